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

// One method on one graph, made connected.
template <int D>
class CertifiedProblem {
 public:
  CertifiedProblem(WeightedGraph<D> graph, Method method, const Poses<D>* start, RunControl& run)
      : graph_(connected(std::move(graph), start)),
        pattern_(run.ordered(graph_.pattern())),
        loss_(robust_loss(method)),
        joint_(is_one_stage(method) && graph_.has_translations()),
        run_(run) {
    if (loss_) {
      relaxation_ = std::make_unique<RobustRelaxation<D>>(graph_, pattern_, *loss_, run);
    } else {
      relaxation_ = std::make_unique<SquaredRelaxation<D>>(graph_, pattern_, run);
    }
  }

  [[nodiscard]] Poses<D> linear_start() const {
    return loss_ ? chordal_rotations(graph_, pattern_, run_.pool())
                 : chordal_start(graph_, pattern_, run_.pool());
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
    if (!loss_ || joint_ || !graph_.has_translations()) return std::nullopt;
    return solve_robust_translations(graph_, pattern_, *loss_, run_, poses);
  }

  [[nodiscard]] double cost(const Poses<D>& poses) {
    const double relaxed = relaxation_->cost(relaxation_->manifold().lift(poses));
    return joint_ ? relaxed + translation_cost(graph_, *loss_, poses) : relaxed;
  }

  [[nodiscard]] double negligible_cost() const { return relaxation_->negligible_cost(); }

 private:
  // Bridges are made to agree with the start, so that they add nothing to its cost.
  static WeightedGraph<D> connected(WeightedGraph<D> graph, const Poses<D>* start) {
    const Index measured = graph.size();
    graph = bridged(std::move(graph));
    for (Index e = measured; start != nullptr && e < graph.size(); ++e) {
      Measurement<D>& bridge = graph.edges[e];
      bridge.pose = (*start)[bridge.from].between((*start)[bridge.to]);
    }
    return graph;
  }

  WeightedGraph<D> graph_;
  BlockPattern pattern_;
  std::optional<Loss> loss_;
  bool joint_;
  RunControl& run_;
  std::unique_ptr<Relaxation<D>> relaxation_;
};

}  // namespace

template <int D>
Estimate<D> certified_estimate(WeightedGraph<D> graph, Method method, RunControl& run,
                               const Poses<D>* start) {
  CertifiedProblem<D> problem(std::move(graph), method, start, run);
  StaircaseResult<D> relaxed = problem.relax(start != nullptr ? *start : problem.linear_start());
  Estimate<D> estimate{std::move(relaxed.poses), std::move(relaxed.certificate), std::nullopt,
                       relaxed.termination};
  estimate.translation_stage = problem.solve_second_stage(estimate.poses);
  if (estimate.translation_stage) estimate.termination = run.stop().value_or(estimate.termination);
  return estimate;
}

template <int D>
Certificate judge_poses(WeightedGraph<D> graph, Method method, const Poses<D>& poses,
                        RunControl& run) {
  CertifiedProblem<D> problem(std::move(graph), method, &poses, run);
  const double cost = problem.cost(poses);
  const Poses<D> linear = problem.linear_start();
  Certificate certificate =
      problem.relax(cost <= problem.cost(linear) ? poses : linear).certificate;
  certificate.cost = cost;
  certificate.status =
      earned_status(certificate, run.options().tolerance, problem.negligible_cost());
  return certificate;
}

template Estimate<2> certified_estimate(WeightedGraph<2>, Method, RunControl&, const Poses<2>*);
template Estimate<3> certified_estimate(WeightedGraph<3>, Method, RunControl&, const Poses<3>*);
template Certificate judge_poses(WeightedGraph<2>, Method, const Poses<2>&, RunControl&);
template Certificate judge_poses(WeightedGraph<3>, Method, const Poses<3>&, RunControl&);

}  // namespace certipose::internal
