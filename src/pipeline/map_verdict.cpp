#include "src/pipeline/map_verdict.h"

#include <algorithm>

namespace certipose::internal {
namespace {

// The positions of the edges among these measurements, which ascend.
template <typename Number>
std::vector<std::size_t> edge_positions(const std::vector<int>& measurement_of_edge,
                                        const std::vector<Number>& measurements) {
  std::vector<std::size_t> positions;
  for (std::size_t e = 0; e < measurement_of_edge.size() && !measurements.empty(); ++e) {
    const auto number = static_cast<Number>(measurement_of_edge[e]);
    if (std::binary_search(measurements.begin(), measurements.end(), number))
      positions.push_back(e);
  }
  return positions;
}

}  // namespace

template <int D>
void add_verdict(const Problem<D>& problem, const Misgivings& misgivings, Result<D>& result) {
  for (const RivalMap& rival : misgivings.rivals) {
    Ambiguity& ambiguity = result.ambiguities.emplace_back(
        Ambiguity{rival.margin, edge_positions(problem.measurement_of_edge, rival.edges),
                  rival.displacement});
    for (std::size_t i = 0; i < result.poses.size() && !rival.offsets.empty(); ++i) {
      const Vector<D> offset(&rival.offsets[(i + problem.first_keyed_pose()) * D]);
      const Vector<D> position = result.poses[i].rotation * offset + result.poses[i].translation;
      ambiguity.positions.insert(ambiguity.positions.end(), position.data(), position.data() + D);
    }
  }
  result.doubts = misgivings.doubts;
  for (Doubt& doubt : result.doubts)
    doubt.edges = edge_positions(problem.measurement_of_edge, doubt.edges);
  if (misgivings.judged)
    result.verdict = result.doubts.empty() ? Verdict::kConfident : Verdict::kDoubtful;
}

template void add_verdict(const Problem<2>&, const Misgivings&, Result<2>&);
template void add_verdict(const Problem<3>&, const Misgivings&, Result<3>&);

}  // namespace certipose::internal
