#include "solvers/selection/moves/start.h"

#include "solvers/problem/connectivity.h"
#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"

namespace certipose::internal {
namespace {

// A step is taken to be true at first from these log odds.
constexpr double kPresumed = 4.5;

// A family fails at this squared distance for each dimension, and trust ends at this share of them.
constexpr double kFailingDistance = 10;
constexpr double kMostFailing = 0.1;

// A drive drifts too far for one placement to reach the fixes beyond a stretch of so many poses.
constexpr int kLongestStretch = 1024;

// Flags the poses after which a drive is cut, so that the world places each stretch by itself. Both
// sides of a cut have enough fixes to outvote those that stray.
template <int D>
std::vector<char> stretch_ends(const WeightedGraph<D>& graph) {
  std::vector<int> fixed;  // in order
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.is_from_world() && edge.ties) fixed.push_back(edge.to);
  }
  constexpr std::size_t kEnough = kLongestStretch / 8;
  std::vector<char> ends(graph.poses);
  for (std::size_t first = 0, k = kEnough; k + kEnough < fixed.size(); ++k) {
    if (k < first + kEnough || fixed[k] - fixed[first] < kLongestStretch) continue;
    ends[fixed[first = k]] = 1;
  }
  return ends;
}

}  // namespace

template <int D>
Hypothesis<D> cautious_start(const Inference<D>& inference, Model model) {
  const InformedGraph<D>& graph = inference.graph;
  EdgeFlags kept(graph.size());
  EdgeFlags in_forest(graph.size());
  DisjointSets pieces(graph.poses);
  const std::vector<char> ends = stretch_ends(graph);
  for (const bool holds : {true, false}) {
    for (int e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      const Role& role = inference.survey.roles[e];
      if (edge.hold != holds || role.derived ||
          !(edge.certain || (edge.is_step() && role.step_log_odds > kPresumed && !role.suspect &&
                             ends[edge.from] == 0)))
        continue;
      // A point that is placed already would be a hinge.
      const bool places = edge.hold || (role.places && !graph.is_point(edge.to));
      in_forest[e] = static_cast<char>(places && pieces.unite(edge.from, edge.to));
      kept[e] = static_cast<char>(in_forest[e] != 0 || (edge.certain && places));
    }
  }
  return {std::move(model), std::move(kept), dead_reckoning(subgraph(graph, in_forest)),
          std::vector<float>(graph.size(), 1)};
}

template <int D>
void trust_families(const Inference<D>& inference, Hypothesis<D>& hypothesis,
                    std::optional<FittedMap<D>>& map) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  const bool has_steps = std::any_of(graph.edges.begin(), graph.edges.end(),
                                     [](const auto& edge) { return edge.is_step(); });
  const EdgeFlags cautious = hypothesis.kept;
  // Families between pieces of odometry need a vote of their own.
  DisjointSets pieces(graph.poses);
  for (int e = 0; e < graph.size(); ++e) {
    if (hypothesis.kept[e] != 0) pieces.unite(graph.edges[e].from, graph.edges[e].to);
  }
  bool any = false;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (survey.roles[e].rate < 2 || (has_steps && pieces.find(edge.from) != pieces.find(edge.to)))
      continue;
    hypothesis.kept[e] = 1;
    any = true;
  }
  const Poses<D> poses = hypothesis.poses;
  if (any && (!has_steps || map.emplace(inference, hypothesis).work() <
                                kUsualWork * static_cast<double>(graph.size()))) {
    if (!map) map.emplace(inference, hypothesis);
    if (map->fit()) {
      draw_nulls(inference, hypothesis);
      map->assess(true);
      std::array<double, 2> counts{};
      for (int family = 0; family < survey.families.size(); ++family) {
        const int e = survey.families[family].middle();
        const Evidence& evidence = hypothesis.assessment.families[family];
        const bool loop = survey.families[family].size() > 1;
        if (loop && hypothesis.kept[e] > cautious[e])
          ++counts[evidence.whole_distance() > kFailingDistance * evidence.all_dimensions() ? 1
                                                                                            : 0];
      }
      if (counts[1] <= kMostFailing * counts[0]) return;
    }
  }
  map.reset();
  hypothesis.kept = cautious;
  hypothesis.poses = poses;
}

template void trust_families(const Inference<2>&, Hypothesis<2>&, std::optional<FittedMap<2>>&);
template void trust_families(const Inference<3>&, Hypothesis<3>&, std::optional<FittedMap<3>>&);
template Hypothesis<2> cautious_start(const Inference<2>&, Model);
template Hypothesis<3> cautious_start(const Inference<3>&, Model);

}  // namespace certipose::internal
