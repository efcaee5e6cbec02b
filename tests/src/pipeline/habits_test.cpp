// The default method on graphs as real front ends write them.
#include <gtest/gtest.h>

#include "certipose/online_solver.h"
#include "tests/scenes.h"

namespace certipose::test {
namespace {

template <int D>
Simulation<D> walk(std::vector<Habit> habits, std::uint64_t seed) {
  SimulationOptions options = scene(Topology::kManhattan, 500, 0.3, seed);
  options.false_closures = FalseClosures::kAliased;
  options.translation_noise = 0.03;
  options.rotation_noise = 0.003;
  options.habits = std::move(habits);
  return simulate<D>(options);
}

// The map must be about as near the truth as least squares over the true measurements is.
template <int D>
void expect_right_map(const Simulation<D>& simulation, const Result<D>& result) {
  PoseGraph<D> true_graph = true_edges(simulation);
  std::size_t wrong = 0;
  for (std::size_t p = 0; p < result.priors.size(); ++p) {
    if (!simulation.is_false_prior[p]) true_graph.add_prior(simulation.graph.priors()[p]);
    wrong += result.priors[p].kept == simulation.is_false_prior[p] ? 1 : 0;
  }
  for (std::size_t e = 0; e < result.edges.size(); ++e)
    wrong += result.edges[e].kept == simulation.is_outlier[e] ? 1 : 0;
  EXPECT_LE(wrong, result.edges.size() / 100);
  const double fair =
      map_error(pose_map(solve(true_graph, using_method(Method::kLeastSquares))), simulation.truth);
  EXPECT_LT(map_error(pose_map(result), simulation.truth), 1.5 * fair + 0.003);
}

void expect_right_maps(const std::vector<Habit>& habits) {
  for (const std::uint64_t seed : {1, 2}) {
    SCOPED_TRACE(seed);
    const Simulation<2> planar = walk<2>(habits, seed);
    expect_right_map(planar, solve(planar.graph));
    const Simulation<3> spatial = walk<3>(habits, seed);
    expect_right_map(spatial, solve(spatial.graph));
  }
}

TEST(Habits, GappedIds) { expect_right_maps({Habit::kGappedIds}); }
TEST(Habits, TimestampIds) { expect_right_maps({Habit::kTimestampIds}); }
TEST(Habits, RepeatedClosures) { expect_right_maps({Habit::kRepeatedClosures}); }
TEST(Habits, ComposedEdges) { expect_right_maps({Habit::kComposedEdges}); }
TEST(Habits, StandingStill) { expect_right_maps({Habit::kStandingStill}); }
TEST(Habits, Slips) { expect_right_maps({Habit::kSlips}); }
TEST(Habits, BiasedOdometry) { expect_right_maps({Habit::kBiasedOdometry}); }
TEST(Habits, RoughTurns) { expect_right_maps({Habit::kRoughTurns}); }
TEST(Habits, HeavyTails) { expect_right_maps({Habit::kHeavyTails}); }
TEST(Habits, CoupledInformation) { expect_right_maps({Habit::kCoupledInformation}); }
TEST(Habits, MisstatedInformation) { expect_right_maps({Habit::kMisstatedInformation}); }
TEST(Habits, GpsWithMultipath) { expect_right_maps({Habit::kMultipath}); }
TEST(Habits, AnOdometryJumpWithGps) { expect_right_maps({Habit::kGps, Habit::kOdometryJump}); }

// Two fixes on either side of the jump often lie as far apart as the odometry says, by chance.
TEST(Habits, StrayFixesDoNotClearAnOdometryJump) {
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    const Simulation<2> drive =
        walk<2>({Habit::kMultipath, Habit::kOdometryJump, Habit::kNoClosures}, seed);
    const Result<2> result = solve(drive.graph);
    const auto jump = std::find(drive.is_outlier.begin(), drive.is_outlier.end(), true);
    EXPECT_FALSE(result.edges.at(jump - drive.is_outlier.begin()).kept) << "seed " << seed;
  }
}

TEST(Habits, ALongDriveWithMultipath) {
  SimulationOptions options = scene(Topology::kManhattan, 20'000, 0);
  options.habits = {Habit::kMultipath, Habit::kNoClosures};
  const Simulation<2> drive = simulate<2>(options);
  const Result<2> result = solve(drive.graph);
  expect_right_map(drive, result);
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
}

TEST(Habits, ManyAtOnceOnline) {
  const Simulation<2> simulation = walk<2>(
      {Habit::kGappedIds, Habit::kRepeatedClosures, Habit::kComposedEdges, Habit::kSlips}, 1);
  OnlineSolver<2> online;
  for (const Edge<2>& edge : simulation.graph.edges()) {
    if (online.add_edge(edge) % 37 == 36) online.update();
  }
  expect_right_map(simulation, online.update());
}

// Closures that state no rotation, and put the identity in its place.
TEST(Habits, PlaceholderRotations) {
  Simulation<2> simulation = walk<2>({}, 1);
  simulation.graph = edited(simulation.graph, [](Edge<2>& edge, std::size_t) {
    if (edge.to == edge.from + 1) return true;
    edge.measurement.rotation.setIdentity();
    edge.information(2, 2) = 1e-6;
    return true;
  });
  expect_right_map(simulation, solve(simulation.graph));
}

// The odometry is far better than it says, but drops frames. The fixes must not pay for that.
void expect_fixes_to_outlast_dropped_frames(std::uint64_t seed) {
  SCOPED_TRACE(seed);
  std::mt19937_64 random(seed);
  std::student_t_distribution<double> wild(1.5);
  PoseGraph2 graph;
  Pose2 truth;
  std::vector<Pose2> truths;
  for (Key i = 0; i < 400; ++i) {
    truths.push_back(truth);
    const Pose2 fix = truth * random_pose<2>(random, 0.01, 0);
    graph.add_prior(position_prior<2>(i, fix.translation, 1e4 * Matrix<2, 2>::Identity()));
    const Pose2 step = pose2(3, 0, 0.02);
    const double lost = std::clamp(0.1 * wild(random), -2.0, 10.0);
    if (i < 399)
      graph.add_edge({i, i + 1, step * random_pose<2>(random, 0.1, 0.002), isotropic<2>(0.2, 5)});
    truth = truth * pose2(lost, 0, 0) * step;
  }
  const Result<2> result = solve(graph);
  for (Key i = 0; i < 400; ++i)
    EXPECT_LT((result.pose(i).translation - truths[i].translation).norm(), 0.1) << i;
}

TEST(Habits, DroppedFramesWithPreciseGps) {
  for (const std::uint64_t seed : {1, 2, 3}) expect_fixes_to_outlast_dropped_frames(seed);
}

// Half of all pairs of fragments are matched. Only near ones are true, and none across the middle;
// the rest agree on one fold for each pair of rooms.
TEST(Habits, MatchesThatAgreeDoNotOutvoteOdometry) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    std::mt19937_64 random(seed);
    std::vector<Pose2> truth(1);
    std::vector<Pose2> folds;
    while (truth.size() < 48) {
      truth.push_back(truth.back() * pose2(1, 0, 0.1) * random_pose<2>(random, 0.2, 0.2));
      folds.push_back(random_pose<2>(random, 5, 2));
    }
    PoseGraph2 graph;
    std::vector<std::size_t> false_matches;
    for (Key i = 0; i < 48; ++i) {
      for (Key j = i + 1; j < 48; ++j) {
        if (j > i + 1 && random() % 2 == 0) continue;
        const bool folded = j > i + 4 || (j > i + 1 && i < 24 && j >= 24);
        const Pose2 error = folded ? folds[i / 8 * 6 + j / 8] : Pose2();
        const Pose2 match =
            truth[i].between(error * truth[j]) * random_pose<2>(random, 0.02, 0.005);
        const std::size_t e = graph.add_edge({i, j, match, isotropic<2>(50, 200)});
        if (folded) false_matches.push_back(e);
      }
    }
    EXPECT_EQ(solve(graph).outliers(), false_matches) << seed;
  }
}

}  // namespace
}  // namespace certipose::test
