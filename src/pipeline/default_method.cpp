#include "src/pipeline/default_method.h"

#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/chi_squared.h"
#include "src/pipeline/description.h"
#include "src/pipeline/map_verdict.h"
#include "src/pipeline/pose_numbering.h"
#include "src/pipeline/prices.h"
#include "src/pipeline/result_assembly.h"

namespace certipose::internal {
namespace {

// Where the information is isotropic, the minimum of chi-squared is that of the isotropic cost too,
// and one proof serves both. Otherwise chi-squared comes first, and the staircase climbs only if
// that proof fails, in search of a cheaper map. Returns the isotropic estimate.
template <int D>
Estimate<D> prove_both_costs(const ChiSquaredProblem<D>& full, ChiSquaredMinimum<D>& best,
                             RunControl& run) {
  const WeightedGraph<D>& kept = full.graph();
  Estimate<D> estimate = unproven_estimate(kept, best.poses());
  if (run.must_abandon(kept.size())) return estimate;
  const double carried = best.isotropic_share() * estimate.certificate.cost;
  if (carried >= (1 - run.options().tolerance / 2) * best.cost()) {
    prove_in_place(kept, full.pattern(), run, estimate);
    best.carry_over(estimate.certificate.lower_bound);
  }
  best.prove();
  if (estimate.certificate.status != Status::kOptimal && !run.must_abandon(kept.size())) {
    Options certifying = run.options();
    if (certifying.max_rank == 0 && best.is_proven()) certifying.max_rank = D;
    RunControl stage = run.with(certifying);
    estimate = certified_estimate(kept, Method::kLeastSquares, stage, &best.poses());
    best.carry_over(estimate.certificate.lower_bound);
  }
  if (!best.is_proven()) full.settle(best, estimate.poses);
  return estimate;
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
  const ChiSquaredProblem<D> full(graph, problem, selection.kept, weights, run);
  ChiSquaredMinimum<D> best = full.minimise(selection.poses);
  Estimate<D> estimate = prove_both_costs(full, best, run);
  if (run.options().refine) estimate.poses = best.poses();
  Result<D> result = report(graph, problem, selection, std::move(estimate), run);

  const Poses<D> returned = solver_poses(problem, result);
  const ChiSquared& proof = result.certificate.chi_squared.emplace(full.judge(returned, best));
  if (proof.status != Status::kOptimal) {
    const std::string words = rounding_in_words(proof.cost, full.cost_rounding(returned));
    if (!words.empty()) result.warnings.push_back({words, {}});
  }
  add_prices_and_error_bars(problem, selection.kept, full, best, run, result);
  if (run.options().prove_logarithmic) {
    const ChiSquaredProblem<D> logarithmic(graph, problem, selection.kept, weights, run, true);
    ChiSquaredMinimum<D> its_best = logarithmic.minimise(best.poses());
    its_best.carry_over(result.certificate.lower_bound);
    its_best.prove();
    logarithmic.settle(its_best, selection.poses);
    result.certificate.logarithmic = logarithmic.judge(returned, its_best);
  }
  result.termination = run.stop().value_or(result.termination);
  for (int list = 0; list < kListCount; ++list)
    report_factors(weights, problem.numbers[list], result.*kResultLists[list].decisions);
  if (problem.planar) result.certificate.problem += kPlanarInWords;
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
