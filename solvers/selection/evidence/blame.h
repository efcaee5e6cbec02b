#pragma once

#include "solvers/selection/noise/short_cycles.h"

namespace certipose::internal {

enum class Closing : char { kCloses, kOpen, kBroken };

/// How much a step's size speaks against it: the number of steps, over that of those which go or
/// turn about as far or further, less an allowance for the sizes of false steps. At least 1.
class Rarity {
 public:
  explicit Rarity(const StatedNoise& stated);

  [[nodiscard]] double of(int e) const;
  [[nodiscard]] bool stands_out(int e) const;

 private:
  const StatedNoise& stated_;
  std::vector<float> lengths_;
  std::vector<float> turns_;
};

/// For each edge, the probability that it is odometry that breaks a cycle. `confirmed` flags the
/// edges on a cycle that closes.
///
/// Where a cycle is broken though its closures are confirmed, its other steps are suspects, those
/// most that are least like the rest. But false closures that agree break cycles too, as those over
/// confirmed steps show. Only accusations beyond that rate count.
std::vector<double> blame_odometry(const StatedNoise& stated, const Rarity& rarity,
                                   const LargeVector<Cycle>& cycles,
                                   const std::vector<Closing>& closings,
                                   const EdgeFlags& confirmed);

}  // namespace certipose::internal
