#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "src/simulation/random.h"

namespace certipose::internal {

struct WalkStep {
  std::array<int, 3> site;
  int quarter_turns;                      ///< the heading, from the x axis
  std::optional<std::size_t> last_visit;  ///< the latest earlier step on the same site
};

/// Unit steps along a square grid of streets, with lifts between its floors. The grid's area is
/// proportional to `steps`, and about two steps in three are revisits, whatever the length.
std::vector<WalkStep> street_walk(std::size_t steps, int floors, SimulationRandom& random);

}  // namespace certipose::internal
