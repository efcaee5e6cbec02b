#include <ceres/gradient_problem.h>
#include <ceres/gradient_problem_solver.h>
#include <ceres/version.h>

#include <climits>
#include <memory>
#include <type_traits>

#include "certipose/error.h"
#include "solvers/local/local_solver.h"

// Ceres 2.1 put Manifold in the place of LocalParameterization.
#define CERTIPOSE_CERES_HAS_MANIFOLD (CERES_VERSION_MAJOR > 2 || CERES_VERSION_MINOR >= 1)
#if CERTIPOSE_CERES_HAS_MANIFOLD
#include <ceres/manifold.h>
#else
#include <ceres/local_parameterization.h>
#endif

namespace certipose::internal {
namespace {

#if CERTIPOSE_CERES_HAS_MANIFOLD
using CeresManifold = ceres::Manifold;
#else
using CeresManifold = ceres::LocalParameterization;
#endif

// About this many gradient steps do the work of one Newton step.
constexpr int kStepsPerNewtonStep = 30;

using Input = Eigen::Map<const Point>;
using Output = Eigen::Map<Point>;

class Cost final : public ceres::FirstOrderFunction {
 public:
  Cost(SmoothProblem& problem, int size) : problem_(problem), x_(size), gradient_(size) {}

  bool Evaluate(const double* x, double* cost, double* gradient) const override {
    x_ = Input(x, x_.size());
    *cost = gradient == nullptr ? problem_.value(x_) : problem_.linearise(x_, gradient_);
    if (gradient != nullptr) Output(gradient, x_.size()) = gradient_;
    return true;
  }

  [[nodiscard]] int NumParameters() const override { return static_cast<int>(x_.size()); }

 private:
  SmoothProblem& problem_;
  mutable Point x_;
  mutable Point gradient_;
};

// Tangent vectors keep the coordinates of the surrounding space, so the Jacobian of Plus is the
// projection on the tangent space. The line search needs only its products.
class EmbeddedManifold final : public CeresManifold {
 public:
  EmbeddedManifold(SmoothProblem& problem, int size)
      : problem_(problem), x_(size), vector_(size), moved_(size) {}

  bool Plus(const double* x, const double* delta, double* x_plus_delta) const override {
    load_projected(x, delta);
    problem_.retract(x_, vector_, moved_);
    Output(x_plus_delta, x_.size()) = moved_;
    return true;
  }

#if CERTIPOSE_CERES_HAS_MANIFOLD
  [[nodiscard]] int AmbientSize() const override { return static_cast<int>(x_.size()); }
  [[nodiscard]] int TangentSize() const override { return AmbientSize(); }
  bool RightMultiplyByPlusJacobian(const double* x, int rows, const double* ambient,
                                   double* tangent) const override {
    return project_rows(x, rows, ambient, tangent);
  }
  bool PlusJacobian(const double* /*x*/, double* /*jacobian*/) const override { return false; }
  bool MinusJacobian(const double* /*x*/, double* /*jacobian*/) const override { return false; }
  bool Minus(const double* /*y*/, const double* /*x*/, double* /*y_minus_x*/) const override {
    return false;
  }
#else
  [[nodiscard]] int GlobalSize() const override { return static_cast<int>(x_.size()); }
  [[nodiscard]] int LocalSize() const override { return GlobalSize(); }
  bool MultiplyByJacobian(const double* x, int rows, const double* ambient,
                          double* tangent) const override {
    return project_rows(x, rows, ambient, tangent);
  }
  bool ComputeJacobian(const double* /*x*/, double* /*jacobian*/) const override { return false; }
#endif

 private:
  bool project_rows(const double* x, int rows, const double* ambient, double* tangent) const {
    for (Eigen::Index row = 0; row < rows; ++row) {
      load_projected(x, ambient + row * x_.size());
      Output(tangent + row * x_.size(), x_.size()) = vector_;
    }
    return true;
  }

  void load_projected(const double* x, const double* vector) const {
    x_ = Input(x, x_.size());
    vector_ = Input(vector, x_.size());
    problem_.project(x_, vector_);
  }

  SmoothProblem& problem_;
  mutable Point x_;
  mutable Point vector_;
  mutable Point moved_;
};

// Ends the search when a Newton step's worth of iterations has gained too little.
class StoppingRule final : public ceres::IterationCallback {
 public:
  StoppingRule(double decrease, RunControl& run) : decrease_(decrease), run_(run) {}

  ceres::CallbackReturnType operator()(const ceres::IterationSummary& summary) override {
    bool done = run_.should_stop();
    if (summary.iteration % kStepsPerNewtonStep == 0) {
      done = done || (summary.iteration > 0 && earlier_cost_ - summary.cost <= decrease_);
      earlier_cost_ = summary.cost;
    }
    return done ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }

 private:
  double decrease_;
  RunControl& run_;
  double earlier_cost_ = 0;
};

// Up to its version 2.2, Ceres takes ownership through plain pointers.
template <typename Owner, typename... Parts>
Owner hand_over(std::unique_ptr<Parts>... parts) {
  if constexpr (std::is_constructible_v<Owner, std::unique_ptr<Parts>...>) {
    return Owner(std::move(parts)...);
  } else {
    return Owner(parts.release()...);
  }
}

}  // namespace

bool has_line_search() { return true; }

bool minimise_by_line_search(SmoothProblem& problem, const LocalGoal& goal, RunControl& run,
                             Point& x) {
  if (x.size() > INT_MAX) throw Error("the factor is too large for Ceres's line search");
  const auto size = static_cast<int>(x.size());
  const auto gradient_problem = hand_over<ceres::GradientProblem>(
      std::make_unique<Cost>(problem, size), std::make_unique<EmbeddedManifold>(problem, size));
  StoppingRule stopping_rule(goal.decrease, run);
  ceres::GradientProblemSolver::Options options;
  options.max_num_iterations = goal.iterations * kStepsPerNewtonStep;
  options.max_lbfgs_rank = 10;
  options.use_approximate_eigenvalue_bfgs_scaling = true;
  // Cubic interpolation logs a warning when its samples coincide.
  options.line_search_interpolation_type = ceres::BISECTION;
  options.max_num_line_search_step_size_iterations = 60;
  options.min_line_search_step_size = 1e-30;
  options.function_tolerance = options.gradient_tolerance = options.parameter_tolerance = 0;
  options.logging_type = ceres::SILENT;
  options.callbacks.push_back(&stopping_rule);
  options.update_state_every_iteration = true;  // keeps the progress made before a failed search

  Point moved = x;
  ceres::GradientProblemSolver::Summary summary;
  ceres::Solve(options, gradient_problem, moved.data(), &summary);
  if (problem.value(moved) < problem.value(x)) x.swap(moved);
  return summary.termination_type != ceres::NO_CONVERGENCE;
}

}  // namespace certipose::internal
