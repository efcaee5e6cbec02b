#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "certipose/simulate.h"
#include "src/simulation/random.h"

namespace certipose::internal {

inline constexpr std::array<double, 3> kAntenna{0.5, 0.2, 1};

/// A simulated graph whose poses are still known by their positions, not by keys.
template <int D>
struct Scene {
  struct Link {
    std::size_t from;  ///< always below `to`
    std::size_t to;
    Pose<D> measurement;
    bool is_outlier;
    /// The point, in the measured pose's frame, about which rotation and translation err apart.
    Vector<D> pivot = Vector<D>::Zero();
    double stated_factor = 1;  ///< on the deviations that the link states
  };

  /// A measurement of a pose's position in the world.
  struct Fix {
    std::size_t pose;
    Vector<D> position;
    double deviation;
    bool is_outlier;
  };

  std::vector<Pose<D>> poses;
  std::vector<Link> links;
  std::vector<Fix> fixes;
  Vector<D> antenna = Vector<D>::Zero();  ///< in the pose's frame
};

inline bool has(const SimulationOptions& options, Habit habit) {
  return std::find(options.habits.begin(), options.habits.end(), habit) != options.habits.end();
}

inline double stated_translation_noise(const SimulationOptions& options) {
  return options.translation_noise > 0 ? options.translation_noise
                                       : SimulationOptions().translation_noise;
}

inline double stated_rotation_noise(const SimulationOptions& options) {
  return options.rotation_noise > 0 ? options.rotation_noise : SimulationOptions().rotation_noise;
}

template <int D>
Matrix<D, D> turn_about_vertical(double angle) {
  Matrix<D, D> rotation = Matrix<D, D>::Identity();
  rotation.template topLeftCorner<2, 2>() = rotation_exp(Vector<1>(angle));
  return rotation;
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
