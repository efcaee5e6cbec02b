// Random pose graphs with known truth. docs/command-line.md describes each model.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "certipose/error.h"
#include "certipose/options.h"
#include "certipose/pose_graph.h"

namespace certipose {

/// The first three are the paper's, in a square or cube of side 100.
enum class Topology {
  kErdosRenyi,  ///< any two poses are joined with the same probability
  kGeometric,   ///< poses within a radius are joined
  kGrid,        ///< neighbours on a lattice are joined; consecutive keys are neighbours
  kManhattan,   ///< a walk along a street grid, with odometry and a closure at each revisit
};

/// A false closure joins two distant poses, and borrows the measurement of a true closure.
enum class FalseClosures {
  kRandom,   ///< with a random rotation
  kAliased,  ///< as it is
  kGrouped,  ///< as it is, in runs of five that agree with one another
};

/// What real front ends do, beyond independent noise and gross false edges. Deviations are those
/// of the options; docs/command-line.md gives the details.
enum class Habit {
  kGappedIds,             ///< keys rise by 1 to 10
  kTimestampIds,          ///< keys are nanoseconds
  kRepeatedClosures,      ///< each closure is listed twice
  kComposedEdges,         ///< odometry is composed into edges over two and three steps
  kStandingStill,         ///< the robot stops, and then measures no motion, exactly
  kSlips,                 ///< some closures are false by 20 to 100 deviations, along the heading
  kBiasedOdometry,        ///< each step is too long, and turns left, by half a deviation
  kRoughTurns,            ///< odometry has five times its stated noise in turns
  kHeavyTails,            ///< edges' errors follow Student's t, with 4 degrees of freedom
  kCoupledInformation,    ///< as from a distant cloud of points; it is stated truly
  kMisstatedInformation,  ///< odometry states a fifth of its deviations, closures five times theirs
  kGps,                   ///< every fifth pose has a position prior
  kMultipath,     ///< kGps, with runs of fixes that are false by 20 to 100 of their deviations
  kOdometryJump,  ///< one step is false by 200 deviations and half a radian
  kGpsLever,      ///< kGps, from an antenna at (0.5, 0.2, 1) in the pose's frame
  kGpsNoHeight,   ///< kGps, with no information on the height; 3D only
  kNoClosures,    ///< only points and priors close loops
};

struct SimulationOptions {
  Topology topology = Topology::kManhattan;
  std::size_t poses = 1000;
  std::uint64_t seed = 1;

  /// Standard deviations along each axis, in units of length and radians. Habits aside, edges state
  /// them truly, except that an edge with no noise states these defaults.
  double translation_noise = 0.1;
  double rotation_noise = 0.01;

  /// The probability that an edge is false; for kManhattan, the share of closures that are.
  double outlier_share = 0;

  /// kErdosRenyi: the probability that two poses are joined.
  double edge_probability = 0.5;

  /// kGeometric. Unset, it is the paper's 25 in 2D, and 36 in 3D, which holds as many poses.
  std::optional<double> radius = std::nullopt;

  /// kManhattan: the kind of false closure.
  FalseClosures false_closures = FalseClosures::kRandom;

  /// kManhattan: the share of odometry given a random rotation, of that whose ends both close
  /// loops.
  double false_odometry_share = 0;

  /// kManhattan: cuts the walk into equal parts that only closures join. Each part's keys lie
  /// 1,000,000 beyond where the last part's would have gone on.
  std::size_t robots = 1;

  /// kManhattan: any number of them, in any order.
  std::vector<Habit> habits = {};

  /// Points scattered among the poses, each sighted from every pose nearby with the translation
  /// noise. Their keys follow the last pose's.
  std::size_t points = 0;

  /// Further points, each sighted from every pose.
  std::size_t beacons = 0;

  /// The share of sightings that name a distant point in place of the one seen.
  double false_sighting_share = 0;

  /// Up to so many successive sightings of a point name the same wrong one.
  std::size_t false_sighting_run = 1;

  /// Every pose sees the world's -z axis (3D only), or its x axis, with the rotation noise.
  bool gravity = false;
  bool compass = false;

  /// The probability that a direction is replaced by a random one.
  double false_direction_share = 0;

  /// Points around the poses, to which each pose measures a range. Their keys come last.
  std::size_t range_beacons = 0;

  /// Each robot measures its range to every other at each step. With kNoClosures, nothing else
  /// joins them.
  bool robot_ranges = false;

  double range_probability = 1;  ///< that each of those ranges is measured
  double range_noise = 0.1;      ///< a standard deviation, like those above

  /// The probability that a range is too long by 10 to 50 deviations, as when its path is blocked.
  double false_range_share = 0;

  RangeCalibration range_calibration = {};  ///< what the ranges are wrong by; none states it
  bool range_lever = false;                 ///< poses range from the antenna of kGpsLever

  /// Each pose has its own unit of length, and edges are similarities. There are no other
  /// measurements then.
  bool similarities = false;

  /// The standard deviation of the logarithm of an edge's scale. Odometry always measures a scale
  /// of 1, so the true scale walks at random by this much at each step.
  double scale_noise = 0.01;

  /// kManhattan: that logarithm also rises by this at each step, which no edge states.
  double scale_drift = 0;

  /// The probability that a closure's scale alone is false, by a factor of 1.6 to 2.7.
  double false_scale_share = 0;
};

template <int D>
struct Simulation {
  PoseGraph<D> graph;  ///< with its edges in ascending order of their higher key
  std::map<Key, Pose<D>> truth;
  std::vector<bool> is_outlier;           ///< for each edge
  std::vector<bool> is_false_prior = {};  ///< for each prior
  std::map<Key, Matrix<D, 1>> true_points = {};
  std::vector<bool> is_false_sighting = {};   ///< for each sighting; they are in order of pose
  std::vector<bool> is_false_direction = {};  ///< for each direction, likewise
  std::vector<bool> is_false_range = {};      ///< for each range, likewise
  std::map<Key, double> true_scales = {};     ///< each pose's unit of length, among similarities
};

/// The same options give the same graph with any standard library, up to rounding in its
/// trigonometry. Throws InputError for options out of range.
template <int D>
[[nodiscard]] Simulation<D> simulate(const SimulationOptions& options);

}  // namespace certipose
