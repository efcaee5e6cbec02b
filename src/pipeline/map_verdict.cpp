#include "src/pipeline/map_verdict.h"

#include <algorithm>

namespace certipose::internal {
namespace {

// Gives a doubt or an ambiguity the positions, in each of the caller's lists, of these
// measurements. An edge is named if any of its alternatives is.
template <int D, typename Number, typename Finding>
void name_measurements(const Problem<D>& problem, std::vector<Number> measurements,
                       std::vector<std::size_t> Finding::*ResultList::*member, Finding& finding) {
  std::sort(measurements.begin(), measurements.end());
  const auto is_named = [&](int e) {
    return e != Problem<D>::kUnused &&
           std::binary_search(measurements.begin(), measurements.end(), static_cast<Number>(e));
  };
  for (int list = 0; list < kListCount; ++list) {
    const std::vector<int>& numbers = problem.numbers[list];
    std::vector<std::size_t>& positions = finding.*(kResultLists[list].*member);
    positions.clear();
    for (std::size_t k = 0; k < numbers.size() && !measurements.empty(); ++k) {
      if (is_named(numbers[k])) positions.push_back(k);
    }
  }
  std::vector<std::size_t>& edges = finding.edges;
  for (const auto& [e, numbers] : problem.alternatives) {
    if (!is_named(problem.numbers[kEdgeList][e]) &&
        std::any_of(numbers.begin(), numbers.end(), is_named))
      edges.insert(std::lower_bound(edges.begin(), edges.end(), e), e);
  }
}

}  // namespace

template <int D>
void add_verdict(const Problem<D>& problem, const Misgivings& misgivings, Result<D>& result) {
  for (const RivalMap& rival : misgivings.rivals) {
    Ambiguity& ambiguity =
        result.ambiguities.emplace_back(Ambiguity{rival.margin, {}, rival.displacement});
    name_measurements(problem, rival.edges, &ResultList::contested, ambiguity);
    for (std::size_t i = 0; i < result.poses.size() && !rival.offsets.empty(); ++i) {
      const Vector<D> offset(&rival.offsets[(i + problem.first_keyed_pose()) * D]);
      const Vector<D> position = result.poses[i].rotation * offset + result.poses[i].translation;
      ambiguity.positions.insert(ambiguity.positions.end(), position.data(), position.data() + D);
    }
  }
  result.doubts = misgivings.doubts;
  for (Doubt& doubt : result.doubts)
    name_measurements(problem, doubt.edges, &ResultList::doubted, doubt);
  if (misgivings.judged)
    result.verdict = result.doubts.empty() ? Verdict::kConfident : Verdict::kDoubtful;
}

template void add_verdict(const Problem<2>&, const Misgivings&, Result<2>&);
template void add_verdict(const Problem<3>&, const Misgivings&, Result<3>&);

}  // namespace certipose::internal
