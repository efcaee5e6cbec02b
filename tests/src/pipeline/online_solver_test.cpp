#include "certipose/online_solver.h"

#include <gtest/gtest.h>

#include "tests/scenes.h"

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

}  // namespace
}  // namespace certipose::test
