#pragma once

#include "solvers/noise_factors.h"
#include "solvers/run_control.h"

namespace certipose::internal {

/// Moves the poses to the least-squares optimum of the kept edges under their full information.
template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, const NoiseFactors& noise, double nu,
            RunControl& run, Poses<D>& poses);

}  // namespace certipose::internal
