// The weights of the default method's map.
#include <gtest/gtest.h>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

template <int D>
PoseGraph<D> with_identity_information(const PoseGraph<D>& graph) {
  return edited(graph, [](Edge<D>& edge, std::size_t) {
    edge.information.setIdentity();
    return true;
  });
}

// The closures are forty times as noisy as the odometry. The stated weights are a prior, so the map
// does not quite reach that of honest ones.
TEST(Weights, AreLearntWhereNoneAreStatedAndChangeNoDecision) {
  SimulationOptions options = scene(Topology::kManhattan, 600, 0.3);
  options.translation_noise = 0.01;
  options.rotation_noise = 0.0005;
  Options as_stated;
  as_stated.stated_weights = true;
  double honest = 0;
  double learnt = 0;
  double stated = 0;
  for (options.seed = 1; options.seed <= 6; ++options.seed) {
    Simulation<2> walk = simulate<2>(options);
    std::mt19937_64 random(options.seed);
    walk.graph = edited(walk.graph, [&](Edge<2>& edge, std::size_t) {
      if (edge.to == edge.from + 1) return true;
      edge.measurement = edge.measurement * random_pose<2>(random, 0.4, 0.02);
      edge.information = isotropic<2>(1 / 0.4, 1 / 0.02);
      return true;
    });
    const PoseGraph2 graph = with_identity_information(walk.graph);
    const Result<2> by_default = solve(graph);
    const Result<2> by_option = solve(graph, as_stated);
    EXPECT_EQ(by_option.outliers(), by_default.outliers());
    EXPECT_EQ(by_option.edges[0].rotation_factor, 1);
    honest += map_error(pose_map(solve(walk.graph)), walk.truth);
    learnt += map_error(pose_map(by_default), walk.truth);
    stated += map_error(pose_map(by_option), walk.truth);
  }
  EXPECT_LT(learnt, 2 * honest);
  EXPECT_GT(stated, 2 * learnt);
}

TEST(Weights, StayAsStatedWhereThoseAreHonest) {
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    const Result<2> result = solve(simulate<2>(scene(Topology::kManhattan, 300, 0.3, seed)).graph);
    for (const Decision& edge : result.edges)
      ASSERT_EQ(edge.translation_factor * edge.rotation_factor, 1) << seed;
  }
}

// Front ends compose edges from their own poses, also where they write no step.
TEST(Weights, CyclesThatCloseExactlyDoNotShrinkTheNoise) {
  constexpr Key kLap = 60;
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    std::mt19937_64 random(seed);
    std::vector<Pose2> reckoned(1);
    PoseGraph2 graph;
    for (Key i = 1; i < kLap + 10; ++i) {
      reckoned.push_back(reckoned.back() * pose2(1, 0, 2 * M_PI / kLap) *
                         random_pose<2>(random, 0.01, 0.002));
      for (Key back = 1; back <= 5 && i > 5; ++back)
        graph.add_edge({i - back, i, reckoned[i - back].between(reckoned[i]), isotropic<2>(1, 1)});
    }
    for (const Key i : {6, 9})
      graph.add_edge({i, i + kLap, random_pose<2>(random, 0.02, 0.004), isotropic<2>(1, 1)});
    const Result<2> result = solve(graph);
    EXPECT_TRUE(result.outliers().empty()) << seed;
    EXPECT_GT(result.noise_scale->odometry_translation, 1e-3) << seed;
  }
}

}  // namespace
}  // namespace certipose::test
