#include "solvers/selection/moves/growth.h"

#include <gtest/gtest.h>

#include "solvers/problem/connectivity.h"
#include "solvers/selection/map/odds.h"
#include "tests/solvers/selection/surveyed.h"

namespace certipose::internal {
namespace {

constexpr int kPoses = 300;
constexpr int kLoose = 50;

// A line that is braced by closures, except at one pose, whose step onwards is too long.
PoseGraph2 braced_line(double excess) {
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  for (int from = 0; from < kPoses; ++from) {
    for (const int to : {from + 1, from + 3, from + 4, from + 5}) {
      if (to >= kPoses || (to > from + 1 && (from == kLoose || to == kLoose))) continue;
      const Pose2 step = pose2(to - from + (from == kLoose ? excess : 0), 0, 0);
      const double noise = to == from + 1 ? 0.01 : 0.002;
      graph.add_edge({static_cast<Key>(from), static_cast<Key>(to),
                      step * test::random_pose<2>(random, noise, noise),
                      test::isotropic<2>(1 / noise, 1 / noise)});
    }
  }
  return graph;
}

// The two steps at that pose fail alike, and at some excess so narrowly that neither bends the map.
TEST(Growth, LeavesNoPoseAloneBetweenStepsThatFailTogether) {
  int cuts = 0;
  for (int power = 0; power < 40; ++power) {
    const double excess = 0.05 * std::pow(1.1, power);
    Surveyed<2> line(braced_line(excess), with_stated_noise());
    Hypothesis<2> map = line.trusting(Poses<2>(kPoses));
    for (int i = 0; i < kPoses; ++i) map.poses[i] = pose2(i, 0, 0);
    std::optional<FittedMap<2>> fitted;
    grow(line.inference, Learning::kOn, map, fitted);
    const std::vector<int> roots = component_roots(line.problem.graph.pattern(flagged(map.kept)));
    EXPECT_EQ(roots[kLoose], roots[0]) << excess;
    cuts += std::count(map.kept.begin(), map.kept.end(), 0) > 0 ? 1 : 0;
  }
  EXPECT_GT(cuts, 0);
}

// Each of the two looks wrong while the other has its weight, and right once that has given way.
TEST(Growth, TheWeightsOfStepsThatGiveWayTogetherSettle) {
  for (const double excess : {0.1, 0.2, 0.4, 0.8}) {
    Surveyed<2> line(braced_line(excess), with_stated_noise());
    Hypothesis<2> map = line.trusting(Poses<2>(kPoses));
    for (int i = 0; i < kPoses; ++i) map.poses[i] = pose2(i, 0, 0);
    std::vector<float> earlier = map.weights;
    for (int round = 0; round < 8; ++round) {
      FittedMap<2> fitted(line.inference, map);
      ASSERT_TRUE(fitted.fit());
      fitted.assess(true);
      reweigh(line.inference, map.model.groups, earlier, map);
    }
    double swing = 0;
    for (std::size_t e = 0; e < earlier.size(); ++e)
      swing = std::max<double>(swing, std::abs(std::log(map.weights[e] / earlier[e])));
    EXPECT_LT(swing, std::log(2.0)) << excess;  // undamped, they swing up to thirtyfold
    EXPECT_LT(*std::min_element(map.weights.begin(), map.weights.end()), 0.5) << excess;
  }
}

// One point among so many steps is a change too small to count, but it closes every lap.
TEST(Growth, GoesOnAfterPlacingAPointThatClosesLoops) {
  constexpr Key kSteps = 6000;
  constexpr Key kLap = 1000;
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  for (Key k = 0; k < kSteps; ++k) {
    graph.add_edge({k, k + 1,
                    pose2(1, 0, 2 * kPi / kLap) * test::random_pose<2>(random, 0.01, 0.001),
                    test::isotropic<2>(100, 1000)});
  }
  for (Key k = 0; k <= kSteps; k += kLap) {
    Sighting<2> sighting{k, 2 * kSteps};
    sighting.position = {3, 4};
    sighting.information *= 1e4;
    graph.add_sighting(sighting);
  }
  Surveyed<2> laps(graph, with_stated_noise());
  Hypothesis<2> map = cautious_start(laps.inference, laps.model);
  std::optional<FittedMap<2>> fitted;
  grow(laps.inference, Learning::kOn, map, fitted);
  EXPECT_EQ(std::count(map.kept.begin(), map.kept.end(), 0), 0);
}

// The point that is seen often enters first, and moves nothing. The other's turn comes after.
TEST(Growth, GoesOnWhileAPointWaitsToBePlaced) {
  constexpr Key kSteps = 6000;
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  for (Key k = 0; k < kSteps; ++k) {
    graph.add_edge({k, k + 1, pose2(1, 0, 0) * test::random_pose<2>(random, 0.01, 0.001),
                    test::isotropic<2>(100, 1000)});
  }
  const auto sight = [&](Key pose, Key point, double ahead) {
    Sighting<2> sighting{pose, point};
    sighting.position = {ahead, 4};
    sighting.information *= 100;
    graph.add_sighting(sighting);
  };
  for (int k = 0; k < 8; ++k) sight(100 + k, 2 * kSteps, 8 - k);
  sight(3000, 2 * kSteps + 1, 3);
  Surveyed<2> line(graph, with_stated_noise());
  Hypothesis<2> map = cautious_start(line.inference, line.model);
  std::optional<FittedMap<2>> fitted;
  grow(line.inference, Learning::kOn, map, fitted);
  EXPECT_EQ(std::count(map.kept.begin(), map.kept.end(), 0), 0);
}

}  // namespace
}  // namespace certipose::internal
