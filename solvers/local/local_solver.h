// Local minimisers. Each leaves x no worse than it was, also when the run is stopped, and returns
// false if it ran out of iterations.
#pragma once

#include "solvers/local/smooth_problem.h"
#include "solvers/problem/run_control.h"

namespace certipose::internal {

struct LocalGoal {
  double decrease = 0;  ///< stop once a full step gains less than this
  int iterations = 100;
  /// Whether the preconditioner is so near the Hessian that it tells what a step would gain.
  bool sharp_preconditioner = false;
  /// Of the squared residual of the Newton equations, in the preconditioner's norm.
  double residual_reduction = 0.08;
};

/// Riemannian trust-region Newton with preconditioned, truncated conjugate gradients (Absil,
/// Baker and Gallivan).
bool minimise_by_trust_region(SmoothProblem& problem, const LocalGoal& goal, RunControl& run,
                              Point& x);

/// Riemannian L-BFGS with a Wolfe line search, by Ceres.
bool minimise_by_line_search(SmoothProblem& problem, const LocalGoal& goal, RunControl& run,
                             Point& x);

/// False in a build without Ceres.
bool has_line_search();

/// With the solver that the run's options name.
inline bool minimise(SmoothProblem& problem, const LocalGoal& goal, RunControl& run, Point& x) {
  return run.options().local_solver == LocalSolver::kLineSearch
             ? minimise_by_line_search(problem, goal, run, x)
             : minimise_by_trust_region(problem, goal, run, x);
}

}  // namespace certipose::internal
