#pragma once

#include "certipose/simulate.h"
#include "src/simulation/random.h"

namespace certipose::internal {

/// Gives each pose a unit of length, and restates the edges as similarities in those units.
template <int D>
void make_similarities(const SimulationOptions& options, SimulationRandom& random,
                       Simulation<D>& simulation);

}  // namespace certipose::internal
