// Sightings of points, directions and lever arms, against costs that are written out here.
#include <gtest/gtest.h>

#include "tests/scenes.h"

namespace certipose {
namespace {

using internal::Twist;
using internal::Vector;
using test::has_warning;
using test::PoseMap;
using test::random_pose;

constexpr Key kFirstPoint = 100'000;

// A robot that drives round a wavy ring, with odometry alone to begin with.
template <int D>
struct Drive {
  explicit Drive(Key count, std::uint64_t seed = 1, double laps = 2.3, Key first_key = 0)
      : random(seed) {
    for (Key k = 0; k < count; ++k) {
      const double angle =
          2 * internal::kPi * laps * static_cast<double>(k) / static_cast<double>(count);
      Twist<D> heading = Twist<D>::Zero();
      heading[kPoseDof<D> - 1] = angle + internal::kPi / 2;
      Pose<D> pose = internal::pose_exp(heading) * random_pose<D>(random, 0, 0.1);
      pose.translation[D - 1] = 2 * std::sin(3 * angle);
      pose.translation[0] = 20 * std::cos(angle);
      pose.translation[1] = 15 * std::sin(angle);
      truth[first_key + k] = pose;
      if (k == 0) continue;
      const Pose<D> step =
          truth[first_key + k - 1].between(pose) * random_pose<D>(random, 0.03, 0.01);
      graph.add_edge({first_key + k - 1, first_key + k, step, test::isotropic<D>(1 / 0.03, 100)});
    }
  }

  Vector<D> noise(double size) { return random_pose<D>(random, size, 0).translation; }
  bool chance(double share) { return std::uniform_real_distribution<double>()(random) < share; }

  // The same points for any seed.
  void add_sightings(double false_share, double range = 7) {
    std::mt19937_64 scatter(5);
    const Pose<D> sensor = random_pose<D>(scatter, 0.5, 1);
    for (Key k = 0; k < 40; ++k) {
      Vector<D> point = random_pose<D>(scatter, 1.2, 0).translation;
      point[0] += 20 * std::cos(static_cast<double>(k));
      point[1] += 15 * std::sin(static_cast<double>(k));
      points[kFirstPoint + k] = point;
    }
    const Vector<D> weights = Vector<D>::LinSpaced(10, 20);
    for (const auto& [key, pose] : truth) {
      for (const auto& [name, point] : points) {
        if ((point - pose.translation).norm() > range) continue;
        const Vector<D> seen = internal::at_lever((pose * sensor).inverse(), point).translation;
        const Key other = kFirstPoint + random() % 40;
        const bool wrong = chance(false_share) && (points[other] - point).norm() > 3;
        graph.add_sighting({key, wrong ? other : name, seen + noise(1).cwiseQuotient(weights),
                            weights.cwiseAbs2().asDiagonal(), sensor});
        false_sightings.push_back(wrong);
      }
    }
  }

  void add_directions(const Vector<D>& world, double false_share, Key every = 1) {
    for (const auto& [key, pose] : truth) {
      if (key % every != 0) continue;
      const bool wrong = chance(false_share);
      const Vector<D> seen = pose.rotation.transpose() * world;
      Vector<D> other = noise(1).normalized();
      if (other.dot(seen) > 0.7) other = -other;
      graph.add_direction({key, world, wrong ? other : Vector<D>(seen + noise(0.01)),
                           1e4 * Matrix<D, D>::Identity()});
      false_directions.push_back(wrong);
    }
  }

  void add_fixes(const Vector<D>& lever, const Vector<D>& origin, bool height, double false_share) {
    for (const auto& [key, pose] : truth) {
      if (key % 3 != 0) continue;
      const bool wrong = chance(false_share);
      Vector<D> position = internal::at_lever(pose, lever).translation + origin + noise(0.1);
      if (wrong) position[0] += 10 + 10 * std::abs(noise(1)[0]);
      Prior<D> fix = position_prior<D>(key, position, 100 * Matrix<D, D>::Identity());
      if (!height) fix.information(D - 1, D - 1) = 0;
      if (!height) fix.measurement.translation[D - 1] = 999;
      fix.lever = lever;
      graph.add_prior(fix);
      false_fixes.push_back(wrong);
    }
  }

  std::mt19937_64 random;
  PoseGraph<D> graph;
  PoseMap<D> truth;
  std::map<Key, Vector<D>> points;
  std::vector<bool> false_sightings;
  std::vector<bool> false_directions;
  std::vector<bool> false_fixes;
};

template <int D>
PoseMap<D> values_of(const Result<D>& result) {
  PoseMap<D> values = test::pose_map(result);
  for (const Key key : result.point_keys) values[key].translation = result.point(key);
  return values;
}

template <int D>
double pose_cost(const Pose<D>& miss, const Information<D>& information) {
  Twist<D> error = internal::pose_log(Pose<D>{miss.rotation});
  const double angle = error.norm();
  if (D == 3 && angle > 0) error *= 2 * std::sin(angle / 2) / angle;
  error.template head<D>() = miss.translation;
  return error.dot(information * error);
}

// Over the measurements that `decided` kept.
template <int D>
double written_cost(const PoseGraph<D>& graph, const Summary& decided, const PoseMap<D>& values) {
  const auto to_lever = [&](Key key, const Vector<D>& lever) {
    return values.at(key) * Pose<D>{Matrix<D, D>::Identity(), lever};
  };
  double cost = 0;
  for (std::size_t k = 0; k < graph.edges().size(); ++k) {
    const Edge<D>& edge = graph.edges()[k];
    const Pose<D> miss =
        (values.at(edge.from) * edge.measurement).between(to_lever(edge.to, edge.lever));
    if (decided.edges[k].kept) cost += pose_cost(miss, edge.information);
  }
  for (std::size_t k = 0; k < graph.priors().size(); ++k) {
    const Prior<D>& prior = graph.priors()[k];
    const Pose<D> miss = prior.measurement.between(to_lever(prior.key, prior.lever));
    if (decided.priors[k].kept) cost += pose_cost(miss, prior.information);
  }
  for (std::size_t k = 0; k < graph.sightings().size(); ++k) {
    const Sighting<D>& one = graph.sightings()[k];
    const Vector<D> error =
        (values.at(one.pose) * one.sensor).between(values.at(one.point)).translation - one.position;
    if (decided.sightings[k].kept) cost += error.dot(one.information * error);
  }
  for (std::size_t k = 0; k < graph.directions().size(); ++k) {
    const Direction<D>& one = graph.directions()[k];
    const double chord = (values.at(one.key).rotation.transpose() * one.world - one.seen).norm();
    const double error = D == 2 ? 2 * std::asin(chord / 2) : chord;
    if (decided.directions[k].kept) cost += one.information(0, 0) * error * error;
  }
  return cost;
}

// The reported cost is the written one, no nudge of one pose or point lowers it, and it is proven.
template <int D>
void expect_proven_minimum(const PoseGraph<D>& graph, const Result<D>& result) {
  PoseMap<D> values = values_of(result);
  const double cost = written_cost(graph, result, values);
  const ChiSquared& proof = *result.certificate.chi_squared;
  EXPECT_NEAR(proof.cost, cost, 1e-6 * cost);
  EXPECT_EQ(proof.status, Status::kOptimal) << proof.lower_bound << " of " << cost;
  EXPECT_LE(proof.lower_bound, cost * (1 + 1e-9));  // the written cost rounds large coordinates
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 6; ++trial) {
    Pose<D>& pose = std::next(values.begin(), random() % values.size())->second;
    const Pose<D> before = std::exchange(pose, pose * random_pose<D>(random, 3e-3, 1e-3));
    EXPECT_GT(written_cost(graph, result, values), cost);
    pose = before;
  }
}

void expect_labels(const std::vector<Decision>& decisions, const std::vector<bool>& is_false) {
  ASSERT_EQ(decisions.size(), is_false.size());
  std::size_t lost = 0;
  for (std::size_t k = 0; k < decisions.size(); ++k) {
    EXPECT_FALSE(is_false[k] && decisions[k].kept) << k;
    lost += !is_false[k] && !decisions[k].kept ? 1 : 0;
  }
  EXPECT_LE(lost, 1 + decisions.size() / 100);
}

// The worst error in how the poses see a direction of the world.
template <int D>
double tilt(const Result<D>& result, const PoseMap<D>& truth, const Vector<D>& world) {
  double worst = 0;
  for (const auto& [key, pose] : truth) {
    worst =
        std::max(worst, ((result.pose(key).rotation - pose.rotation).transpose() * world).norm());
  }
  return worst;
}

template <int D>
bool points_are_found_with_confidence(double false_share, std::uint64_t seed) {
  Drive<D> drive(300, seed);
  drive.add_sightings(false_share);
  const Result<D> result = solve(drive.graph);
  expect_labels(result.sightings, drive.false_sightings);
  EXPECT_EQ(result.component_count, 1U);
  for (const Key key : result.point_keys) drive.truth[key].translation = drive.points.at(key);
  EXPECT_LT(test::map_error(values_of(result), drive.truth), 0.006);
  expect_proven_minimum(drive.graph, result);
  return result.verdict == Verdict::kConfident;
}

TEST(Points, AreFoundAndProvenThoughSightingsNameTheWrongOne) {
  int confident = 0;
  for (const double share : {0.0, 0.2, 0.5}) {
    for (const std::uint64_t seed : {1, 2}) {
      SCOPED_TRACE(testing::Message() << share << " false, seed " << seed);
      confident += points_are_found_with_confidence<2>(share, seed) ? 1 : 0;
      confident += points_are_found_with_confidence<3>(share, seed) ? 1 : 0;
    }
  }
  EXPECT_GE(confident, 12);
}

template <int D>
void expect_robots_to_meet() {
  Drive<D> drive(150, 1, 1);
  drive.add_sightings(0.2);
  Drive<D> other(150, 2, 1.2, 1000);
  other.graph = test::edited(other.graph, [&](const Edge<D>& edge, std::size_t) {
    drive.graph.add_edge(edge);
    return false;
  });
  other.add_sightings(0.2);
  for (const Sighting<D>& sighting : other.graph.sightings()) drive.graph.add_sighting(sighting);
  drive.truth.insert(other.truth.begin(), other.truth.end());
  const Result<D> result = solve(drive.graph);
  EXPECT_EQ(result.component_count, 1U);
  EXPECT_LT(test::map_error(test::pose_map(result), drive.truth), 0.01);
}

TEST(Points, JoinRobotsThatShareNoEdge) {
  expect_robots_to_meet<2>();
  expect_robots_to_meet<3>();
}

TEST(Points, OneInCommonPutsNoTwoRobotsInOneFrame) {
  PoseGraph2 graph;
  for (const Key first : {0, 100}) {
    for (Key k = 0; k < 10; ++k) {
      graph.add_edge({first + k, first + k + 1, pose2(1, 0, 0), test::isotropic<2>(30, 100)});
      graph.add_sighting({first + k,
                          kFirstPoint,
                          {5.0 - static_cast<double>(k), 3},
                          100 * Matrix<2, 2>::Identity()});
    }
  }
  EXPECT_EQ(solve(graph).component_count, 2U);
}

TEST(Points, PlacePosesThatHaveNoOdometry) {
  Drive<2> drive(60, 1, 1);
  drive.graph = {};
  drive.add_sightings(0, 10);
  const Result<2> result = solve(drive.graph);
  EXPECT_EQ(result.component_count, 1U);
  EXPECT_LT(test::map_error(test::pose_map(result), drive.truth), 0.01);
}

TEST(Points, FixedOnesPutTheMapInTheWorld) {
  Drive<3> drive(200);
  drive.add_sightings(0.1);
  for (const Key key : {kFirstPoint, kFirstPoint + 2, kFirstPoint + 4})
    drive.graph.fix_pose(key, {Matrix<3, 3>::Identity(), drive.points[key]});
  const Result<3> result = solve(drive.graph);
  EXPECT_EQ(result.point(kFirstPoint), drive.points[kFirstPoint]);
  EXPECT_EQ(result.component_count, 1U);
  EXPECT_LT((result.pose(100).translation - drive.truth[100].translation).norm(), 0.3);
  EXPECT_EQ(result.certificate.chi_squared->status, Status::kOptimal);
}

TEST(Points, EveryMethodTakesThemAndCertifyJudgesThem) {
  Drive<2> drive(60, 1, 1.2);
  drive.add_sightings(0);
  for (const Method method : {Method::kLeastSquares, Method::kHuberTwoStage}) {
    const Result<2> result = solve(drive.graph, test::using_method(method));
    EXPECT_EQ(result.certificate.status, Status::kOptimal);
    EXPECT_LT(test::map_error(test::pose_map(result), drive.truth), 0.03);
  }
  const Result<2> result = solve(drive.graph);
  PoseMap<2> values = values_of(result);
  EXPECT_EQ(certify(drive.graph, values).chi_squared->status, Status::kOptimal);
  EXPECT_EQ(certify(drive.graph, test::pose_map(result)).chi_squared->status, Status::kOptimal);
  values[kFirstPoint].translation[0] += 0.5;
  EXPECT_EQ(certify(drive.graph, values).chi_squared->status, Status::kBounded);
}

// One step and one sighting: the turn's variance reaches the point through a lever of 4.
TEST(Points, CovarianceIsThatOfThePoseAndTheSighting) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, pose2(1, 0, internal::kPi / 2), test::isotropic<2>(10, 20)});
  graph.add_sighting({1, 7, {4, 0}, Vector<2>(25, 100).asDiagonal()});
  const Result<2> result = solve(graph);
  EXPECT_LT((result.point(7) - Vector<2>(1, 4)).norm(), 1e-9);
  const Matrix<2, 2> expected = Vector<2>(0.01 + 16.0 / 400 + 0.01, 0.01 + 0.04).asDiagonal();
  EXPECT_LT((point_covariances(graph, result, {7})[0] - expected).norm(), 1e-6);
  EXPECT_THROW(static_cast<void>(marginal_covariances(graph, result, {7})), InputError);
  graph.add_edge({1, 7, {}});
  EXPECT_THROW(static_cast<void>(solve(graph)), InputError);
}

TEST(Directions, GravityLevelsTheMapAndLeavesHeadingAndPositionToTheFirstPose) {
  const Vector<3> down(0, 0, -1);
  for (const double share : {0.0, 0.3}) {
    Drive<3> drive(400);
    drive.add_directions(down, share);
    const Result<3> result = solve(drive.graph);
    expect_labels(result.directions, drive.false_directions);
    EXPECT_LT(tilt(result, drive.truth, down), 0.04);
    EXPECT_EQ(result.pose(0).translation.norm(), 0);
    EXPECT_NEAR(internal::rotation_log(result.pose(0).rotation).z(), 0, 1e-9);
    EXPECT_EQ(result.world_component, 0U);
    expect_proven_minimum(drive.graph, result);
  }
}

TEST(Directions, ACompassGivesTheHeadingToo) {
  Drive<3> spatial(300);
  spatial.add_directions({0, 0, 1}, 0.1);
  spatial.add_directions({0.6, 0, -0.8}, 0.1, 5);
  const Result<3> result = solve(spatial.graph);
  expect_labels(result.directions, spatial.false_directions);
  EXPECT_LT(tilt<3>(result, spatial.truth, {1, 0, 0}), 0.08);
  expect_proven_minimum(spatial.graph, result);

  Drive<2> planar(300);
  planar.add_directions({0, 1}, 0.2, 2);
  const Result<2> flat = solve(planar.graph);
  expect_labels(flat.directions, planar.false_directions);
  EXPECT_LT(tilt<2>(flat, planar.truth, {1, 0}), 0.05);
  expect_proven_minimum(planar.graph, flat);
}

TEST(Directions, TurnRobotsThatNeverMetWithoutJoiningThem) {
  const Vector<3> up(0, 0, 1);
  Drive<3> drive(100);
  const Drive<3> other(100, 2, 1, 1000);
  for (const Edge<3>& edge : other.graph.edges()) drive.graph.add_edge(edge);
  drive.truth.insert(other.truth.begin(), other.truth.end());
  drive.add_directions(up, 0.1);
  const Result<3> apart = solve(drive.graph);
  EXPECT_EQ(apart.component_count, 2U);
  EXPECT_LT(tilt(apart, drive.truth, up), 0.04);

  for (Key k = 0; k < 100; k += 10) {
    drive.graph.add_edge(
        {k, 1099 - k, drive.truth[k].between(drive.truth[1099 - k]), test::isotropic<3>(10, 50)});
  }
  const Result<3> joined = solve(drive.graph);
  EXPECT_EQ(joined.component_count, 1U);
  EXPECT_LT(test::map_error(test::pose_map(joined), drive.truth), 0.03);
}

TEST(Directions, LevelTheMapUnderEveryMethodAndWithRotationsOnly) {
  const Vector<3> up(0, 0, 1);
  Drive<3> drive(40, 1, 1);
  drive.add_directions(up, 0);
  for (const Method method : {Method::kAuto, Method::kLeastSquares, Method::kL2TwoStage}) {
    for (const bool rotations_only : {false, true}) {
      Options options = test::using_method(method);
      options.rotations_only = rotations_only;
      const Result<3> result = solve(drive.graph, options);
      EXPECT_EQ(result.certificate.status, Status::kOptimal);
      EXPECT_EQ(has_warning(result, "directions"), method == Method::kL2TwoStage);
      EXPECT_LT(tilt(result, drive.truth, up), method == Method::kL2TwoStage ? 0.15 : 0.03);
    }
  }
}

TEST(Antennas, ALeverInUtmCoordinatesGivesTheMapNearTheOrigin) {
  const Vector<3> lever(1, -0.5, 2);
  const Vector<3> utm(691'000, 5'334'000, 520);
  std::vector<Result<3>> results;
  for (const Vector<3>& origin : {Vector<3>(0, 0, 0), utm}) {
    Drive<3> drive(300);
    drive.add_fixes(lever, origin, true, 0.1);
    const Result<3>& result = results.emplace_back(solve(drive.graph));
    expect_labels(result.priors, drive.false_fixes);
    expect_proven_minimum(drive.graph, result);
    EXPECT_LT((result.pose(150).translation - origin - drive.truth[150].translation).norm(), 0.3);
    EXPECT_FALSE(has_warning(result, "open"));
    EXPECT_EQ(solve(drive.graph, test::using_method(Method::kLeastSquares)).priors.size(), 100U);
  }
  EXPECT_LT((results[1].pose(99).translation - utm - results[0].pose(99).translation).norm(), 1e-5);
}

TEST(Antennas, FixesWithNoHeightLeaveTheFirstPoseAtZero) {
  Drive<3> drive(300);
  drive.add_fixes({1, -0.5, 2}, {500'000, 4'000'000, 0}, false, 0.1);
  const Result<3> alone = solve(drive.graph);
  expect_labels(alone.priors, drive.false_fixes);
  EXPECT_NEAR(alone.pose(150).translation.x() - 500'000, drive.truth[150].translation.x(), 0.3);
  EXPECT_LE(alone.certificate.chi_squared->lower_bound, alone.certificate.chi_squared->cost);
  drive.add_directions({0, 0, 1}, 0);
  const Result<3> result = solve(drive.graph);
  expect_labels(result.priors, drive.false_fixes);
  expect_proven_minimum(drive.graph, result);
  EXPECT_EQ(result.pose(0).translation.z(), 0);
  EXPECT_NEAR(result.pose(150).translation.x() - 500'000, drive.truth[150].translation.x(), 0.3);
  EXPECT_TRUE(result.warnings.empty()) << result.warnings.front().message;
}

TEST(Antennas, AStraightDriveLeavesRollOpenUntilGravitySettlesIt) {
  Drive<3> drive(0);
  for (Key k = 0; k < 200; ++k) {
    drive.truth[k] = {internal::rotation_exp(Vector<3>(3, 0, 0)), {static_cast<double>(k), 0, 0}};
    if (k == 0) continue;
    const Pose3 step =
        drive.truth[k - 1].between(drive.truth[k]) * random_pose<3>(drive.random, 0.02, 0.002);
    drive.graph.add_edge({k - 1, k, step, test::isotropic<3>(50, 500)});
  }
  drive.add_fixes({0, 0, 0}, {0, 0, 0}, true, 0);
  const Result<3> open = solve(drive.graph);
  EXPECT_TRUE(has_warning(open, "roll about (1.00, 0.00, 0.00) open"));
  EXPECT_LT((open.pose(100).translation - drive.truth[100].translation).norm(), 0.3);

  drive.add_directions({0, 0, 1}, 0, 4);
  const Result<3> settled = solve(drive.graph);
  EXPECT_FALSE(has_warning(settled, "open"));
  expect_proven_minimum(drive.graph, settled);
  EXPECT_LT(tilt<3>(settled, drive.truth, {0, 0, 1}), 0.03);
}

template <int D>
void expect_levers_on_edges() {
  Drive<D> drive(120, 1, 1);
  for (Key k = 0; k < 60; k += 5) {
    Edge<D> edge{k, k + 60, {}, test::isotropic<D>(20, 50)};
    edge.lever = drive.noise(2);
    edge.measurement = drive.truth[k].between(internal::at_lever(drive.truth[k + 60], edge.lever)) *
                       random_pose<D>(drive.random, 0.05, 0.02);
    drive.graph.add_edge(edge);
  }
  const Result<D> result = solve(drive.graph);
  EXPECT_TRUE(result.outliers().empty());
  expect_proven_minimum(drive.graph, result);
}

TEST(Antennas, AnEdgeToASensorHasExactlyItsStatedCost) {
  expect_levers_on_edges<2>();
  expect_levers_on_edges<3>();
}

}  // namespace
}  // namespace certipose
