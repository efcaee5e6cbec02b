#pragma once

#include <functional>

#include "solvers/least_squares/gauss_newton.h"
#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Steps until next to nothing is gained. `reweigh`, if given, runs before each step.
template <int D>
void converge(GaussNewton<D>& fit, RunControl& run, Poses<D>& poses,
              const std::function<void()>& reweigh = {});

/// Moves the poses to the least-squares optimum of the kept edges under their full information.
template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, RunControl& run, Poses<D>& poses);

}  // namespace certipose::internal
