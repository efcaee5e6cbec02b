// The default method on ranges, against the simulation's truth.
#include <gtest/gtest.h>

#include "tests/scenes.h"

namespace certipose {
namespace {

SimulationOptions ranging(std::size_t beacons, std::uint64_t seed) {
  SimulationOptions options;
  options.poses = 300;
  options.seed = seed;
  options.translation_noise = 0.03;
  options.rotation_noise = 0.005;
  options.habits = {Habit::kNoClosures};
  options.range_beacons = beacons;
  options.range_probability = 0.5;
  options.false_range_share = 0.3;
  return options;
}

bool has_doubt(const Summary& result, DoubtCause cause) {
  return std::any_of(result.doubts.begin(), result.doubts.end(),
                     [&](const Doubt& doubt) { return doubt.cause == cause; });
}

template <int D>
bool is_right(const Simulation<D>& simulation, const Result<D>& result) {
  std::size_t wrong = 0;
  for (std::size_t k = 0; k < result.ranges.size(); ++k)
    wrong += result.ranges[k].kept == simulation.is_false_range[k] ? 1 : 0;
  return result.component_count == 1 && 50 * wrong < result.ranges.size() &&
         test::map_error(test::pose_map(result), simulation.truth) < 0.03;
}

template <int D, typename Edit>
int count_right(std::size_t beacons, const Edit& edit) {
  int right = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    SimulationOptions options = ranging(beacons, seed);
    edit(options);
    const Simulation<D> simulation = simulate<D>(options);
    right += is_right(simulation, solve(simulation.graph)) ? 1 : 0;
  }
  return right;
}

TEST(Ranges, PlacesUnknownBeaconsAmongFalseRanges) {
  EXPECT_GE(count_right<2>(4, [](SimulationOptions& /*options*/) {}), 9);
  EXPECT_GE(count_right<3>(5, [](SimulationOptions& options) { options.range_lever = true; }), 9);
}

TEST(Ranges, JoinsRobotsThatNothingElseJoins) {
  EXPECT_GE(count_right<2>(0,
                           [](SimulationOptions& options) {
                             options.poses = 600;
                             options.robots = 3;
                             options.robot_ranges = true;
                           }),
            9);
}

TEST(Ranges, FollowsBiasedOdometry) {
  EXPECT_GE(count_right<2>(4,
                           [](SimulationOptions& options) {
                             options.poses = 600;
                             options.habits.push_back(Habit::kBiasedOdometry);
                           }),
            9);
}

TEST(Ranges, PutsADriveInTheFrameOfKnownBeacons) {
  Simulation<2> simulation = simulate<2>(ranging(4, 1));
  for (const auto& [key, point] : simulation.true_points) {
    simulation.graph.fix_pose(key, pose2(point.x(), point.y(), 0));
  }
  const Result<2> result = solve(simulation.graph);
  EXPECT_EQ(result.verdict, Verdict::kConfident);
  for (const auto& [key, pose] : simulation.truth)
    EXPECT_LT((result.pose(key).translation - pose.translation).norm(), 0.5);
}

TEST(Ranges, EitherEndMayBeThePoint) {
  const Simulation<2> simulation = simulate<2>(ranging(4, 1));
  PoseGraph2 swapped;
  for (const Edge<2>& edge : simulation.graph.edges()) swapped.add_edge(edge);
  for (const Key key : simulation.graph.point_keys()) swapped.add_point(key);
  for (Range<2> range : simulation.graph.ranges()) {
    std::swap(range.from, range.to);
    swapped.add_range(range);
  }
  EXPECT_TRUE(is_right(simulation, solve(swapped)));
}

TEST(Ranges, EstimatesAScaleAndAnOffsetOnlyWhereThereAreAny) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    SimulationOptions options = ranging(4, seed);
    const RangeCalibration none = *solve(simulate<2>(options).graph).range_calibration;
    EXPECT_EQ(none.scale, 1);
    EXPECT_EQ(none.offset, 0);

    options.range_calibration = {1.07, 0.5};
    const Simulation<2> simulation = simulate<2>(options);
    const Result<2> result = solve(simulation.graph);
    EXPECT_NEAR(result.range_calibration->scale, 1.07, 0.015);
    EXPECT_NEAR(result.range_calibration->offset, 0.5, 0.15);
    EXPECT_TRUE(is_right(simulation, result));
  }
}

TEST(Ranges, AGivenCalibrationIsUsedAsItIs) {
  SimulationOptions scene = ranging(4, 1);
  scene.range_calibration = {1.2, -0.3};
  const Simulation<2> simulation = simulate<2>(scene);
  Options options;
  options.range_calibration = scene.range_calibration;
  const Result<2> result = solve(simulation.graph, options);
  EXPECT_EQ(result.range_calibration->scale, 1.2);
  EXPECT_EQ(result.range_calibration->offset, -0.3);
  EXPECT_TRUE(is_right(simulation, result));
}

// Past a beacon, turning by so much at each step.
PoseGraph2 drive_past_a_beacon(double turn, std::uint64_t seed) {
  constexpr Key kBeacon = 1000;
  std::mt19937_64 random(seed);
  std::normal_distribution<double> noise(0, 0.1);
  PoseGraph2 graph;
  graph.add_point(kBeacon);
  Pose2 pose;
  for (Key k = 0; k < 100; ++k, pose = pose * pose2(0.5, 0, turn)) {
    graph.add_edge({k, k + 1, pose2(0.5, 0, turn) * test::random_pose<2>(random, 0.02, 0.005),
                    test::isotropic<2>(50, 200)});
    graph.add_range(
        {k, kBeacon, (pose.translation - Eigen::Vector2d(20, -8)).norm() + noise(random), 100});
  }
  return graph;
}

TEST(Ranges, DoubtsTheSideOfABeaconOnAStraightDriveAlone) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Result<2> straight = solve(drive_past_a_beacon(0, seed));
    ASSERT_TRUE(has_doubt(straight, DoubtCause::kMirrorImage));
    EXPECT_FALSE(straight.doubts.back().ranges.empty());

    const Result<2> curved = solve(drive_past_a_beacon(0.03, seed));
    EXPECT_EQ(curved.verdict, Verdict::kConfident);
    EXPECT_LT((curved.points[0] - Eigen::Vector2d(20, -8)).norm(), 2);
  }
}

TEST(Ranges, PlacesANetworkOfPointsUpToItsMirrorImage) {
  std::mt19937_64 random(1);
  std::vector<Eigen::Vector2d> places;
  PoseGraph2 graph;
  for (Key k = 0; k < 12; ++k) {
    places.emplace_back(test::random_pose<2>(random, 10, 0).translation);
    graph.add_point(k);
    for (Key j = 0; j < k; ++j) graph.add_range({j, k, (places[k] - places[j]).norm(), 100});
  }
  const Result<2> free = solve(graph);
  EXPECT_TRUE(has_doubt(free, DoubtCause::kMirrorImage));
  for (const Decision& range : free.ranges) EXPECT_LT(range.translation_residual, 1e-3);

  for (Key k = 0; k < 3; ++k) graph.fix_pose(k, pose2(places[k].x(), places[k].y(), 0));
  const Result<2> anchored = solve(graph);
  for (Key k = 0; k < 12; ++k) EXPECT_LT((anchored.point(k) - places[k]).norm(), 1e-3);
}

TEST(Ranges, DoubtsABeaconWithTooFewOfThem) {
  Simulation<2> simulation = simulate<2>(ranging(4, 1));
  simulation.graph.add_point(5000);
  simulation.graph.add_range({10, 5000, 7, 100});
  const Result<2> result = solve(simulation.graph);
  EXPECT_TRUE(has_doubt(result, DoubtCause::kMirrorImage));
  EXPECT_NEAR((result.point(5000) - result.pose(10).translation).norm(), 7, 1e-3);
}

}  // namespace
}  // namespace certipose
