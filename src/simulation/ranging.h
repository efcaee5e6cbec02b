#pragma once

#include "certipose/simulate.h"
#include "src/simulation/random.h"

namespace certipose::internal {

/// Adds beacons, and ranges to them and between robots. Needs the true poses and points.
template <int D>
void add_ranges(const SimulationOptions& options, SimulationRandom& random,
                Simulation<D>& simulation);

}  // namespace certipose::internal
