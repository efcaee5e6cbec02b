#include "certipose/solve.h"

#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/chi_squared.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/description.h"
#include "src/pipeline/mistakes.h"
#include "src/pipeline/pose_numbering.h"
#include "src/pipeline/result_assembly.h"
#include "src/pipeline/similarities.h"
#include "src/pipeline/warning_tally.h"

namespace certipose {
namespace {

using internal::Problem;

// What no time limit can spare, from the last check to the result, takes about this many times as
// long as stating the problem.
constexpr double kWindingUp = 3;

// A direction counts as muted when its isotropic weight is under this share of its own.
constexpr double kMutedShare = 0.01;

// One weight for all directions of a part follows the least informed of them.
template <int D>
bool is_muted(const internal::Measurement<D>& edge, const internal::TwistMap<D>& whitener) {
  constexpr int kTurn = internal::kRotationDof<D>;
  return edge.translation_weight < kMutedShare * whitener.template topLeftCorner<D, D>().norm() ||
         edge.rotation_weight <
             kMutedShare * whitener.template bottomRightCorner<kTurn, kTurn>().norm();
}

template <int D>
void warn_of_muted_directions(const Problem<D>& problem, std::vector<Warning>& warnings) {
  internal::WarningTally muted("measurements with very uneven information",
                               "this method gives all their directions about the weight of the "
                               "least informed; the default method uses it all");
  const auto is_muted_at = [&](int e) {
    return e != Problem<D>::kUnused && is_muted(problem.graph.edges[e], problem.graph.whiteners[e]);
  };
  for (const int list : {internal::kEdgeList, internal::kPriorList, internal::kSightingList}) {
    for (std::size_t k = 0; k < problem.numbers[list].size(); ++k) {
      if (is_muted_at(problem.numbers[list][k]))
        muted.count(list == internal::kEdgeList ? std::optional(k) : std::nullopt);
    }
  }
  muted.append_to(warnings);
}

void refuse_if_unresolved(double cost, double rounding) {
  const std::string words = internal::rounding_in_words(cost, rounding);
  if (!words.empty()) throw InputError(words);
}

template <int D>
Certificate judge(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                  const Options& options, std::map<Key, Pose<D>>* best_poses) {
  Options judged = options;
  if (judged.method == Method::kAuto) judged.method = Method::kLeastSquares;
  const bool squared = judged.method == Method::kLeastSquares;
  if (best_poses != nullptr && !squared)
    throw InputError("better poses are sought under least squares only");
  internal::RunControl run(judged);
  const Problem<D> problem = internal::make_problem(graph, judged);
  const internal::GivenPoses<D> given(graph, problem, poses);
  internal::Estimate<D> estimate =
      internal::judge_poses<D>(problem.graph, judged.method, given.numbered(), run);
  Certificate& certificate = estimate.certificate;
  refuse_if_unresolved(certificate.cost, estimate.cost_rounding);
  internal::describe(judged,
                     {problem.count(), problem.count(), !graph.fixed_poses().empty(),
                      D == 3 && !graph.directions().empty()},
                     certificate);
  if (!squared) return certificate;

  const auto prove = [&](internal::ChiSquaredProblem<D>& full, const internal::Poses<D>& found) {
    const bool as_given = !(full.cost(found) < full.cost(given.numbered()));
    internal::ChiSquaredMinimum<D> best = full.minimise(as_given ? given.numbered() : found);
    best.carry_over(certificate.lower_bound);
    best.prove();
    full.settle(best, as_given ? found : given.numbered());
    return best;
  };
  const auto verdict = [&](const internal::ChiSquaredProblem<D>& full,
                           const internal::ChiSquaredMinimum<D>& best) {
    ChiSquared proof = full.judge(given.numbered(), best);
    if (proof.status != Status::kOptimal)
      refuse_if_unresolved(proof.cost, full.cost_rounding(given.numbered()));
    return proof;
  };
  const internal::EdgeFlags all(problem.graph.size(), 1);
  internal::ChiSquaredProblem<D> full(graph, problem, all, {}, run);
  const internal::ChiSquaredMinimum<D> best = prove(full, estimate.poses);
  const ChiSquared& proof = certificate.chi_squared.emplace(verdict(full, best));
  if (options.prove_logarithmic) {
    internal::ChiSquaredProblem<D> logarithmic(graph, problem, all, {}, run, true);
    certificate.logarithmic = verdict(logarithmic, prove(logarithmic, best.poses()));
  }
  if (best_poses == nullptr) return certificate;
  *best_poses = poses;
  if (proof.best_cost < proof.cost) given.write_back(best.poses(), *best_poses);
  return certificate;
}

}  // namespace

template <int D>
Result<D> solve(const PoseGraph<D>& graph, const Options& options) {
  if (!graph.edge_scales().empty()) return internal::solve_similarities(graph, options);
  internal::RunControl run(options);
  Problem<D> problem = internal::make_problem(graph, options);
  run.reserve(kWindingUp * run.seconds());
  if (options.method == Method::kAuto) {
    internal::Selection<D> selection = internal::select_edges(problem.graph, run);
    problem.calibrate(graph, selection.calibration);
    internal::choose_alternatives(problem, selection.log_odds, selection.kept);
    Result<D> result = internal::certified_result(graph, problem, selection, run);
    internal::name_mistake(graph, options, result);
    return result;
  }
  internal::Estimate<D> estimate =
      internal::certified_estimate<D>(problem.graph, options.method, run);
  const std::string rounding =
      internal::rounding_in_words(estimate.certificate.cost, estimate.cost_rounding);
  Result<D> result = internal::assemble_result(graph, problem, options, std::move(estimate),
                                               internal::EdgeFlags(problem.graph.size(), 1), {});
  if (!rounding.empty()) result.warnings.push_back({rounding, {}});
  warn_of_muted_directions(problem, result.warnings);
  if (D == 3 && options.method != Method::kLeastSquares && !graph.directions().empty()) {
    result.warnings.push_back({"directions: " + std::to_string(graph.directions().size()) +
                                   " (this method only turns the finished map to suit them)",
                               {}});
  }
  return result;
}

template <int D>
Certificate certify(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                    const Options& options) {
  return judge<D>(graph, poses, options, nullptr);
}

template <int D>
Certificate certify(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                    const Options& options, std::map<Key, Pose<D>>& best) {
  return judge(graph, poses, options, &best);
}

template Result<2> solve(const PoseGraph2&, const Options&);
template Result<3> solve(const PoseGraph3&, const Options&);
template Certificate certify(const PoseGraph2&, const std::map<Key, Pose2>&, const Options&);
template Certificate certify(const PoseGraph3&, const std::map<Key, Pose3>&, const Options&);
template Certificate certify(const PoseGraph2&, const std::map<Key, Pose2>&, const Options&,
                             std::map<Key, Pose2>&);
template Certificate certify(const PoseGraph3&, const std::map<Key, Pose3>&, const Options&,
                             std::map<Key, Pose3>&);

}  // namespace certipose
