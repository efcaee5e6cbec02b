#include "certipose/online_solver.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <set>

#include "tests/scenes.h"
#include "tests/src/pipeline/add_step.h"

namespace certipose::test {
namespace {

template <int D>
void expect_replay_to_end_at_the_batch_map(std::size_t robots) {
  SimulationOptions options = scene(Topology::kManhattan, 400, 0.5);
  options.robots = robots;
  const PoseGraph<D> graph = simulate<D>(options).graph;
  OnlineSolver<D> online;
  for (const Edge<D>& edge : graph.edges()) {
    if (online.add_edge(edge) % 23 == 0) online.update();
  }
  const Result<D> batch = solve(graph);
  const Result<D> updated = online.update();
  EXPECT_EQ(updated.certificate.status, Status::kBounded);
  EXPECT_LT(map_error(pose_map(updated), pose_map(batch)), 0.01);
  const Result<D> certified = online.certify();
  EXPECT_EQ(certified.certificate.status, Status::kOptimal);
  EXPECT_EQ(certified.outliers(), batch.outliers());
  EXPECT_LT(map_error(pose_map(certified), pose_map(batch)), 1e-4);
}

TEST(OnlineSolver, AReplayEndsAtTheBatchMap) {
  expect_replay_to_end_at_the_batch_map<2>(1);
  expect_replay_to_end_at_the_batch_map<2>(2);
  expect_replay_to_end_at_the_batch_map<3>(1);
}

// Small updates screen only the new edges. The stated noise is given, so that `solve` fits the same
// cost, and a fixed pose and priors come in on the way.
template <int D>
void expect_small_updates_to_track_the_batch_map() {
  const Simulation<D> walk = simulate<D>(scene(Topology::kManhattan, 600, 0.4));
  Options options;
  options.noise_scale = NoiseScale();
  int reviews = 0;
  options.progress = [&](const Progress& progress) {
    reviews += progress.stage == std::string("reviewing");
  };
  OnlineSolver<D> online(options);
  online.fix_pose(0, walk.truth.at(0));
  int updates = 0;
  const std::vector<Edge<D>>& edges = walk.graph.edges();
  for (std::size_t e = 0; e + 1 < edges.size(); ++e) {
    Edge<D> edge = edges[e];
    if (e % 3 == 0) edge = {edge.to, edge.from, edge.measurement.inverse(), edge.information};
    online.add_edge(edge);
    const Key last = std::max(edge.from, edge.to);
    if (e % 200 == 150) online.add_prior({last, walk.truth.at(last), isotropic<D>(1, 10)});
    const bool pose_is_complete = std::max(edges[e + 1].from, edges[e + 1].to) > last;
    if (!pose_is_complete || last < 300 || last % 3 != 0) continue;
    const Result<D> updated = online.update();
    if (++updates % 11 != 0) continue;
    const Result<D> batch = solve(online.graph(), options);
    EXPECT_EQ(updated.outliers(), batch.outliers());
    EXPECT_LT(map_error(pose_map(updated), pose_map(batch)), 1e-3);
    EXPECT_LT((updated.pose(last).translation - batch.pose(last).translation).norm(), 0.05);
  }
  EXPECT_GT(reviews, 0);
  EXPECT_LT(reviews, updates / 3);
}

TEST(OnlineSolver, SmallUpdatesTrackTheBatchMapWithFewReviews) {
  expect_small_updates_to_track_the_batch_map<2>();
  expect_small_updates_to_track_the_batch_map<3>();
}

// A second robot is first placed by one false closure, which a true one then contradicts in vain,
// until more true ones come.
TEST(OnlineSolver, ReversesDecisionsEitherWay) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 300, 0));
  OnlineSolver2 online;
  for (const Key offset : {0, 1000}) {
    for (Edge<2> edge : walk.graph.edges()) {
      edge.from += offset;
      edge.to += offset;
      online.add_edge(edge);
    }
  }
  std::mt19937_64 random(1);
  const auto meet = [&](Key key) {
    return online.add_edge(
        {key, key + 1000, random_pose<2>(random, 0.1, 0.01), isotropic<2>(10, 100)});
  };
  const std::size_t wrong = online.add_edge({120, 1200, pose2(30, -20, 2), isotropic<2>(10, 100)});
  EXPECT_TRUE(online.update().edges[wrong].kept);
  const std::size_t right = meet(100);
  EXPECT_FALSE(online.update().edges[right].kept);
  for (const Key key : {150, 151, 152, 250, 251}) meet(key);
  const Result<2> result = online.update();
  EXPECT_FALSE(result.edges[wrong].kept);
  EXPECT_TRUE(result.edges[right].kept);
}

TEST(OnlineSolver, LatePriorsMoveTheMapIntoTheirFrame) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 200, 0.2));
  OnlineSolver2 online;
  EXPECT_THROW(online.update(), InputError);
  for (const Edge<2>& edge : walk.graph.edges()) online.add_edge(edge);
  EXPECT_FALSE(online.update().world_component);
  const Pose2 frame = pose2(4e5, 6e6, 2);
  for (const Key key : {10, 100, 190}) {
    online.add_prior({key, frame * walk.truth.at(key), isotropic<2>(10, 100)});
    const Result<2> result = online.update();
    EXPECT_LT((result.pose(key).translation - (frame * walk.truth.at(key)).translation).norm(),
              0.3);
  }
}

// All that a caller of update_changes knows.
template <int D>
struct MapCopy {
  PoseMap<D> poses;
  PoseMap<D> points;
  std::map<Key, std::size_t> components;
  std::array<std::set<std::size_t>, 4> rejected;
  std::size_t updates = 0;
  std::size_t reviews = 0;
  std::size_t small_updates = 0;

  Changes<D> follow(OnlineSolver<D>& online) {
    Changes<D> changes = online.update_changes();
    for (std::size_t i = 0; i < changes.keys.size(); ++i) {
      poses[changes.keys[i]] = changes.poses[i];
      components[changes.keys[i]] = changes.components[i];
    }
    for (std::size_t k = 0; k < changes.points.size(); ++k)
      points[changes.point_keys[k]].translation = changes.points[k];
    auto set = rejected.begin();
    for (const auto* list :
         {&changes.edges, &changes.priors, &changes.sightings, &changes.directions}) {
      for (const DecisionChange& change : *list) {
        set->erase(change.position);
        if (!change.kept) set->insert(change.position);
      }
      ++set;
    }
    ++updates;
    reviews += changes.reviewed ? 1 : 0;
    small_updates += changes.keys.size() <= 20 ? 1 : 0;
    return changes;
  }

  // With no alignment.
  [[nodiscard]] double distance_from(const Result<D>& result) const {
    double worst = 0;
    for (const Key key : result.keys)
      worst = std::max(worst, (poses.at(key).translation - result.pose(key).translation).norm());
    for (const Key key : result.point_keys)
      worst = std::max(worst, (points.at(key).translation - result.point(key)).norm());
    return worst;
  }

  // The decisions that differ from a result's.
  [[nodiscard]] int disagreements(const Result<D>& result) const {
    int count = 0;
    auto set = rejected.begin();
    for (const auto* list :
         {&result.edges, &result.priors, &result.sightings, &result.directions}) {
      for (std::size_t k = 0; k < list->size(); ++k)
        count += (*list)[k].kept == (set->count(k) != 0);
      ++set;
    }
    return count;
  }
};

Options at_stated_noise() {
  Options options;
  options.noise_scale = NoiseScale();
  return options;
}

// Some decisions differ, and each was within e to 1 on one side. Early in a drive, one of those can
// swing its far end.
bool differ_by_tosses_of_a_coin(const std::vector<Decision>& first,
                                const std::vector<Decision>& second) {
  bool differ = false;
  for (std::size_t k = 0; k < first.size(); ++k) {
    if (first[k].kept == second[k].kept) continue;
    if (std::min(std::abs(first[k].log_odds), std::abs(second[k].log_odds)) > 1) return false;
    differ = true;
  }
  return differ;
}

template <int D>
void expect_changes_to_track_the_batch_map(const SimulationOptions& world, int disagreements = 0) {
  const PoseGraph<D> graph = simulate<D>(world).graph;
  OnlineSolver<D> online(at_stated_noise());
  MapCopy<D> copy;
  std::size_t confident = 0;
  for (Key key = 0; key < world.poses; ++key) {
    add_step(graph, key, online);
    if (key == 0) continue;
    const Changes<D> changes = copy.follow(online);
    EXPECT_EQ(changes.verdict == Verdict::kConfident, changes.doubts.empty());
    confident += changes.verdict == Verdict::kConfident ? 1 : 0;
  }
  EXPECT_GT(confident, copy.updates / 2);
  const Result<D> batch = solve(online.graph(), at_stated_noise());
  EXPECT_LE(copy.disagreements(batch), disagreements);
  const bool is_near_batch = copy.distance_from(batch) < world.translation_noise;
  EXPECT_LT(copy.reviews, copy.updates / 7);
  EXPECT_GT(copy.small_updates, copy.updates / 4);
  EXPECT_TRUE(copy.follow(online).keys.empty());
  const Result<D> updated = online.update();
  EXPECT_LT(copy.distance_from(updated), world.translation_noise);
  EXPECT_TRUE(is_near_batch || differ_by_tosses_of_a_coin(updated.sightings, batch.sightings));
}

TEST(OnlineSolver, ChangesTrackTheBatchMap) {
  SimulationOptions world = scene(Topology::kManhattan, 600, 0.4);
  expect_changes_to_track_the_batch_map<2>(world);
  expect_changes_to_track_the_batch_map<3>(world);
  world.false_closures = FalseClosures::kGrouped;
  expect_changes_to_track_the_batch_map<2>(world);
}

TEST(OnlineSolver, ScreensSightingsOfPoints) {
  SimulationOptions world = scene(Topology::kManhattan, 500, 0);
  world.habits = {Habit::kNoClosures};
  world.points = 80;
  world.false_sighting_share = 0.1;
  expect_changes_to_track_the_batch_map<2>(world, 2);
  expect_changes_to_track_the_batch_map<3>(world, 2);
}

TEST(OnlineSolver, ScreensDirectionsAndFixes) {
  SimulationOptions world = scene(Topology::kManhattan, 500, 0.2);
  world.false_direction_share = 0.1;
  world.compass = true;
  expect_changes_to_track_the_batch_map<2>(world, 2);
  world.compass = false;
  world.gravity = true;
  expect_changes_to_track_the_batch_map<3>(world, 2);
  world.habits = {Habit::kGpsLever, Habit::kGpsNoHeight};
  expect_changes_to_track_the_batch_map<3>(world, 2);
}

template <int D>
void expect_a_window_to_keep_its_frame(const SimulationOptions& world, bool fixed = false) {
  constexpr Key kWindow = 150;
  const Simulation<D> walk = simulate<D>(world);
  OnlineSolver<D> online(at_stated_noise());
  if (fixed) online.fix_pose(0, walk.truth.at(0));
  MapCopy<D> copy;
  std::size_t still = 0;
  for (Key key = 0; key < world.poses; ++key) {
    const Key oldest = key < kWindow ? 0 : key - kWindow + 1;
    if (oldest > 0) online.remove_pose(oldest - 1);
    add_step(walk.graph, key, online, oldest);
    if (key == 0) continue;
    const Key middle = (oldest + key) / 2;
    const Pose<D> before = copy.poses[middle];
    copy.follow(online);
    if (oldest == 0) continue;
    const double jump = (copy.poses[middle].translation - before.translation).norm();
    EXPECT_LT(jump, 1.5) << key;
    still += jump == 0 ? 1 : 0;
    copy.poses.erase(oldest - 1);
  }
  EXPECT_GT(still, (world.poses - kWindow) / 4);
  EXPECT_LT(copy.reviews, copy.updates / 6);
  EXPECT_EQ(copy.poses.size(), kWindow);
  EXPECT_LT(copy.distance_from(online.update()), 0.1);
  const Result<D> certified = online.certify();
  EXPECT_EQ(certified.certificate.status, Status::kOptimal);
  EXPECT_LT(copy.distance_from(certified), 0.15);
  EXPECT_LT(map_error(copy.poses, pose_map(solve(online.graph(), at_stated_noise()))), 3e-3);
}

TEST(OnlineSolver, AWindowKeepsItsFrame) {
  SimulationOptions world = scene(Topology::kManhattan, 500, 0.2);
  expect_a_window_to_keep_its_frame<2>(world);
  expect_a_window_to_keep_its_frame<2>(world, true);
  world.gravity = true;
  expect_a_window_to_keep_its_frame<3>(world);
  world.habits = {Habit::kGpsNoHeight};
  expect_a_window_to_keep_its_frame<3>(world);
}

// Each review hands the frame on to the next, so rounding must not grow on the way.
template <int D>
void expect_a_long_life_to_keep_its_scale() {
  constexpr Key kWindow = 20;
  std::mt19937_64 random(3);
  OnlineSolver<D> online(at_stated_noise());
  std::vector<Pose<D>> steps;
  Result<D> result;
  for (Key key = 0; key < 1000; ++key) {
    steps.push_back(random_pose<D>(random, 1, 0.5));
    online.add_edge({key, key + 1, steps.back(), isotropic<D>(10, 100)});
    if (key >= kWindow) online.remove_pose(key - kWindow);
    result = online.update();
  }
  for (Key key = result.keys.front(); key < result.keys.back(); ++key) {
    const Pose<D>& pose = result.pose(key);
    EXPECT_TRUE(pose.rotation.isUnitary(1e-12));
    EXPECT_LT(((pose * steps[key]).translation - result.pose(key + 1).translation).norm(), 1e-6);
  }
}

TEST(OnlineSolver, ALongLifeKeepsItsScale) {
  expect_a_long_life_to_keep_its_scale<2>();
  expect_a_long_life_to_keep_its_scale<3>();
}

TEST(OnlineSolver, PositionsOutlastRemovals) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 300, 0.3));
  OnlineSolver2 online;
  for (const Edge<2>& edge : walk.graph.edges()) online.add_edge(edge);
  std::vector<std::size_t> outliers = online.update().outliers();
  ASSERT_GT(outliers.size(), 10U);
  for (int k = 0; k < 5; ++k) {
    online.remove_edge(outliers.front());
    outliers.erase(outliers.begin());
    EXPECT_EQ(online.update().outliers(), outliers);
  }
  const std::size_t count = walk.graph.edges().size();
  outliers.push_back(online.add_edge({10, 200, pose2(40, 7, 2), isotropic<2>(10, 100)}));
  EXPECT_EQ(outliers.back(), count);
  EXPECT_EQ(online.certify().outliers(), outliers);
  const std::vector<std::size_t> positions = online.positions().edges;
  const PoseGraph2& rest = online.graph();
  ASSERT_EQ(positions.size(), count - 4);
  ASSERT_EQ(rest.edges().size(), count - 4);
  for (std::size_t e = 0; e + 1 < positions.size(); ++e)
    EXPECT_EQ(rest.edges()[e].from, walk.graph.edges()[positions[e]].from);
}

TEST(OnlineSolver, ARefusalChangesNothing) {
  OnlineSolver2 online;
  online.add_edge({0, 1, pose2(1, 0, 0)});
  online.add_edge({1, 2, pose2(1, 0, 0), isotropic<2>(10, 0)});
  online.remove_edge(online.add_edge({0, 2, pose2(2, 0, 0)}));
  online.add_sighting({0, 9, {1, 1}});
  const auto expect_refusal = [](const std::function<void()>& call, const char* words) {
    EXPECT_THAT(call, testing::ThrowsMessage<InputError>(testing::HasSubstr(words)));
  };
  expect_refusal([&] { online.remove_edge(2); }, "no edge at position 2: it was removed");
  expect_refusal([&] { online.add_alternative(2, {0, 1, {}}); }, "it was removed");
  expect_refusal([&] { online.remove_edge(3); }, "no edge at position 3");
  expect_refusal([&] { online.remove_prior(0); }, "no prior at position 0");
  expect_refusal([&] { online.remove_direction(0); }, "no direction at position 0");
  expect_refusal([&] { online.remove_pose(7); }, "no pose 7");
  expect_refusal([&] { online.remove_pose(9); }, "the key is a point's");
  expect_refusal([&] { online.remove_point(1); }, "the key is a pose's");
  expect_refusal([&] { online.remove_pose(1, true); }, "only part of a pose");
  expect_refusal([&] { online.add_edge({5, 9, {}}); }, "both a pose and a point");
  using Keys = std::vector<Key>;
  EXPECT_EQ(online.positions().edges, (std::vector<std::size_t>{0, 1}));
  EXPECT_EQ(online.update().keys, (Keys{0, 1, 2}));

  online.remove_sighting(0);
  EXPECT_EQ(online.update().point_keys, Keys{9});
  online.remove_point(9);
  EXPECT_TRUE(online.update().point_keys.empty());
  for (const Key key : {0, 1, 2}) online.remove_pose(key);
  EXPECT_THROW(online.update_changes(), InputError);
  EXPECT_EQ(online.add_edge({9, 1, pose2(1, 0, 0)}), 3U);
  EXPECT_EQ(online.update_changes().keys, (Keys{1, 9}));
}

// Marginalising a pose out of a chain changes neither the other poses nor their covariances.
TEST(OnlineSolver, CarriedOdometryKeepsPosesAndCovariances) {
  std::mt19937_64 random(2);
  OnlineSolver3 online(at_stated_noise());
  for (Key key = 0; key < 6; ++key) {
    Edge<3> step{key, key + 1, random_pose<3>(random, 1, 0.5), isotropic<3>(10, 30 + 10.0 * key)};
    step.information(0, 4) = step.information(4, 0) = 50;
    if (key % 3 == 1) std::swap(step.from, step.to);
    if (key == 2) step.lever = {0.3, 0.2, -1};
    online.add_edge(step);
  }
  const Result<3> before = online.update();
  const Covariance<3> spread = marginal_covariances(online.graph(), before, {6})[0];
  EXPECT_EQ(online.remove_pose(2, true), std::vector<std::size_t>{6});
  for (const Key key : {4, 3}) online.remove_pose(key, true);
  const Result<3> after = online.update();
  EXPECT_EQ(after.keys, (std::vector<Key>{0, 1, 5, 6}));
  EXPECT_TRUE(after.pose(6).translation.isApprox(before.pose(6).translation, 1e-6));
  const PoseGraph3& rest = online.graph();
  EXPECT_TRUE(marginal_covariances(rest, solve(rest), {6})[0].isApprox(spread, 1e-6));
  EXPECT_TRUE(online.remove_pose(6, true).empty());
}

TEST(OnlineSolver, ThinningAMapNeedsFewReviews) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 600, 0.2));
  OnlineSolver2 online(at_stated_noise());
  for (const Edge<2>& edge : walk.graph.edges()) online.add_edge(edge);
  MapCopy<2> copy;
  copy.follow(online);
  for (Key key = 0; key < 600; key += 4) {
    online.remove_pose(key, true);
    copy.poses.erase(key);
    copy.follow(online);
  }
  const Result<2> batch = solve(online.graph(), at_stated_noise());
  EXPECT_EQ(batch.component_count, 1U);
  EXPECT_LT(map_error(copy.poses, pose_map(batch)), 2e-3);
  EXPECT_LT(copy.reviews, 6U);
}

TEST(OnlineSolver, APartThatComesLooseStaysWhereItWas) {
  OnlineSolver2 online;
  for (Key key = 0; key < 99; ++key)
    online.add_edge({key, key + 1, pose2(1, 0, 0.02), isotropic<2>(10, 100)});
  const std::size_t prior = online.add_prior({0, pose2(4e5, 6e6, 1), isotropic<2>(10, 100)});
  const std::size_t across = online.add_edge({49, 51, pose2(30, 9, 2), isotropic<2>(10, 100)});
  MapCopy<2> copy;
  copy.follow(online);
  const MapCopy<2> before = copy;
  online.remove_prior(prior);
  EXPECT_FALSE(copy.follow(online).world_component);
  online.remove_pose(50);
  EXPECT_EQ(online.graph().edges().back().kind, EdgeKind::kClosure);
  online.remove_edge(across);
  copy.follow(online);
  EXPECT_NE(copy.components.at(49), copy.components.at(51));
  EXPECT_EQ(copy.components.at(51), copy.components.at(99));
  const Result<2> result = online.update();
  EXPECT_EQ(result.component_count, 2U);
  EXPECT_LT(before.distance_from(result), 1e-4);
}

// Tracking is lost once. Each true closure then contradicts the map, until the step is cut.
TEST(OnlineSolver, AMapThatClosuresContradictIsDoubtedOrMended) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 700, 0));
  const PoseGraph2 graph = edited(walk.graph, [](Edge<2>& edge, std::size_t) {
    if (edge.from == 599 && edge.to == 600) edge.measurement = edge.measurement * pose2(8, 5, 1);
    return true;
  });
  OnlineSolver2 online;
  MapCopy<2> copy;
  for (Key key = 0; key < 700; ++key) {
    add_step(graph, key, online);
    if (key == 0 || copy.follow(online).verdict != Verdict::kConfident) continue;
    EXPECT_LE(copy.rejected[0].size(), 8U) << key;
  }
  EXPECT_LT(map_error(copy.poses, pose_map(solve(graph))), 0.01);
}

TEST(OnlineSolver, ScreensAlternativesAndSurvivesAnInterruptedReview) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 300, 0));
  bool interrupt = false;
  Options options;
  options.progress = [&](const Progress&) {
    if (interrupt) throw Error("interrupted");
  };
  OnlineSolver2 online(options);
  for (const Edge<2>& edge : walk.graph.edges()) online.add_edge(edge);
  online.update_changes();
  const Edge<2> right{20, 250, walk.truth.at(20).between(walk.truth.at(250)), isotropic<2>(2, 20)};
  const std::size_t position = online.add_edge({90, 250, pose2(40, 7, 2), right.information});
  online.add_alternative(position, right);
  online.add_alternative(position, right);
  interrupt = true;
  EXPECT_THROW(online.certify(), Error);
  const Changes<2> changes = online.update_changes();
  ASSERT_EQ(changes.edges.size(), 1U);
  EXPECT_EQ(changes.edges[0].position, position);
  EXPECT_TRUE(changes.edges[0].kept);
  EXPECT_NE(changes.edges[0].alternative, 0U);
}

}  // namespace
}  // namespace certipose::test
