#include "src/pipeline/default_method.h"

#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/chi_squared.h"
#include "src/pipeline/description.h"
#include "src/pipeline/map_verdict.h"
#include "src/pipeline/pose_numbering.h"
#include "src/pipeline/result_assembly.h"

namespace certipose::internal {
namespace {

// Least squares over true edges is nearly always tight at the least rank. Where it is not tight by
// this one, climbing on would take long and prove nothing of the poses.
constexpr int kRankLimitPerDimension = 3;

template <int D>
double isotropic_cost(const WeightedGraph<D>& graph, const Poses<D>& poses) {
  double cost = 0;
  for (const Measurement<D>& edge : graph.edges) {
    const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
    cost += std::pow(edge.rotation_weight * edge.turn_miss(relative), 2) / 2 +
            std::pow(edge.translation_weight, 2) * edge.shift_miss(relative).squaredNorm();
  }
  return cost;
}

template <int D>
Estimate<D> unproven_estimate(const WeightedGraph<D>& graph, const Poses<D>& poses) {
  Estimate<D> estimate;
  estimate.poses = poses;
  Certificate& certificate = estimate.certificate;
  certificate.cost = certificate.relaxed_cost = isotropic_cost(graph, poses);
  certificate.stable_rank = certificate.rank = D;
  return estimate;
}

template <int D>
Estimate<D> isotropic_estimate(const WeightedGraph<D>& graph, const Selection<D>& selection,
                               const MapWeights& weights, RunControl& run) {
  WeightedGraph<D> kept = subgraph(graph, selection.kept);
  auto edge = kept.edges.begin();
  for (std::size_t e = 0; e < weights.size(); ++e) {
    if (selection.kept[e] == 0) continue;
    edge->translation_weight /= weights[e].translation;
    (edge++)->rotation_weight /= weights[e].rotation;
  }
  if (run.must_abandon(graph.size())) return unproven_estimate(kept, selection.poses);
  Options certifying = run.options();
  if (certifying.max_rank == 0) certifying.max_rank = kRankLimitPerDimension * D;
  RunControl stage = run.with(certifying);
  return certified_estimate(kept, Method::kLeastSquares, stage, &selection.poses);
}

void report_factors(const MapWeights& weights, const std::vector<int>& measurements,
                    std::vector<Decision>& decisions) {
  for (std::size_t k = 0; !weights.empty() && k < decisions.size(); ++k) {
    if (measurements[k] < 0) continue;
    decisions[k].translation_factor = weights[measurements[k]].translation;
    decisions[k].rotation_factor = weights[measurements[k]].rotation;
  }
}

template <int D>
Result<D> report(const PoseGraph<D>& graph, const Problem<D>& problem,
                 const Selection<D>& selection, Estimate<D> estimate, const RunControl& run) {
  estimate.termination = run.stop().value_or(estimate.termination);
  Result<D> result = assemble_result(graph, problem, run.options(), std::move(estimate),
                                     selection.kept, selection.log_odds);
  result.noise_scale = selection.noise.scale();
  add_verdict(problem, selection.misgivings, result);
  return result;
}

}  // namespace

template <int D>
Result<D> certified_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                           const Selection<D>& selection, RunControl& run) {
  const bool given = run.options().noise_scale.has_value();
  const MapWeights& weights = selection.weights;
  Estimate<D> estimate = isotropic_estimate(problem.graph, selection, weights, run);
  ChiSquaredProblem<D> full(graph, problem, selection.kept, weights, run);
  const ChiSquaredMinimum<D> best = full.minimise(selection.poses, estimate);
  if (run.options().refine) estimate.poses = best.poses;
  Result<D> result = report(graph, problem, selection, std::move(estimate), run);

  const Poses<D> returned = solver_poses(problem, result);
  const ChiSquared& proof = result.certificate.chi_squared.emplace(full.judge(returned, best));
  if (proof.status != Status::kOptimal) {
    const std::string words = rounding_in_words(proof.cost, full.cost_rounding(returned));
    if (!words.empty()) result.warnings.push_back({words, {}});
  }
  for (const auto& list : Problem<D>::kLists)
    report_factors(weights, problem.*list.numbers, result.*list.decisions);
  if (!weights.empty()) describe_corrections(selection.noise.scale(), given, result);
  return result;
}

template <int D>
Result<D> uncertified_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                             const Selection<D>& selection, RunControl& run) {
  Estimate<D> estimate =
      unproven_estimate(subgraph(problem.graph, selection.kept), selection.poses);
  Result<D> result = report(graph, problem, selection, std::move(estimate), run);
  result.certificate.not_covered = "everything: no proof was asked for";
  return result;
}

template Result<2> certified_result(const PoseGraph2&, const Problem<2>&, const Selection<2>&,
                                    RunControl&);
template Result<3> certified_result(const PoseGraph3&, const Problem<3>&, const Selection<3>&,
                                    RunControl&);
template Result<2> uncertified_result(const PoseGraph2&, const Problem<2>&, const Selection<2>&,
                                      RunControl&);
template Result<3> uncertified_result(const PoseGraph3&, const Problem<3>&, const Selection<3>&,
                                      RunControl&);

}  // namespace certipose::internal
