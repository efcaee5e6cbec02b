#pragma once

#include <cstddef>
#include <vector>

#include "certipose/simulate.h"
#include "src/simulation/random.h"

namespace certipose::internal {

/// A simulated graph whose poses are still known by their positions, not by keys.
template <int D>
struct Scene {
  struct Link {
    std::size_t from;  ///< always below `to`
    std::size_t to;
    Pose<D> measurement;
    bool is_outlier;
  };

  std::vector<Pose<D>> poses;
  std::vector<Link> links;
};

template <int D>
Pose<D> with_noise(const Pose<D>& pose, const SimulationOptions& options,
                   SimulationRandom& random) {
  return random.perturbed(pose, options.translation_noise, options.rotation_noise);
}

/// Which robot has the pose at `position`.
inline std::size_t robot_of(std::size_t position, const SimulationOptions& options) {
  return position * options.robots / options.poses;
}

/// An Erdos-Renyi, geometric or grid graph, connected.
template <int D>
Scene<D> paper_graph(const SimulationOptions& options, SimulationRandom& random);

template <int D>
Scene<D> trajectory_graph(const SimulationOptions& options, SimulationRandom& random);

}  // namespace certipose::internal
