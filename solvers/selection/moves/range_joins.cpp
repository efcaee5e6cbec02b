// A short stretch of a drive is rigid but nearly straight, and a long one has drifted. So stretches
// of all lengths are tried, and the one that best tells a placement from its rivals gives it.
// Early ones come first, so that beacons which are seen together are placed from the same poses.
#include "solvers/selection/moves/range_joins.h"

#include <map>

#include "solvers/selection/moves/multilateration.h"

namespace certipose::internal {
namespace {

// In radians. Gauss-Newton mends a placement that is off by less.
constexpr double kOtherPlace = 0.3;

constexpr Index kShortestStretch = 16;
constexpr Index kStarts = 4;

// No other stretch is sought once one has these log odds.
constexpr double kSure = 10 * kCloseCall;

template <int D>
Join<D> place_by(const Multilateration<D>& sample, Slice<int> stretch) {
  const std::vector<Fix<D>> fixes = sample.fixes();
  const Fix<D>& best = fixes.front();
  Join<D> join{0, 0, best.motion, {}};
  std::copy_if(stretch.begin(), stretch.end(), std::back_inserter(join.edges),
               [&](int e) { return sample.agrees(e, best); });
  join.settles = true;
  join.log_odds = kOtherPlace * kOtherPlace / (2 * best.variance);
  for (const Fix<D>& rival : fixes) {
    if (sample.gap(best.motion, rival.motion) > kOtherPlace)
      join.log_odds = std::min(join.log_odds, best.log_likelihood - rival.log_likelihood);
  }
  // Misses beyond the noise are drift, which neighbours share.
  join.log_odds *=
      std::clamp(2.0 * sample.freedom() / sample.size(), std::pow(best.scale, -2), 1.0);
  join.support = best.log_likelihood;
  return join;
}

template <int D>
Join<D> place(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
              const std::function<bool(int)>& moves, std::vector<int> ranges) {
  const auto time = [&](int e) {
    const Measurement<D>& edge = inference.graph.edges[e];
    const auto [moving, fixed] =
        moves(edge.to) ? std::pair(edge.to, edge.from) : std::pair(edge.from, edge.to);
    return inference.survey.places[inference.graph.is_point(moving) ? fixed : moving];
  };
  std::stable_sort(ranges.begin(), ranges.end(), [&](int a, int b) { return time(a) < time(b); });
  const auto all = static_cast<Index>(ranges.size());
  Join<D> best;
  for (Index start = 0; start < kStarts && best.log_odds < kSure; ++start) {
    const int* const first = ranges.data() + start * all / kStarts;
    const Index rest = ranges.data() + all - first;
    if (start > 0 && rest < kShortestStretch) break;
    for (Index length = kShortestStretch; best.log_odds < kSure; length *= 2) {
      const Slice<int> stretch{first, first + std::min(length, rest)};
      Join<D> join = place_by(Multilateration<D>(inference, hypothesis, stretch, moves), stretch);
      if (join.support > 0 && (best.edges.empty() || join.log_odds > best.log_odds))
        best = std::move(join);
      if (length >= rest) break;
    }
  }
  // One of several places is better than none.
  best.log_odds += 1e-3;
  return best;
}

}  // namespace

template <int D>
std::vector<Join<D>> propose_range_joins(const Inference<D>& inference,
                                         const Hypothesis<D>& hypothesis, const FittedMap<D>& map,
                                         const EdgeFlags& barred) {
  std::map<std::pair<int, int>, std::vector<int>> crossing;
  for (int e = 0; e < inference.graph.size(); ++e) {
    const Measurement<D>& edge = inference.graph.edges[e];
    if (edge.is_range() && !map.predicts(edge) && barred[e] == 0)
      crossing[std::minmax(map.roots()[edge.from], map.roots()[edge.to])].push_back(e);
  }
  const std::vector<std::pair<std::pair<int, int>, std::vector<int>>> pairs(crossing.begin(),
                                                                            crossing.end());
  std::vector<Join<D>> joins(pairs.size());
  inference.run.pool().for_each(static_cast<Index>(pairs.size()), 1, [&](Index k) {
    if (inference.run.must_abandon(inference.graph.size())) return;
    const auto [fixed, moving] = pairs[k].first;
    joins[k] = place(
        inference, hypothesis,
        [&, moving = moving](int pose) { return map.roots()[pose] == moving; }, pairs[k].second);
    joins[k].fixed = fixed;
    joins[k].moving = moving;
  });
  return joins;
}

template std::vector<Join<2>> propose_range_joins(const Inference<2>&, const Hypothesis<2>&,
                                                  const FittedMap<2>&, const EdgeFlags&);
template std::vector<Join<3>> propose_range_joins(const Inference<3>&, const Hypothesis<3>&,
                                                  const FittedMap<3>&, const EdgeFlags&);

}  // namespace certipose::internal
