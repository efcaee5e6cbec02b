#pragma once

#include <vector>

#include "solvers/selection/model/model.h"

namespace certipose::internal {

/// One or two measurements of a group and the odometry between their ends, or three that form a
/// triangle. If all are true it comes back to where it began, up to noise, whatever the map.
struct Cycle {
  std::array<int, 3> edges{-1, -1, -1};
  /// Half-open ranges of places on the chain: the steps that it takes just once.
  std::array<std::array<int, 2>, 2> stretches{};

  PerPart<double> miss{};    ///< squared
  PerPart<double> extent{};  ///< the squared miss that it may have if something is grossly false
  PerPart<std::uint8_t> dimensions{};
  /// Under the stated noise, what each part of the steps and of the others adds to the variance of
  /// each part of the miss, along one axis.
  PerPart<PerPart<double>> from_steps{};
  PerPart<PerPart<double>> from_others{};
  /// It closes to the last digit of the file, which says nothing of the noise.
  PerPart<bool> exact{};

  [[nodiscard]] bool is_exact() const { return exact[kShift] && exact[kTurn]; }
  [[nodiscard]] int steps() const {
    return stretches[0][1] - stretches[0][0] + stretches[1][1] - stretches[1][0];
  }
};

/// Weighs cycles under the noise of two groups.
struct CycleModel {
  PerPart<double> steps{1, 1};  ///< the factors on their deviations
  PerPart<double> others{1, 1};
  PerFault faults = kUsualFaults;

  [[nodiscard]] Evidence evidence(const Cycle& cycle) const;
  /// How many times likelier its miss is if all of it is true than if not.
  [[nodiscard]] double log_ratio(const Cycle& cycle, const Evidence& own) const;
};

/// Finds the likeliest noise of a group, and of the steps if their group is given too. Most of the
/// cycles may hold something false. Returns the shares of the faults among those.
PerFault fit_to_cycles(std::vector<Cycle> cycles, Group& group, const Group& steps,
                       Group* learning_steps);

}  // namespace certipose::internal
