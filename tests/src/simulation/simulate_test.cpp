#include "certipose/simulate.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <numeric>

#include "src/geometry/geometry.h"

namespace certipose {
namespace {

template <int D>
internal::Twist<D> true_error(const Simulation<D>& simulation, const Edge<D>& edge) {
  const Pose<D> truth = simulation.truth.at(edge.from).between(simulation.truth.at(edge.to));
  return internal::pose_log(edge.measurement.between(truth));
}

template <int D>
double count_edges(const Simulation<D>& simulation, bool odometry, bool outlier) {
  double count = 0;
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    const Edge<D>& edge = simulation.graph.edges()[e];
    if ((edge.to - edge.from == 1) == odometry && simulation.is_outlier[e] == outlier) ++count;
  }
  return count;
}

template <int D>
void expect_truthful_labels_and_information(const SimulationOptions& options) {
  const Simulation<D> simulation = simulate<D>(options);
  ASSERT_EQ(simulation.graph.keys().size(), options.poses);
  double sum = 0;
  double inliers = 0;
  double gross = 0;
  for (std::size_t e = 0; e < simulation.graph.edges().size(); ++e) {
    const Edge<D>& edge = simulation.graph.edges()[e];
    const internal::Twist<D> error = true_error(simulation, edge);
    const double chi_squared = error.dot(edge.information * error);
    if (simulation.is_outlier[e]) {
      gross += chi_squared > 50 ? 1 : 0;
    } else {
      sum += chi_squared;
      ++inliers;
    }
  }
  const double outliers = static_cast<double>(simulation.graph.edges().size()) - inliers;
  EXPECT_NEAR(sum / inliers / kPoseDof<D>, 1, 0.1);
  EXPECT_GT(gross, 0.99 * outliers);
  const double base = options.topology == Topology::kManhattan
                          ? outliers + count_edges(simulation, false, false)
                          : outliers + inliers;
  EXPECT_NEAR(outliers / base, options.outlier_share, 0.04);
}

TEST(Simulate, LabelsAndInformationAreTrue) {
  for (const Topology topology :
       {Topology::kErdosRenyi, Topology::kGeometric, Topology::kGrid, Topology::kManhattan}) {
    SimulationOptions options{topology, 500, 3, 0.03, 0.02, 0.3, 0.05};
    expect_truthful_labels_and_information<2>(options);
    expect_truthful_labels_and_information<3>(options);
  }
}

TEST(Simulate, NoNoiseGivesExactEdgesWithUsableInformation) {
  const auto simulation = simulate<3>({Topology::kGrid, 30, 1, 0, 0});
  for (const Edge<3>& edge : simulation.graph.edges()) {
    EXPECT_LT(true_error(simulation, edge).norm(), 1e-12);
    EXPECT_EQ(edge.information(5, 5), 1e4);
  }
}

TEST(Simulate, ErdosRenyiJoinsItsShareOfPairs) {
  SimulationOptions options{Topology::kErdosRenyi, 300};
  options.edge_probability = 0.2;
  EXPECT_NEAR(simulate<2>(options).graph.edges().size(), 0.2 * 300 * 299 / 2, 300);
  options.edge_probability = 1;
  EXPECT_EQ(simulate<2>(options).graph.edges().size(), 300 * 299 / 2);
}

template <int D>
void expect_joined_within(const Simulation<D>& simulation, double radius) {
  const auto is_near = [&](Key from, Key to) {
    return simulation.truth.at(from).between(simulation.truth.at(to)).translation.norm() < radius;
  };
  std::size_t near_pairs = 0;
  for (Key to = 0; to < simulation.truth.size(); ++to) {
    for (Key from = 0; from < to; ++from) near_pairs += is_near(from, to) ? 1 : 0;
  }
  EXPECT_EQ(simulation.graph.edges().size(), near_pairs);
  for (const Edge<D>& edge : simulation.graph.edges()) EXPECT_TRUE(is_near(edge.from, edge.to));
}

TEST(Simulate, GeometricGraphsJoinAllNearPoses) {
  expect_joined_within(simulate<2>({Topology::kGeometric, 20}), 25);
  expect_joined_within(simulate<3>({Topology::kGeometric, 20}), 36);
}

TEST(Simulate, GridsJoinAllNeighboursAndHaveAnOdometryPath) {
  const auto planar = simulate<2>({Topology::kGrid, 23});
  const auto spatial = simulate<3>({Topology::kGrid, 120});
  expect_joined_within(planar, 25.1);
  expect_joined_within(spatial, 25.1);
  EXPECT_EQ(count_edges(planar, true, false), 22);
  EXPECT_EQ(count_edges(spatial, true, false), 119);
}

TEST(Simulate, ClosuresPerPoseDoNotDependOnLength) {
  for (const std::size_t poses : {500, 5'000, 50'000}) {
    const auto count = static_cast<double>(poses);
    const auto spatial = simulate<3>({Topology::kManhattan, poses});
    EXPECT_NEAR(count_edges(spatial, false, false) / count, 0.66, 0.06);
    EXPECT_NEAR(count_edges(simulate<2>({Topology::kManhattan, poses}), false, false) / count, 0.66,
                0.06);
    EXPECT_TRUE(std::any_of(spatial.truth.begin(), spatial.truth.end(),
                            [](const auto& pose) { return pose.second.translation.z() > 4; }));
  }
}

TEST(Simulate, AliasedClosuresBorrowTrueMeasurements) {
  SimulationOptions options;
  options.outlier_share = 0.2;
  options.false_closures = FalseClosures::kAliased;
  const auto simulation = simulate<2>(options);
  const auto& edges = simulation.graph.edges();
  double borrowed = 0;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    for (std::size_t other = 0; simulation.is_outlier[e] && other < edges.size(); ++other) {
      if (!simulation.is_outlier[other] &&
          edges[other].measurement.rotation == edges[e].measurement.rotation) {
        ++borrowed;
      }
    }
  }
  EXPECT_GT(borrowed, 100);
  EXPECT_EQ(borrowed, count_edges(simulation, false, true));
}

TEST(Simulate, GroupedClosuresAgreeWithOneAnother) {
  SimulationOptions options{Topology::kManhattan, 1000, 1, 0, 0, 0.2};
  options.false_closures = FalseClosures::kGrouped;
  const auto simulation = simulate<3>(options);
  std::map<long, int> runs;  // by the rigid motion that would make them true
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    const Edge<3>& edge = simulation.graph.edges()[e];
    const Pose3 motion =
        simulation.truth.at(edge.from) * edge.measurement * simulation.truth.at(edge.to).inverse();
    if (simulation.is_outlier[e]) ++runs[std::lround(1e6 * motion.translation.norm())];
  }
  EXPECT_EQ(runs.size(), std::ceil(count_edges(simulation, false, true) / 5));
}

TEST(Simulate, RobotsShareNoOdometryAndSomeOdometryIsFalse) {
  SimulationOptions options;
  options.robots = 4;
  options.false_odometry_share = 0.1;
  const auto simulation = simulate<2>(options);
  EXPECT_EQ(simulation.graph.keys().at(249), 249);
  EXPECT_EQ(simulation.graph.keys().at(250), 1'000'250);
  EXPECT_EQ(count_edges(simulation, true, false) + count_edges(simulation, true, true), 996);
  EXPECT_NEAR(count_edges(simulation, true, true), 85, 15);
  EXPECT_EQ(count_edges(simulation, false, true), 0);
}

// The figures pin the generator: a change here changes every seeded benchmark.
TEST(Simulate, TheSeedDecidesTheGraph) {
  SimulationOptions options{Topology::kManhattan, 200, 7, 0.1, 0.01, 0.5};
  const PoseGraph3 graph = simulate<3>(options).graph;
  EXPECT_EQ(graph.edges().size(), 425);
  EXPECT_NEAR(graph.edges().back().measurement.translation.x(), 0.9988442769, 1e-9);
  options.seed = 8;
  EXPECT_NE(simulate<3>(options).truth.at(1).translation,
            simulate<3>({Topology::kManhattan, 200, 7}).truth.at(1).translation);
}

template <int D>
Simulation<D> with_habits(std::vector<Habit> habits, std::size_t poses = 2000) {
  SimulationOptions options;
  options.poses = poses;
  options.habits = std::move(habits);
  return simulate<D>(options);
}

// The squared errors of the chosen edges over their stated variances, for each degree of freedom.
template <int D>
std::vector<double> misfits(const Simulation<D>& simulation,
                            const std::function<bool(const Edge<D>&, bool)>& chosen) {
  std::vector<double> found;
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    const Edge<D>& edge = simulation.graph.edges()[e];
    const internal::Twist<D> error = true_error(simulation, edge);
    if (chosen(edge, simulation.is_outlier[e])) {
      found.push_back(error.dot(edge.information * error) / kPoseDof<D>);
    }
  }
  std::sort(found.begin(), found.end());
  return found;
}

double mean(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

constexpr auto kAny = [](const auto& /*edge*/, bool /*outlier*/) { return true; };
constexpr auto kFalse = [](const auto& /*edge*/, bool outlier) { return outlier; };
constexpr auto kTrue = [](const auto& /*edge*/, bool outlier) { return !outlier; };
constexpr auto kStep = [](const auto& edge, bool /*outlier*/) { return edge.to == edge.from + 1; };
constexpr auto kLoop = [](const auto& edge, bool /*outlier*/) { return edge.to > edge.from + 1; };

TEST(Habits, OtherIdsLeaveTheMeasurementsAndTheirOrder) {
  const Simulation<2> plain = with_habits<2>({}, 200);
  for (const Habit habit : {Habit::kGappedIds, Habit::kTimestampIds}) {
    const PoseGraph2 graph = with_habits<2>({habit}, 200).graph;
    const std::vector<Key> keys = graph.keys();
    EXPECT_GT(keys.back() - keys.front(), 800);
    ASSERT_EQ(graph.edges().size(), plain.graph.edges().size());
    for (std::size_t e = 0; e < graph.edges().size(); ++e) {
      EXPECT_EQ(graph.edge(e).from, keys.at(plain.graph.edge(e).from));
      EXPECT_EQ(graph.edge(e).measurement.translation, plain.graph.edge(e).measurement.translation);
    }
  }
}

TEST(Habits, DependentEdgesRepeatOthersExactly) {
  const Simulation<3> plain = with_habits<3>({});
  std::vector<double> twice;
  for (const double misfit : misfits<3>(plain, kLoop)) twice.insert(twice.end(), 2, misfit);
  EXPECT_EQ(misfits<3>(with_habits<3>({Habit::kRepeatedClosures}), kLoop), twice);

  const Simulation<3> composed = with_habits<3>({Habit::kComposedEdges, Habit::kOdometryJump});
  EXPECT_EQ(composed.is_outlier.size(), plain.is_outlier.size() + 1998 + 1997);
  const std::vector<double> jumps = misfits<3>(composed, kFalse);
  EXPECT_EQ(jumps.size(), 1 + 2 + 3);
  EXPECT_GT(jumps.at(0), 1000);
  EXPECT_NEAR(mean(misfits<3>(composed, kTrue)), 1, 0.05);

  const Simulation<3> still = with_habits<3>({Habit::kStandingStill});
  const std::vector<double> steps = misfits<3>(still, kStep);
  EXPECT_EQ(steps.size(), 1999);
  EXPECT_LT(steps.at(399), 1e-20);
  EXPECT_GT(steps.at(400), 1e-3);
  EXPECT_LT(misfits<3>(still, kAny).back(), 8);
}

TEST(Habits, SlipsAndMultipathAreLabelledNearMisses) {
  const Simulation<2> simulation = with_habits<2>({Habit::kSlips, Habit::kMultipath});
  const std::vector<double> slips = misfits<2>(simulation, kFalse);
  EXPECT_NEAR(slips.size(), 0.15 * misfits<2>(simulation, kLoop).size(), 40);
  EXPECT_GT(3 * slips.front(), 16 * 16);
  EXPECT_LT(3 * slips.back(), 104 * 104);
  EXPECT_LT(misfits<2>(simulation, kTrue).back(), 10);
  const std::vector<bool>& labels = simulation.is_false_prior;
  ASSERT_EQ(labels.size(), 400);
  EXPECT_EQ(std::count(labels.begin(), labels.end(), true), 50);
  for (std::size_t p = 0; p < labels.size(); ++p) {
    const Prior<2>& fix = simulation.graph.priors()[p];
    const double deviations =
        std::sqrt(fix.information(0, 0)) *
        (fix.measurement.translation - simulation.truth.at(fix.key).translation).norm();
    EXPECT_TRUE(labels[p] ? deviations > 16 && deviations < 104 : deviations < 5) << deviations;
  }
}

TEST(Habits, NoiseDepartsFromTheStatedAsDescribed) {
  const Simulation<2> misstated = with_habits<2>({Habit::kMisstatedInformation});
  EXPECT_NEAR(mean(misfits<2>(misstated, kStep)), 25, 2);
  EXPECT_NEAR(1 / mean(misfits<2>(misstated, kLoop)), 25, 2);

  const Simulation<2> biased = with_habits<2>({Habit::kBiasedOdometry});
  double turn = 0;
  for (const Edge<2>& edge : biased.graph.edges()) {
    if (kStep(edge, false)) turn -= true_error(biased, edge)[2];
  }
  EXPECT_NEAR(turn / 1999, 0.005, 0.001);

  const Simulation<2> rough = with_habits<2>({Habit::kRoughTurns});
  for (const bool turning : {false, true}) {
    const double misfit = mean(misfits<2>(rough, [turning](const Edge<2>& edge, bool outlier) {
      return kStep(edge, outlier) && (edge.measurement.rotation(0, 0) < 0.7) == turning;
    }));
    EXPECT_NEAR(misfit / (turning ? 25 : 1), 1, 0.2);
  }

  // The misfit follows F(3, 4), whose 95th percentile is 6.59.
  const std::vector<double> tails = misfits<2>(with_habits<2>({Habit::kHeavyTails}), kAny);
  EXPECT_NEAR(tails.at(tails.size() * 95 / 100), 6.59, 1);
}

TEST(Habits, CoupledInformationIsHonest) {
  const Simulation<3> coupled = with_habits<3>({Habit::kCoupledInformation});
  EXPECT_NEAR(mean(misfits<3>(coupled, kAny)), 1, 0.05);
  EXPECT_GT(coupled.graph.edge(0).information.topRightCorner(3, 3).norm(), 1000);
  EXPECT_NEAR(mean(misfits<2>(with_habits<2>({Habit::kCoupledInformation}), kAny)), 1, 0.05);
}

template <int D>
void expect_truthful_sightings(Topology topology) {
  SimulationOptions options{topology, 125};
  const Simulation<D> bare = simulate<D>(options);
  options.points = 100;
  options.beacons = 1;
  options.false_sighting_share = 0.2;
  options.false_sighting_run = 4;
  const Simulation<D> simulation = simulate<D>(options);
  EXPECT_EQ(simulation.graph.edges().back().measurement.translation,
            bare.graph.edges().back().measurement.translation);
  ASSERT_EQ(simulation.graph.point_keys().size() + simulation.true_points.begin()->first, 226);
  const std::vector<Sighting<D>>& sightings = simulation.graph.sightings();
  std::vector<double> true_misfits;
  std::map<std::pair<Key, Key>, int> mistakes;
  std::size_t of_beacon = 0;
  for (std::size_t s = 0; s < sightings.size(); ++s) {
    const Pose<D>& pose = simulation.truth.at(sightings[s].pose);
    const Matrix<D, 1> place = pose.rotation * sightings[s].position + pose.translation;
    const auto miss = [&](Key point) {
      return (place - simulation.true_points.at(point)).squaredNorm();
    };
    const double misfit = miss(sightings[s].point) * sightings[s].information(0, 0);
    if (simulation.is_false_sighting[s]) {
      EXPECT_GT(misfit, 100);
      Key seen = 125;
      for (Key point = 125; point <= 225; ++point) seen = miss(point) < miss(seen) ? point : seen;
      ++mistakes[{seen, sightings[s].point}];
    } else {
      true_misfits.push_back(misfit / D);
      of_beacon += sightings[s].point == 225 ? 1 : 0;
    }
  }
  const auto false_count = static_cast<double>(sightings.size() - true_misfits.size());
  EXPECT_NEAR(false_count, 0.2 * static_cast<double>(sightings.size()), 0.5);
  EXPECT_GT(false_count, 1.5 * static_cast<double>(mistakes.size()));
  EXPECT_NEAR(mean(true_misfits), 1, 0.15);
  EXPECT_GT(of_beacon, 70);
}

TEST(Sensors, SightingsAreTrueToTheirLabelsAndComeInRuns) {
  expect_truthful_sightings<2>(Topology::kGrid);
  expect_truthful_sightings<3>(Topology::kManhattan);
}

TEST(Sensors, DirectionsAreTrueToTheirLabels) {
  SimulationOptions options;
  options.gravity = options.compass = true;
  options.false_direction_share = 0.25;
  const Simulation<3> simulation = simulate<3>(options);
  const std::vector<Direction<3>>& directions = simulation.graph.directions();
  ASSERT_EQ(directions.size(), 2000);
  EXPECT_EQ(directions[0].world, Eigen::Vector3d(0, 0, -1));
  EXPECT_EQ(directions[1].world, Eigen::Vector3d(1, 0, 0));
  std::array<std::vector<double>, 2> by_label;
  for (std::size_t d = 0; d < directions.size(); ++d) {
    const Direction<3>& direction = directions[d];
    const Eigen::Vector3d error =
        simulation.truth.at(direction.key).rotation * direction.seen - direction.world;
    by_label[simulation.is_false_direction[d] ? 1 : 0].push_back(error.squaredNorm() *
                                                                 direction.information(0, 0));
  }
  EXPECT_NEAR(mean(by_label[0]), 2, 0.2);
  EXPECT_NEAR(mean(by_label[1]), 2e4, 2e3);
  EXPECT_NEAR(static_cast<double>(by_label[1].size()), 500, 80);
  EXPECT_THROW((void)simulate<2>(options), InputError);
}

TEST(Sensors, GpsMayComeFromAnAntennaAndLackHeight) {
  SimulationOptions options{Topology::kManhattan, 100, 1, 0};
  options.habits = {Habit::kGpsLever, Habit::kGpsNoHeight, Habit::kNoClosures};
  const Simulation<3> simulation = simulate<3>(options);
  EXPECT_EQ(simulation.graph.edges().size(), 99);
  ASSERT_EQ(simulation.graph.priors().size(), 20);
  for (const Prior<3>& fix : simulation.graph.priors()) {
    const Pose3& pose = simulation.truth.at(fix.key);
    const Eigen::Vector3d antenna = pose.translation + pose.rotation * Eigen::Vector3d(0.5, 0.2, 1);
    EXPECT_LT((fix.measurement.translation - antenna).head<2>().norm(), 1e-12);
    EXPECT_EQ(fix.lever, Eigen::Vector3d(0.5, 0.2, 1));
    EXPECT_TRUE(fix.information(1, 1) > 0 && fix.information(2, 2) == 0);
  }
}

template <int D>
void expect_truthful_ranges() {
  SimulationOptions options;
  options.poses = 600;
  options.robots = 3;
  options.points = 2;
  options.habits = {Habit::kNoClosures};
  options.range_beacons = 4;
  options.robot_ranges = options.range_lever = true;
  options.range_probability = 0.5;
  options.false_range_share = 0.3;
  options.range_calibration = {1.07, 0.4};
  const Simulation<D> simulation = simulate<D>(options);
  EXPECT_EQ(simulation.graph.point_keys().size(), 6);
  EXPECT_EQ(simulation.graph.keys().size(), 600);
  const auto place = [&](Key key, const Matrix<D, 1>& lever) {
    return simulation.truth.count(key) == 0
               ? simulation.true_points.at(key)
               : internal::at_lever(simulation.truth.at(key), lever).translation;
  };
  double squares = 0;
  double blocked = 0;
  double between_robots = 0;
  const std::vector<Range<D>>& ranges = simulation.graph.ranges();
  for (std::size_t k = 0; k < ranges.size(); ++k) {
    const Range<D>& range = ranges[k];
    const double truth =
        (place(range.from, range.from_lever) - place(range.to, range.to_lever)).norm();
    const double error = (range.distance - 1.07 * truth - 0.4) * std::sqrt(range.information);
    EXPECT_EQ(error > 5, simulation.is_false_range[k]);
    blocked += simulation.is_false_range[k] ? 1 : 0;
    squares += simulation.is_false_range[k] ? 0 : error * error;
    between_robots += static_cast<double>(simulation.truth.count(range.to));
  }
  const auto count = static_cast<double>(ranges.size());
  EXPECT_NEAR(count, 1500, 100);
  EXPECT_NEAR(between_robots, 300, 50);
  EXPECT_NEAR(blocked / count, 0.3, 0.05);
  EXPECT_NEAR(squares / (count - blocked), 1, 0.15);
}

TEST(Simulate, RangesHaveTheirNoiseCalibrationAndLabels) {
  expect_truthful_ranges<2>();
  expect_truthful_ranges<3>();
}

TEST(Simulate, SimilaritiesStateTheirNoiseInTheirOwnUnits) {
  SimulationOptions options;
  options.similarities = true;
  options.scale_drift = 0.002;
  options.false_scale_share = 0.2;
  const Simulation<3> simulation = simulate<3>(options);
  EXPECT_NEAR(std::log(simulation.true_scales.rbegin()->second), 2, 1);
  double squares = 0;
  double scale_squares = 0;
  double count = 0;
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    const Edge<3>& edge = simulation.graph.edges()[e];
    const EdgeScale<3>& scale = simulation.graph.edge_scales()[e];
    const double unit = simulation.true_scales.at(edge.from);
    const double miss = std::log(simulation.true_scales.at(edge.to) / unit / scale.scale);
    EXPECT_EQ(std::abs(miss) > 0.2, simulation.is_outlier[e]);
    if (simulation.is_outlier[e]) continue;
    Pose3 truth = simulation.truth.at(edge.from).between(simulation.truth.at(edge.to));
    truth.translation /= unit;
    Pose3 error = edge.measurement.between(truth);
    error.translation /= scale.scale;
    squares += internal::pose_log(error).dot(edge.information * internal::pose_log(error));
    scale_squares += scale.information * miss * miss;
    ++count;
  }
  EXPECT_NEAR(squares / count, 6, 0.4);
  EXPECT_NEAR(scale_squares / count, 1, 0.15);
  options.gravity = true;
  EXPECT_THROW((void)simulate<3>(options), InputError);
}

TEST(Simulate, RefusesOptionsOutOfRange) {
  const std::vector<SimulationOptions> faulty{
      {Topology::kGrid, 1},
      {Topology::kGrid, 10, 1, -1},
      {Topology::kGrid, 10, 1, 0.1, std::nan("")},
      {Topology::kManhattan, 100, 1, 0.1, 0.01, 1},
      {Topology::kErdosRenyi, 1'000'000},
      {Topology::kErdosRenyi, 1000, 1, 0.1, 0.01, 0, 1e-4},
      {Topology::kGrid, 10, 1, 0.1, 0.01, 0, 0.5, {}, FalseClosures::kRandom, 0, 2},
      {Topology::kGrid, 10, 1, 0.1, 0.01, 0, 0.5, {}, FalseClosures::kRandom, 0, 1, {Habit::kGps}},
  };
  for (const SimulationOptions& options : faulty) {
    EXPECT_THROW((void)simulate<2>(options), InputError);
  }
}

}  // namespace
}  // namespace certipose
