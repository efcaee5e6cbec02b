#pragma once

#include "solvers/noise_factors.h"
#include "solvers/selection/select_edges.h"

namespace certipose::internal {

/// Moves the poses to the least-squares optimum of the kept edges under their full information.
/// Where true edges shade into false ones, some kept edges are false, and the fitted t distribution
/// takes the place of the squares.
template <int D>
void refine(const InformedGraph<D>& graph, const Selection<D>& selection,
            const NoiseFactors& corrections, RunControl& run, Poses<D>& poses);

}  // namespace certipose::internal
