// The noise as short cycles show it, before there is any map.
#pragma once

#include "solvers/selection/noise/noise.h"
#include "solvers/selection/noise/short_cycles.h"

namespace certipose::internal {

/// A true cycle misses by the noise of its edges. One with a gross error misses by any turn, and by
/// a shift as large as itself.
Evidence weigh_cycle(const Noise& noise, const Cycle& cycle);

/// Drops the cycles that are stated to be so vague that they would close whatever their edges.
void drop_vague_cycles(const StatedNoise& stated, LargeVector<Cycle>& cycles);

/// Fits the noise to the cycles' misses, by expectation maximisation: to their tightest mode,
/// unless that nearest to the stated noise is likelier. False, with the noise as it was, if too
/// few of them are true to tell.
bool fit_to_cycles(const LargeVector<Cycle>& cycles, Noise& noise, ThreadPool& pool);

/// A deviation of half a radian or more says nothing of rotation, and nothing can be predicted
/// under it. Where the noise is such, brings it down towards what the cycles show.
void sharpen_void_noise(const LargeVector<Cycle>& cycles, Noise& noise, ThreadPool& pool);

}  // namespace certipose::internal
