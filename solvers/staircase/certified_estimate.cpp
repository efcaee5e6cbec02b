#include "solvers/staircase/certified_estimate.h"

#include <memory>

#include "solvers/least_squares/chordal_start.h"
#include "solvers/staircase/joint_factor.h"
#include "solvers/staircase/robust_relaxation.h"
#include "solvers/staircase/robust_translations.h"
#include "solvers/staircase/squared_relaxation.h"
#include "solvers/staircase/staircase.h"

namespace certipose::internal {
namespace {

// The rest of a time limit is left for the translations.
constexpr double kRotationShareOfTime = 0.8;

std::optional<Loss> robust_loss(Method method) {
  if (method == Method::kHuberTwoStage || method == Method::kHuberOneStage) return Loss::kHuber;
  if (method == Method::kL2TwoStage || method == Method::kL2OneStage) return Loss::kL2;
  if (method == Method::kL1TwoStage || method == Method::kL1OneStage) return Loss::kL1;
  return std::nullopt;
}

bool is_one_stage(Method method) {
  return method == Method::kHuberOneStage || method == Method::kL2OneStage ||
         method == Method::kL1OneStage;
}

template <int D>
std::unique_ptr<Relaxation<D>> make_relaxation(const LeveredGraph<D>& graph,
                                               const BlockPattern& pattern,
                                               std::optional<Loss> loss, RunControl& run) {
  if (loss) return std::make_unique<RobustRelaxation<D>>(graph, pattern, *loss, run);
  return std::make_unique<SquaredRelaxation<D>>(graph, pattern, run);
}

// One method on one contracted graph.
template <int D>
class CertifiedProblem {
 public:
  CertifiedProblem(const LeveredGraph<D>& graph, BlockPattern pattern, Method method,
                   RunControl& run)
      : graph_(graph),
        pattern_(std::move(pattern)),
        loss_(robust_loss(method)),
        joint_(is_one_stage(method) && graph_.has_translations()),
        run_(run),
        relaxation_(make_relaxation(graph_, pattern_, loss_, run)) {}

  [[nodiscard]] Poses<D> linear_start() const {
    Poses<D> poses = chordal_rotations(graph_, pattern_, run_.pool());
    if (loss_ || !graph_.has_translations()) return poses;
    fit_translations(graph_.with_levers_folded(poses), pattern_, run_.pool(), poses);
    return poses;
  }

  [[nodiscard]] StaircaseResult<D> relax(const Poses<D>& start) {
    Options first = run_.options();
    if (loss_ && graph_.has_translations()) first.time_limit *= kRotationShareOfTime;
    RunControl stage = run_.with(first);
    StaircaseResult<D> result = climb_staircase(*relaxation_, start, stage);
    if (joint_) extend_to_one_stage(graph_, pattern_, *loss_, *relaxation_, run_, result);
    return result;
  }

  [[nodiscard]] std::optional<TranslationStage> solve_second_stage(Poses<D>& poses) {
    if (!has_second_stage()) return std::nullopt;
    return solve_robust_translations(graph_, pattern_, *loss_, run_, poses);
  }

  [[nodiscard]] std::optional<double> second_stage_cost(const Poses<D>& poses) const {
    if (!has_second_stage()) return std::nullopt;
    return translation_cost(graph_, *loss_, poses);
  }

  [[nodiscard]] double cost(const Poses<D>& poses) {
    const double relaxed = relaxation_->cost(relaxation_->manifold().lift(poses));
    return joint_ ? relaxed + translation_cost(graph_, *loss_, poses) : relaxed;
  }

  [[nodiscard]] double negligible_cost() const { return relaxation_->negligible_cost(); }

 private:
  [[nodiscard]] bool has_second_stage() const {
    return loss_ && !joint_ && graph_.has_translations();
  }

  const LeveredGraph<D>& graph_;
  BlockPattern pattern_;
  std::optional<Loss> loss_;
  bool joint_;
  RunControl& run_;
  std::unique_ptr<Relaxation<D>> relaxation_;
};

// With every pose fixed, there is nothing to solve.
template <int D>
Estimate<D> trivial_estimate() {
  Estimate<D> estimate;
  estimate.poses.resize(1);
  estimate.certificate.status = Status::kOptimal;
  estimate.certificate.stable_rank = estimate.certificate.rank = D;
  return estimate;
}

// The measurements between constants add the same to every cost and every bound.
template <int D>
void add_settled_costs(const LeveredGraph<D>& settled, Method method, RunControl& run,
                       Estimate<D>& estimate) {
  if (settled.edges.empty()) return;
  CertifiedProblem<D> problem(settled, settled.pattern(), method, run);
  const Poses<D> identities(2);
  const double cost = problem.cost(identities);
  const auto lowered = [&](double sum) { return sum * (1 - summation_error(settled.size())); };
  Certificate& certificate = estimate.certificate;
  certificate.cost += cost;
  certificate.relaxed_cost += cost;
  certificate.lower_bound = lowered(certificate.lower_bound + cost);
  if (certificate.estimated_bound) *certificate.estimated_bound += cost;
  for (Stair& stair : certificate.stairs) {
    stair.relaxed_cost += cost;
    stair.lower_bound = lowered(stair.lower_bound + cost);
  }
  // The gap is the same, and now a smaller share.
  certificate.status =
      std::min(certificate.status, earned_status(certificate, run.options().tolerance, 0));
  if (const std::optional<double> second = problem.second_stage_cost(identities)) {
    const TranslationStage rest = estimate.translation_stage.value_or(TranslationStage());
    estimate.translation_stage = {rest.cost + *second, lowered(rest.lower_bound + *second)};
  }
}

template <int D>
Estimate<D> solve_contracted(const Contraction<D>& contraction, Method method, RunControl& run,
                             const Poses<D>* start) {
  const LeveredGraph<D>& graph = contraction.graph();
  if (graph.edges.empty()) return trivial_estimate<D>();
  CertifiedProblem<D> problem(graph, run.ordered(graph.pattern()), method, run);
  StaircaseResult<D> relaxed =
      problem.relax(start != nullptr ? contraction.contract(*start) : problem.linear_start());
  Estimate<D> estimate{std::move(relaxed.poses), std::move(relaxed.certificate), std::nullopt,
                       relaxed.termination};
  estimate.translation_stage = problem.solve_second_stage(estimate.poses);
  if (estimate.translation_stage) estimate.termination = run.stop().value_or(estimate.termination);
  return estimate;
}

template <int D>
Estimate<D> judge_contracted(const LeveredGraph<D>& graph, Method method, const Poses<D>& poses,
                             RunControl& run) {
  if (graph.edges.empty()) return trivial_estimate<D>();
  CertifiedProblem<D> problem(graph, run.ordered(graph.pattern()), method, run);
  const double cost = problem.cost(poses);
  const Poses<D> linear = problem.linear_start();
  StaircaseResult<D> relaxed = problem.relax(cost <= problem.cost(linear) ? poses : linear);
  Certificate& certificate = relaxed.certificate;
  certificate.cost = cost;
  certificate.status =
      earned_status(certificate, run.options().tolerance, problem.negligible_cost());
  return {std::move(relaxed.poses), std::move(certificate), std::nullopt, relaxed.termination};
}

}  // namespace

template <int D>
Estimate<D> certified_estimate(WeightedGraph<D> graph, Method method, RunControl& run,
                               const Poses<D>* start) {
  const Contraction<D> contraction(std::move(graph), start);
  Estimate<D> estimate = solve_contracted(contraction, method, run, start);
  add_settled_costs(contraction.settled(), method, run, estimate);
  estimate.poses = contraction.expand(std::move(estimate.poses));
  return estimate;
}

template <int D>
Estimate<D> judge_poses(WeightedGraph<D> graph, Method method, const Poses<D>& poses,
                        RunControl& run) {
  const Contraction<D> contraction(std::move(graph), &poses);
  Estimate<D> estimate =
      judge_contracted(contraction.graph(), method, contraction.contract(poses), run);
  add_settled_costs(contraction.settled(), method, run, estimate);
  estimate.poses = contraction.expand(std::move(estimate.poses));
  estimate.translation_stage.reset();
  return estimate;
}

template Estimate<2> certified_estimate(WeightedGraph<2>, Method, RunControl&, const Poses<2>*);
template Estimate<3> certified_estimate(WeightedGraph<3>, Method, RunControl&, const Poses<3>*);
template Estimate<2> judge_poses(WeightedGraph<2>, Method, const Poses<2>&, RunControl&);
template Estimate<3> judge_poses(WeightedGraph<3>, Method, const Poses<3>&, RunControl&);

}  // namespace certipose::internal
