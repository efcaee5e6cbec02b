#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "certipose/error.h"
#include "tests/src/pipeline/small_graphs.h"

namespace certipose::test {
namespace {

Options least_squares() {
  Options options;
  options.method = Method::kLeastSquares;
  options.threads = 1;
  return options;
}

// Of 32 graphs with uneven information, how many were proven, and how many bounded within a half.
template <int D>
std::pair<int, int> count_range_proofs() {
  std::mt19937_64 random(D);
  std::pair<int, int> counts;
  for (unsigned extras = 0; extras < 32; ++extras) {
    SCOPED_TRACE(testing::Message() << D << "D, extras " << extras);
    const double noise = extras % 3 == 0 ? 0.5 : 0.05;
    SmallWorld<D> world(noise, extras % 5 == 4 ? Flaw::kSingular : Flaw::kNone, random);
    PoseGraph<D> graph = world.graph(extras);
    add_beacons(noise, random, world.truth, graph);
    PoseMap<D> start = world.truth;
    for (auto& entry : start) entry.second = entry.second * random_pose<D>(random, 1, extras % 2);
    PoseMap<D> best;
    const ChiSquared proof = *certify(graph, start, least_squares(), best).chi_squared;
    const auto cost = [&](const PoseMap<D>& poses) { return stated_cost(graph, poses); };
    EXPECT_NEAR(proof.cost / cost(start), 1, 1e-9);
    EXPECT_NEAR(proof.best_cost / cost(best), 1, 1e-9);
    EXPECT_LE(proof.best_cost, cost(world.truth));
    for (PoseMap<D> poses : {start, world.truth})
      EXPECT_LE(proof.lower_bound, random_search(poses, 0, 1, random, cost));
    EXPECT_GT(random_search(best, 0, 0.01, random, cost), 0.999 * proof.best_cost);
    counts.first += proof.best_cost <= 1.001 * proof.lower_bound ? 1 : 0;
    counts.second += proof.best_cost <= 2 * proof.lower_bound ? 1 : 0;
  }
  return counts;
}

TEST(RangeBounds, NoBoundOnChiSquaredBeatsBruteForce) {
  for (const auto& [proven, close] : {count_range_proofs<2>(), count_range_proofs<3>()}) {
    EXPECT_GE(proven, 1);
    EXPECT_GE(close, 16);
  }
}

// Between three points with ranges 1, 1 and 3, the best is a straight line, in any dimension.
TEST(RangeBounds, ProvesTheOptimumOfABrokenTriangleInequality) {
  PoseGraph2 graph;
  for (const Key key : {0, 1, 2}) graph.add_point(key);
  graph.add_range({0, 1, 1});
  graph.add_range({1, 2, 1});
  graph.add_range({0, 2, 3});
  const Certificate certificate = solve(graph, least_squares()).certificate;
  EXPECT_EQ(certificate.status, Status::kOptimal);
  EXPECT_NEAR(certificate.cost, 1.0 / 3, 1e-4);
  EXPECT_LE(certificate.lower_bound, 1.0 / 3);
}

// Four points at equal distances make a tetrahedron, so the relaxation costs nothing. In the plane
// they do best on a square, whose side s minimises 4 (s - 1)^2 + 2 (s sqrt(2) - 1)^2.
TEST(RangeBounds, ClaimsNothingWhereOnlyAHigherDimensionFits) {
  PoseGraph2 graph;
  for (Key from = 0; from < 4; ++from) {
    graph.add_point(from);
    for (Key to = 0; to < from; ++to) graph.add_range({from, to, 1});
  }
  const Certificate certificate = solve(graph, least_squares()).certificate;
  EXPECT_NEAR(certificate.cost, 3 - 2 * std::sqrt(2.0), 1e-4);
  EXPECT_NE(certificate.status, Status::kOptimal);
  EXPECT_LE(certificate.lower_bound, 1e-12);
}

// Two robots that only ranges join, and beacons with no guess, of which `fixed` are known.
template <int D>
PoseGraph<D> two_robots(double noise, Key fixed, std::mt19937_64& random, PoseMap<D>& truth) {
  constexpr Key kSteps = 40;
  std::normal_distribution<double> normal;
  PoseGraph<D> graph;
  for (Key beacon = 0; beacon < 4; ++beacon) {
    truth[1000 + beacon].translation = random_pose<D>(random, 8, 0).translation;
    graph.add_point(1000 + beacon);
    if (beacon < fixed) graph.fix_pose(1000 + beacon, truth[1000 + beacon]);
  }
  for (Key key = 0; key < 2 * kSteps; ++key) {
    truth[key] = random_pose<D>(random, 4, 2);
    if (key % kSteps != 0) {
      const Pose<D> step = random_pose<D>(random, 1, 0.3);
      truth[key] = truth[key - 1] * step;
      graph.add_edge({key - 1, key, step * random_pose<D>(random, noise / 10, noise / 10),
                      1e4 * Information<D>::Identity()});
    }
    for (const Key to : {1000 + key % 4, key - kSteps}) {
      if (truth.count(to) == 0) continue;
      Range<D> range{key, to, 0, 100};
      range.from_lever[0] = 0.3;
      range.distance = std::abs(range_length(range, truth) + noise * normal(random));
      graph.add_range(range);
    }
  }
  return graph;
}

template <int D>
int count_optima_found_with_no_guess() {
  int found = 0;
  for (int seed = 0; seed < 6; ++seed) {
    SCOPED_TRACE(testing::Message() << D << "D, seed " << seed);
    std::mt19937_64 random(seed);
    PoseMap<D> truth;
    const PoseGraph<D> graph = two_robots(0.1, seed % 2 == 0 ? 0 : D, random, truth);
    const Result<D> result = solve(graph, least_squares());
    const Certificate from_truth = certify(graph, truth, least_squares());
    const double optimum = from_truth.chi_squared->best_cost;
    EXPECT_NEAR(result.certificate.cost / stated_cost(graph, with_points(result)), 1, 1e-4);
    EXPECT_NE(result.certificate.status, Status::kBounded);
    EXPECT_LE(result.certificate.lower_bound, optimum);
    EXPECT_GT(result.certificate.lower_bound, 0.7 * optimum);
    EXPECT_NEAR(result.certificate.lower_bound / from_truth.lower_bound, 1, 2e-3);
    found += result.certificate.cost < 1.001 * optimum ? 1 : 0;
  }
  return found;
}

TEST(RangeBounds, LeastSquaresNeedsNoGuess) {
  EXPECT_GE(count_optima_found_with_no_guess<2>(), 5);
  EXPECT_GE(count_optima_found_with_no_guess<3>(), 5);
}

PoseGraph2 straight_drive_past(const Matrix<2, 1>& beacon) {
  PoseGraph2 graph;
  graph.add_point(kBeacon);
  for (Key key = 0; key < 10; ++key) {
    if (key > 0)
      graph.add_edge(
          {key - 1, key, {Matrix<2, 2>::Identity(), {1, 0}}, 1e4 * Information<2>::Identity()});
    graph.add_range({key, kBeacon, (beacon - Matrix<2, 1>(key, 0)).norm(), 100});
  }
  return graph;
}

TEST(RangeBounds, LeavesTheSaddleBetweenTwoMirrorImages) {
  const Result<2> result = solve(straight_drive_past({3, 4}), least_squares());
  EXPECT_NEAR(result.points[0].x(), 3, 1e-3);
  EXPECT_NEAR(std::abs(result.points[0].y()), 4, 1e-3);
}

// The ranges are too short for any place but the line itself, where they have no slope across it.
TEST(RangeBounds, ConvergesWhereOnlyCurvatureHoldsABeacon) {
  PoseGraph2 graph = straight_drive_past({12, 0});
  graph.add_range({0, kBeacon, 11, 100});
  graph.add_range({9, kBeacon, 2, 100});
  PoseMap<2> start;
  for (Key key = 0; key < 10; ++key) start[key].translation.x() = static_cast<double>(key);
  start[kBeacon].translation << 11, 0.5;
  PoseMap<2> best;
  const ChiSquared proof = *certify(graph, start, least_squares(), best).chi_squared;
  EXPECT_LE(proof.best_cost, 1.001 * proof.lower_bound);
  EXPECT_NEAR(best[0].between(best[kBeacon]).translation.y(), 0, 0.05);
}

TEST(RangeBounds, WhatCannotTakeRangesSaysSo) {
  const PoseGraph2 graph = straight_drive_past({3, 4});
  const auto says = [](const char* words) {
    return testing::ThrowsMessage<InputError>(testing::HasSubstr(words));
  };
  Options options;
  options.method = Method::kHuberTwoStage;
  EXPECT_THAT([&] { (void)solve(graph, options); }, says("take no ranges"));
  options.rotations_only = true;
  EXPECT_EQ(solve(graph, options).certificate.status, Status::kOptimal);
  PoseMap<2> poses;
  for (Key key = 0; key < 10; ++key) poses[key] = {};
  EXPECT_THAT([&] { (void)certify(graph, poses); }, says("point 20: it has no value"));
}

}  // namespace
}  // namespace certipose::test
