#include "solvers/least_squares/chi_squared_minimum.h"

#include <limits>

#include "solvers/least_squares/global_bound.h"

namespace certipose::internal {
namespace {

// The gains, as shares of the tolerance, at which the descent ends. The bound falls short by what
// is left to gain under the minorants, which are softer than the cost, so a proof may need far
// more.
constexpr double kEnoughForTheMap = 1e-3;
constexpr double kEnoughForMostProofs = 1e-5;

template <int D>
LargeVector<InformationSplit<D>> split_information(const ChiSquaredGraph<D>& graph) {
  LargeVector<InformationSplit<D>> splits;
  splits.reserve(graph.size());
  for (Index e = 0; e < graph.size(); ++e) {
    const Information<D>& information = graph.terms[e].information;
    const bool repeats = e > 0 && information == graph.terms[e - 1].information;
    splits.push_back(repeats ? splits.back() : InformationSplit<D>(information));
  }
  return splits;
}

// The cost is at least this share of the isotropic one, since an arc is no shorter than its chord.
template <int D>
double isotropic_share(const ChiSquaredGraph<D>& graph,
                       const LargeVector<InformationSplit<D>>& splits) {
  double share = std::numeric_limits<double>::max();
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.hold) continue;
    if (edge.is_direction() || edge.lever != graph.terms[e].lever) return 0;  // the errors differ
    if (edge.measures_translation()) {
      share = std::min(share, splits[e].tau / std::pow(edge.translation_weight, 2));
    }
    if (edge.measures_rotation()) {
      share = std::min(share, splits[e].kappa / std::pow(edge.rotation_weight, 2));
    }
  }
  return std::max(0.0, share * (1 - kPoseRounding));
}

}  // namespace

template <int D>
ChiSquaredMinimum<D> minimise_chi_squared(const ChiSquaredGraph<D>& graph,
                                          const BlockPattern& pattern, std::vector<Poses<D>> starts,
                                          double isotropic_bound, double negligible_cost,
                                          RunControl& run) {
  if (run.must_abandon(graph.size())) {
    const double cost = chi_squared(graph, starts.front(), run.pool());
    return {std::move(starts.front()), cost, 0};
  }
  run.report("refining", "full information");
  ChiSquaredFit<D> fit(graph, pattern, run);
  std::vector<std::pair<double, std::size_t>> by_cost;
  for (std::size_t k = 0; k < starts.size(); ++k) {
    const double cost = fit.cost(starts[k]);
    by_cost.emplace_back(std::isfinite(cost) ? cost : std::numeric_limits<double>::max(), k);
  }
  std::sort(by_cost.begin(), by_cost.end());

  const double tolerance = run.options().tolerance;
  const LargeVector<InformationSplit<D>> splits = split_information(graph);
  ChiSquaredMinimum<D> best{{}, 0, isotropic_share(graph, splits) * isotropic_bound};
  const auto is_proven = [&] {
    return best.cost <= negligible_cost ||
           best.cost - best.lower_bound <= tolerance * best.lower_bound;
  };
  const auto minorant_of = [&](Index e, const Pose<D>& from, const Pose<D>& to) {
    if constexpr (D == 3) {
      if (graph.edges[e].kind == Kind::kHorizontal) return horizontal_minorant(graph.terms[e], to);
    }
    return chi_squared_minorant(graph.terms[e], splits[e], from, to);
  };
  for (const auto& [start_cost, k] : by_cost) {
    fit.restart();
    const double cost = fit.minimise(kEnoughForTheMap * tolerance, starts[k]);
    if (!best.poses.empty() && !(cost < (1 - tolerance / 10) * best.cost)) continue;
    best.poses = std::move(starts[k]);
    best.cost = cost;
    for (const auto& [gain, effort] :
         {std::pair(kEnoughForMostProofs * tolerance, Effort::kTolerance),
          std::pair(0.0, Effort::kAnyBound)}) {
      if (is_proven() || run.should_stop()) break;
      best.cost = fit.minimise(gain, best.poses);
      best.lower_bound = std::max(
          best.lower_bound, global_bound<D>(graph, pattern, best.poses, minorant_of, effort, run));
    }
    if (is_proven() || run.should_stop()) break;
  }
  return best;
}

template ChiSquaredMinimum<2> minimise_chi_squared(const ChiSquaredGraph<2>&, const BlockPattern&,
                                                   std::vector<Poses<2>>, double, double,
                                                   RunControl&);
template ChiSquaredMinimum<3> minimise_chi_squared(const ChiSquaredGraph<3>&, const BlockPattern&,
                                                   std::vector<Poses<3>>, double, double,
                                                   RunControl&);

}  // namespace certipose::internal
