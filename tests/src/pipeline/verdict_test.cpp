// When the default method doubts its map, and how far its odds can be believed.
#include <gtest/gtest.h>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

PoseGraph2 knit_walk() {
  SimulationOptions options = scene(Topology::kManhattan, 500, 0.3);
  options.false_closures = FalseClosures::kAliased;
  options.translation_noise = 0.03;
  options.rotation_noise = 0.003;
  return simulate<2>(options).graph;
}

bool doubts(const Summary& result, DoubtCause cause) {
  return result.verdict == Verdict::kDoubtful &&
         std::any_of(result.doubts.begin(), result.doubts.end(),
                     [&](const Doubt& doubt) { return doubt.cause == cause; });
}

TEST(Verdict, IsConfidentOfAWellKnitMapAndAbsentUnderOtherMethods) {
  const PoseGraph2 graph = knit_walk();
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.verdict, Verdict::kConfident);
  EXPECT_TRUE(result.doubts.empty());
  EXPECT_EQ(solve(graph, using_method(Method::kLeastSquares)).verdict, Verdict::kNotJudged);
}

TEST(Verdict, DoubtsNoiseFarAboveTheStatedAndAnUnfinishedSolve) {
  const PoseGraph2 graph = edited(knit_walk(), [](Edge<2>& edge, std::size_t) {
    edge.information *= 1e4;
    return true;
  });
  EXPECT_TRUE(doubts(solve(graph), DoubtCause::kNoise));
  Options options;
  options.time_limit = 0;
  EXPECT_TRUE(doubts(solve(graph, options), DoubtCause::kUnfinished));
}

// Two robots drive side by side. Closures put the second one's pose 1000 + i at `offset` from i.
PoseGraph2 two_robots(const std::vector<std::pair<Key, Pose2>>& offsets, Key run_length) {
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  const auto add = [&](Key from, Key to, const Pose2& pose) {
    graph.add_edge({from, to, pose * random_pose<2>(random, 0.01, 0.001), isotropic<2>(100, 1000)});
  };
  for (Key i = 0; i < 99; ++i) {
    add(i, i + 1, pose2(1, 0, 0));
    add(1000 + i, 1001 + i, pose2(1, 0, 0));
  }
  for (const auto& [first, offset] : offsets) {
    for (Key i = first; i < first + run_length; ++i) add(i, 1000 + i, offset);
  }
  return graph;
}

TEST(Verdict, DoubtsTwoRobotsThatOneClosureJoins) {
  const Result<2> result = solve(two_robots({{10, pose2(0, 1, 0)}}, 1));
  ASSERT_TRUE(doubts(result, DoubtCause::kUncorroborated));
  EXPECT_EQ(result.doubts[0].edges, std::vector<std::size_t>{198});
}

TEST(Verdict, ShowsWhereARivalMapPutsEachPose) {
  const Result<2> result = solve(two_robots({{10, pose2(0, 1, 0)}, {60, pose2(20, -9, 0)}}, 10));
  ASSERT_TRUE(doubts(result, DoubtCause::kRivalMap));
  const std::vector<double>& rival = result.ambiguities[0].positions;
  ASSERT_EQ(rival.size(), 400);
  // The two maps put pose 1040 about 1 and 22 away from pose 40.
  const double in_rival =
      std::hypot(rival[2 * 140] - rival[2 * 40], rival[2 * 140 + 1] - rival[2 * 40 + 1]);
  const double in_chosen = (result.pose(1040).translation - result.pose(40).translation).norm();
  EXPECT_NEAR(std::min(in_rival, in_chosen), 1, 1);
  EXPECT_NEAR(std::max(in_rival, in_chosen), 22, 1);
}

TEST(Verdict, AMeasurementMarkedCertainIsKeptInEveryRival) {
  const PoseGraph2 graph = two_robots({{10, pose2(0, 1, 0)}, {60, pose2(20, -9, 0)}}, 10);
  for (const std::size_t marked : {200, 215}) {
    const Result<2> result = solve(edited(graph, [&](Edge<2>& edge, std::size_t e) {
      edge.certain = e == marked;
      return true;
    }));
    EXPECT_TRUE(result.edges[marked].kept);
    EXPECT_EQ(result.outliers().size(), 10);
    for (const Ambiguity& rival : result.ambiguities)
      EXPECT_EQ(std::count(rival.edges.begin(), rival.edges.end(), marked), 0);
  }
}

TEST(Verdict, SaysThatAMapFallsIntoParts) {
  std::mt19937_64 random(1);
  std::vector<std::pair<Key, Pose2>> offsets;
  for (Key i = 0; i < 99; i += 7) offsets.emplace_back(i, random_pose<2>(random, 30, 2));
  const Result<2> result = solve(two_robots(offsets, 1));
  EXPECT_EQ(result.component_count, 2);
  ASSERT_TRUE(doubts(result, DoubtCause::kParts));
  EXPECT_EQ(result.doubts.back().edges, result.outliers());
}

TEST(Verdict, ALoneAnchorSaysNothingOfTheNoise) {
  PoseGraph2 graph = knit_walk();
  graph.add_prior({0, pose2(3, 4, 1), isotropic<2>(1e6, 1e6)});
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.verdict, Verdict::kConfident);
  EXPECT_TRUE(result.priors[0].kept);
}

TEST(Verdict, FixesThatCreepOffAreRejectedOrDoubted) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    std::mt19937_64 random(seed);
    PoseGraph2 graph;
    Pose2 truth;
    Matrix<2, 1> halfway = truth.translation;
    for (Key i = 0; i < 800; ++i) {
      const double creep = i >= 300 && i < 500 ? 0.025 * static_cast<double>(i - 300) : 0;
      const Pose2 fix = pose2(creep, creep, 0) * truth * random_pose<2>(random, 0.05, 0);
      if (i % 5 == 0)
        graph.add_prior(position_prior<2>(i, fix.translation, 400 * Matrix<2, 2>::Identity()));
      if (i == 400) halfway = truth.translation;
      const Pose2 step = pose2(1, 0, 0.002);
      graph.add_edge(
          {i, i + 1, step * random_pose<2>(random, 0.01, 0.001), isotropic<2>(100, 1000)});
      truth = truth * step;
    }
    const Result<2> result = solve(graph);
    EXPECT_TRUE((result.pose(400).translation - halfway).norm() < 1 ||
                doubts(result, DoubtCause::kNoise))
        << seed;
  }
}

TEST(Verdict, EveryRivalHasItsDisplacement) {
  SimulationOptions options = scene(Topology::kManhattan, 400, 0.9);
  options.rotation_noise = 0.1;
  std::size_t most = 0;
  for (options.seed = 1; options.seed <= 3; ++options.seed) {
    const Result<2> result = solve(simulate<2>(options).graph);
    most = std::max(most, result.ambiguities.size());
    for (const Ambiguity& rival : result.ambiguities) EXPECT_GT(rival.displacement, 0);
  }
  EXPECT_GT(most, 3);
}

TEST(Verdict, DoubtsOneSmallCleanGraphInTwentyAtMost) {
  int graphs = 0;
  int doubted = 0;
  for (const auto& [topology, poses] :
       {std::pair(Topology::kManhattan, 30), std::pair(Topology::kManhattan, 80),
        std::pair(Topology::kGrid, 9), std::pair(Topology::kErdosRenyi, 10)}) {
    for (std::uint64_t seed = 1; seed <= 25; ++seed, graphs += 2) {
      const SimulationOptions options = scene(topology, poses, 0, seed);
      doubted += solve(simulate<2>(options).graph).verdict == Verdict::kDoubtful ? 1 : 0;
      doubted += solve(simulate<3>(options).graph).verdict == Verdict::kDoubtful ? 1 : 0;
    }
  }
  EXPECT_LE(doubted, graphs / 20);
}

// The number of wrong decisions is the sum of their probabilities, if those are calibrated.
TEST(Odds, PredictHowManyDecisionsAreWrong) {
  SimulationOptions options = scene(Topology::kManhattan, 300, 0.8);
  options.rotation_noise = 0.1;
  double expected = 0;
  double wrong = 0;
  for (options.seed = 1; options.seed <= 30; ++options.seed) {
    const Simulation<2> simulation = simulate<2>(options);
    const Result<2> result = solve(simulation.graph);
    for (std::size_t e = 0; e < result.edges.size(); ++e) {
      const double log_odds = result.edges[e].log_odds;
      if (!result.edges[e].checked) continue;
      expected += 1 / (1 + std::exp(std::abs(log_odds)));
      wrong += (log_odds > 0) == simulation.is_outlier[e] ? 1 : 0;
    }
  }
  ASSERT_GT(expected, 10);
  EXPECT_NEAR(std::log(wrong / expected), 0, std::log(2.5));
}

}  // namespace
}  // namespace certipose::test
