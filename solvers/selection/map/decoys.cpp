#include "solvers/selection/map/decoys.h"

#include "solvers/problem/hashing.h"

namespace certipose::internal {

template <int D>
void draw_nulls(const Inference<D>& inference, Hypothesis<D>& hypothesis) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  std::vector<std::vector<int>> members(hypothesis.model.groups.size());
  for (int e = 0; e < graph.size(); ++e) {
    if (!graph.edges[e].is_step() && survey.roles[e].axes != 0)
      members[survey.roles[e].group].push_back(e);
  }
  const bool has_world =
      std::any_of(graph.edges.begin(), graph.edges.end(),
                  [](const Measurement<D>& edge) { return edge.is_from_world(); });
  const auto any_like = [&](int pose, std::uint64_t bits) {
    if (graph.is_point(pose)) return graph.poses - 1 - static_cast<int>(bits % graph.points);
    const std::size_t first = has_world && survey.sites.size() > 1 ? 1 : 0;
    return survey.sites[first + bits % (survey.sites.size() - first)];
  };
  for (std::size_t g = 0; g < members.size(); ++g) {
    if (members[g].empty()) continue;
    std::vector<PerAxis> decoys(std::clamp<std::size_t>(2 * members[g].size(), 1024, 16384));
    inference.run.pool().for_each(static_cast<Index>(decoys.size()), 1024, [&](std::uint64_t k) {
      const Measurement<D>& edge = graph.edges[members[g][mixed_bits(k) % members[g].size()]];
      int from = edge.from;
      int to = edge.to;
      // A measurement that names its own end again, or joins neighbours, would not be false.
      for (std::uint64_t draw = 0; draw < 8; ++draw) {
        const std::uint64_t bits = mixed_bits(~(8 * k + draw));
        if (edge.is_closure() || (draw > 0 && !edge.is_from_world()))
          from = any_like(from, bits >> 32);
        to = any_like(to, bits & 0xffffffff);
        if ((to != edge.to || from != edge.from) &&
            std::abs(survey.places[from] - survey.places[to]) > 12)
          break;
      }
      const Twist<D> error = edge.error(hypothesis.poses[from].between(hypothesis.poses[to]));
      for (int i = 0; i < kPoseDof<D>; ++i) decoys[k][axis_of<D>(i)] = error[i] * error[i];
    });
    Axes axes = 0;
    for (const int e : members[g]) axes |= survey.roles[e].axes;
    hypothesis.model.groups[g].null = NullDensity(decoys, axes);
  }
}

template void draw_nulls(const Inference<2>&, Hypothesis<2>&);
template void draw_nulls(const Inference<3>&, Hypothesis<3>&);

}  // namespace certipose::internal
