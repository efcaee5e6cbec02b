#pragma once

#include "solvers/selection/noise/short_cycles.h"

namespace certipose::internal {

enum class Closing : char { kCloses, kOpen, kBroken };

/// For each edge, the probability that it is odometry that breaks a cycle. `confirmed` flags the
/// edges on a cycle that closes.
///
/// Where a cycle is broken though its closures are confirmed, its other steps are suspects, those
/// most that are least like the rest. But false closures that agree break cycles too, as those over
/// confirmed steps show. Only accusations beyond that rate count.
std::vector<double> blame_odometry(const StatedNoise& stated, const std::vector<Cycle>& cycles,
                                   const std::vector<Closing>& closings,
                                   const EdgeFlags& confirmed);

}  // namespace certipose::internal
