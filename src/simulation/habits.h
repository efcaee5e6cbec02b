// What a front end does to a scene whose true links have been measured.
#pragma once

#include <vector>

#include "src/simulation/scene.h"

namespace certipose::internal {

/// Applies the habits that add, falsify or misdescribe measurements.
template <int D>
void apply_habits(const SimulationOptions& options, SimulationRandom& random, Scene<D>& scene);

/// The key of each pose, ascending.
std::vector<Key> pose_keys(const SimulationOptions& options, SimulationRandom& random);

}  // namespace certipose::internal
