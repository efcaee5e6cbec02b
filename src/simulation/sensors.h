// What poses sense besides one another. Both need the simulation's true poses.
#pragma once

#include "certipose/simulate.h"
#include "src/simulation/random.h"

namespace certipose::internal {

template <int D>
void add_sightings(const SimulationOptions& options, SimulationRandom& random,
                   Simulation<D>& simulation);

template <int D>
void add_directions(const SimulationOptions& options, SimulationRandom& random,
                    Simulation<D>& simulation);

}  // namespace certipose::internal
