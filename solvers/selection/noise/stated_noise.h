#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "solvers/selection/noise/chain.h"

namespace certipose::internal {

/// Measurements that share a noise scale. The first four are the sources. Closures between
/// neighbours often come from the matcher that gave the odometry, so they are a group apart.
enum Group : std::uint8_t { kSteps, kLoops, kPriors, kSightings, kNeighbours, kGroups };

using GroupColumn = Eigen::Array<double, kGroups, 1, Eigen::DontAlign>;
/// Its columns are for translation and rotation.
using GroupTable = Eigen::Array<double, kGroups, 2, Eigen::DontAlign>;

/// What a graph says of its own noise, before any cycle is closed.
struct StatedNoise {
  template <int D>
  explicit StatedNoise(const InformedGraph<D>& graph);

  /// Along one axis.
  struct Variances {
    double shift = 0;  ///< of the translation, given the rotation
    double swing = 0;  ///< what a coupled rotation adds to that
    double turn = 0;
  };
  /// How far a step of odometry goes, in typical lengths, and turns, in radians.
  struct Motion {
    float length = 0;
    float turn = 0;

    [[nodiscard]] bool is_at_rest() const { return length < 1e-3F && turn < 1e-4F; }
  };

  int dimension;
  double length;
  Chain chain;
  std::vector<int> sites;  ///< for each pose, the first of those that the robot rests through
  // For each measurement.
  std::vector<Group> groups;
  LargeVector<Variances> variances;
  std::vector<Motion> motions;

  /// Each group's typical deviation, in radians or typical lengths; 0 where it has none.
  GroupTable typical;
  /// The deviation of the difference between one step and the next, in the same units. The
  /// odometry's own noise cannot be more.
  std::array<double, 2> roughness{};

 private:
  template <int D>
  void measure_odometry(const WeightedGraph<D>& graph);
};

}  // namespace certipose::internal
