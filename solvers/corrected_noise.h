#pragma once

#include "solvers/noise_factors.h"

namespace certipose::internal {

/// The noise factors under which the final map is solved: 1, so that it is the least-squares map of
/// the stated information, except where the estimate shows that to be grossly out of proportion.
/// `poses` fit the kept edges.
template <int D>
NoiseFactors gross_corrections(const WeightedGraph<D>& kept, const Poses<D>& poses,
                               const NoiseFactors& estimated);

}  // namespace certipose::internal
