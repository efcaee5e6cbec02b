#pragma once

#include "solvers/noise_factors.h"
#include "solvers/selection/select_edges.h"

namespace certipose::internal {

/// The noise factors under which the final map is solved: 1, so that it is the least-squares map of
/// the stated information, except where the estimate shows that to be grossly out of proportion.
template <int D>
NoiseFactors gross_corrections(const InformedGraph<D>& graph, const Selection<D>& selection);

}  // namespace certipose::internal
