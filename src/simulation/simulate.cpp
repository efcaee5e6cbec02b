#include "certipose/simulate.h"

#include <cmath>
#include <numeric>
#include <string>

#include "certipose/io.h"
#include "src/simulation/drifting_scale.h"
#include "src/simulation/habits.h"
#include "src/simulation/ranging.h"
#include "src/simulation/sensors.h"
#include "src/sparse/counting_sort.h"

namespace certipose {
namespace internal {
namespace {

void require(bool holds, const std::string& rule) {
  if (!holds) throw InputError(rule);
}

bool is_share(double value) { return value >= 0 && value <= 1; }
bool is_deviation(double value) { return value == 0 || (value >= 1e-20 && value <= 1e20); }

void check(const SimulationOptions& options, int dimension) {
  const std::size_t most = ReadOptions().max_poses;
  require(options.poses >= 2 && options.poses <= most,
          "the number of poses must be from 2 to " + std::to_string(most));
  require(is_deviation(options.translation_noise) && is_deviation(options.rotation_noise),
          "noise must be 0, or from 1e-20 to 1e20");
  require(is_share(options.outlier_share) && is_share(options.false_odometry_share),
          "a share of false edges must be from 0 to 1");
  require(options.edge_probability > 0 && options.edge_probability <= 1,
          "the edge probability must be above 0 and at most 1");
  require(options.radius.value_or(1) > 0, "the radius must be above 0");
  require(options.points <= most && options.beacons <= ReadOptions().max_edges / options.poses,
          "there are more points or beacons than a file may hold");
  require(is_share(options.false_sighting_share) && is_share(options.false_direction_share),
          "a share of false sightings or directions must be from 0 to 1");
  require(options.false_sighting_run >= 1, "a run of false sightings has at least one");
  require(dimension == 3 || !(options.gravity || has(options, Habit::kGpsNoHeight)),
          "gravity, and GPS with no height, need three dimensions");
  if (options.topology == Topology::kManhattan) {
    require(options.outlier_share <= 0.999,
            "at most 0.999 of a trajectory's closures can be false");
    require(options.robots >= 1 && options.robots <= options.poses / 2,
            "there must be a robot, and two poses for each");
  } else {
    require(options.robots == 1 && options.false_odometry_share == 0 && options.habits.empty(),
            "several robots, false odometry and habits need the Manhattan topology");
  }
}

void check_ranges(const SimulationOptions& options) {
  require(is_deviation(options.range_noise), "noise must be 0, or from 1e-20 to 1e20");
  require(is_share(options.range_probability) && is_share(options.false_range_share),
          "the probability of a range, and the share of false ones, must be from 0 to 1");
  const RangeCalibration& calibration = options.range_calibration;
  require(calibration.scale >= 1e-20 && calibration.scale <= 1e20 &&
              std::abs(calibration.offset) <= 1e20,
          "the scale of the ranges must be positive, and their offset finite");
  require(!options.robot_ranges || options.robots > 1, "ranges between robots need several robots");
  const std::size_t most = ReadOptions().max_edges / options.poses;
  require(options.range_beacons <= most && (!options.robot_ranges || options.robots / 2 <= most),
          "there are more ranges than a file may hold");
}

void check_scales(const SimulationOptions& options) {
  constexpr double kMostLogScale = 20;
  if (!options.similarities) {
    return require(options.scale_drift == 0 && options.false_scale_share == 0,
                   "a drifting or false scale needs similarities");
  }
  require(is_deviation(options.scale_noise), "noise must be 0, or from 1e-20 to 1e20");
  require(is_share(options.false_scale_share), "the share of false scales must be from 0 to 1");
  require(!has(options, Habit::kComposedEdges) && !has(options, Habit::kRepeatedClosures),
          "composed and repeated edges are not simulated as similarities");
  const bool walk = options.topology == Topology::kManhattan;
  require(walk || options.scale_drift == 0, "a drifting scale needs the Manhattan topology");
  const double steps = walk ? static_cast<double>(options.poses) : 1;
  require(std::abs(options.scale_drift) * steps + options.scale_noise * std::sqrt(steps) <=
              kMostLogScale,
          "the scale would drift by more than a factor of e^20: lower its noise or its drift");
}

// A twist v of the measured pose is the twist Ad(C^-1) v of the frame C at the pivot.
template <int D>
Information<D> stated_information(const typename Scene<D>::Link& link,
                                  const SimulationOptions& options) {
  const auto precision = [&](double deviation) {
    return std::pow(1 / (link.stated_factor * deviation), 2);
  };
  Twist<D> diagonal = Twist<D>::Constant(precision(stated_rotation_noise(options)));
  diagonal.template head<D>().setConstant(precision(stated_translation_noise(options)));
  if (link.pivot.isZero(0)) return diagonal.asDiagonal();
  const TwistMap<D> carry = adjoint(Pose<D>{Matrix<D, D>::Identity(), -link.pivot});
  return carry.transpose() * diagonal.asDiagonal() * carry;
}

// The order in which a robot would meet the links.
template <int D>
std::vector<int> by_later_pose(const Scene<D>& scene) {
  return internal::sorted_by(scene.links.size(), scene.poses.size(),
                             [&](std::size_t l) { return scene.links[l].to; });
}

template <int D>
Simulation<D> with_keys(const Scene<D>& scene, const std::vector<Key>& keys,
                        const SimulationOptions& options) {
  Simulation<D> simulation;
  for (std::size_t i = 0; i < scene.poses.size(); ++i) {
    simulation.truth.emplace_hint(simulation.truth.end(), keys[i], scene.poses[i]);
  }
  simulation.graph.reserve_edges(scene.links.size());
  for (const int l : by_later_pose(scene)) {
    const auto& link = scene.links[l];
    simulation.graph.add_edge(
        {keys[link.from], keys[link.to], link.measurement, stated_information<D>(link, options)});
    simulation.is_outlier.push_back(link.is_outlier);
  }
  for (const auto& fix : scene.fixes) {
    Prior<D> prior = position_prior<D>(keys[fix.pose], fix.position,
                                       Matrix<D, D>::Identity() / (fix.deviation * fix.deviation));
    prior.lever = scene.antenna;
    if (has(options, Habit::kGpsNoHeight)) {
      prior.measurement.translation[D - 1] = prior.information(D - 1, D - 1) = 0;
    }
    simulation.graph.add_prior(prior);
    simulation.is_false_prior.push_back(fix.is_outlier);
  }
  return simulation;
}

}  // namespace
}  // namespace internal

template <int D>
Simulation<D> simulate(const SimulationOptions& options) {
  internal::check(options, D);
  internal::check_ranges(options);
  internal::check_scales(options);
  internal::SimulationRandom random(options.seed);
  internal::Scene<D> scene = options.topology == Topology::kManhattan
                                 ? internal::trajectory_graph<D>(options, random)
                                 : internal::paper_graph<D>(options, random);
  internal::apply_habits(options, random, scene);
  Simulation<D> simulation =
      internal::with_keys(scene, internal::pose_keys(options, random), options);
  internal::add_sightings(options, random, simulation);
  internal::add_directions(options, random, simulation);
  internal::add_ranges(options, random, simulation);
  if (options.similarities) {
    internal::require(simulation.true_points.empty() && simulation.graph.priors().empty() &&
                          simulation.graph.directions().empty() &&
                          simulation.graph.ranges().empty(),
                      "similarities cannot be mixed with points, GPS, directions or ranges");
    internal::make_similarities(options, random, simulation);
  }
  return simulation;
}

template Simulation<2> simulate(const SimulationOptions&);
template Simulation<3> simulate(const SimulationOptions&);

}  // namespace certipose
