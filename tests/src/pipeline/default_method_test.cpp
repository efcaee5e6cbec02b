#include <gtest/gtest.h>

#include <set>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

// The right map is that of least squares over the true edges.
template <int D>
Result<D> expect_right_map(const Simulation<D>& simulation, const PoseGraph<D>& stated) {
  Result<D> result = solve(stated);
  const Result<D> reference = solve(true_edges(simulation), using_method(Method::kLeastSquares));
  EXPECT_LT(map_error(pose_map(result), pose_map(reference)), 0.01);
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  std::size_t wrong = 0;
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    wrong += result.edges[e].kept == simulation.is_outlier[e] ? 1 : 0;
    if (result.edges[e].checked && std::abs(result.edges[e].log_odds) > 3) {
      EXPECT_EQ(result.edges[e].kept, result.edges[e].log_odds > 0);
    }
  }
  EXPECT_LE(wrong, result.edges.size() / 100);
  return result;
}

template <int D>
bool is_mapped_rightly(const Simulation<D>& simulation) {
  const Result<D> reference = solve(true_edges(simulation), using_method(Method::kLeastSquares));
  return map_error(pose_map(solve(simulation.graph)), pose_map(reference)) < 0.01;
}

void expect_right_maps(SimulationOptions options) {
  for (options.seed = 1; options.seed <= 2; ++options.seed) {
    SCOPED_TRACE(options.seed);
    const Simulation<2> planar = simulate<2>(options);
    expect_right_map(planar, planar.graph);
    const Simulation<3> spatial = simulate<3>(options);
    expect_right_map(spatial, spatial.graph);
  }
}

SimulationOptions walk(double share, FalseClosures kind) {
  SimulationOptions options = scene(Topology::kManhattan, 400, share);
  options.false_closures = kind;
  return options;
}

TEST(DefaultMethod, NinetyPercentRandomClosures) {
  expect_right_maps(walk(0.9, FalseClosures::kRandom));
}

TEST(DefaultMethod, AliasedClosures) { expect_right_maps(walk(0.5, FalseClosures::kAliased)); }

TEST(DefaultMethod, RunsOfFalseClosuresThatAgree) {
  expect_right_maps(walk(0.5, FalseClosures::kGrouped));
}

TEST(DefaultMethod, NoOdometryAtAll) { expect_right_maps(scene(Topology::kErdosRenyi, 50, 0.5)); }

// False edges here land near the truth, and a heavy tail or more noise would cover them all.
// In the plane, a pose is now and then placed by false edges that agree.
TEST(DefaultMethod, EightyPercentFalseAndNoOdometry) {
  int right = 0;
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    right += is_mapped_rightly(simulate<2>(scene(Topology::kErdosRenyi, 100, 0.8, seed))) ? 1 : 0;
    right += is_mapped_rightly(simulate<3>(scene(Topology::kErdosRenyi, 120, 0.8, seed))) ? 1 : 0;
  }
  EXPECT_GE(right, 8);
}

// Under this much noise, false closures agree with true neighbours by chance.
TEST(DefaultMethod, FalseClosuresDoNotShelterInTrueRuns) {
  SimulationOptions options = scene(Topology::kManhattan, 600, 0.5);
  options.rotation_noise = 0.15;
  std::array<int, 2> closures{};  // true and false
  std::array<int, 2> wrong{};
  for (options.seed = 1; options.seed <= 10; ++options.seed) {
    const Simulation<2> simulation = simulate<2>(options);
    const Result<2> result = solve(simulation.graph);
    for (std::size_t e = 0; e < result.edges.size(); ++e) {
      const int kind = simulation.is_outlier[e] ? 1 : 0;
      closures[kind] += simulation.graph.edge(e).to != simulation.graph.edge(e).from + 1 ? 1 : 0;
      wrong[kind] += result.edges[e].kept == simulation.is_outlier[e] ? 1 : 0;
    }
  }
  EXPECT_LE(wrong[0], closures[0] / 100);
  EXPECT_LE(wrong[1], closures[1] / 200);
}

TEST(DefaultMethod, SoonLeavesARelaxationThatIsNotTight) {
  const SimulationOptions noisy = scene(Topology::kErdosRenyi, 30, 0.9);
  const PoseGraph3 graph = edited(simulate<3>(noisy).graph,
                                  [](Edge<3>& edge, std::size_t) { return edge.certain = true; });
  const auto rounds_of = [&](Method method) {
    int rounds = 0;
    Options options = using_method(method);
    options.tolerance = 1e-10;
    options.max_rank = 100;
    options.progress = [&](const Progress& progress) {
      rounds += progress.stage == "staircase" ? 1 : 0;
    };
    EXPECT_NE(solve(graph, options).certificate.status, Status::kOptimal);
    return rounds;
  };
  EXPECT_LE(rounds_of(Method::kAuto), 8);
  EXPECT_GT(rounds_of(Method::kLeastSquares), 8);
}

// The only short cycles are those of one false run, which follows the odometry almost exactly.
TEST(DefaultMethod, AFalseRunDoesNotSetTheNoiseScale) {
  constexpr Key kLap = 200;
  std::mt19937_64 random(1);
  const Pose2 step = pose2(1, 0, 2 * M_PI / kLap);
  const Information<2> information = isotropic<2>(20, 500);
  PoseGraph2 graph;
  std::vector<Pose2> reckoned(1);
  for (Key i = 0; i < kLap + 50; ++i) {
    const Pose2 odometry = step * random_pose<2>(random, 0.05, 0.002);
    graph.add_edge({i, i + 1, odometry, information});
    reckoned.push_back(reckoned.back() * odometry);
  }
  for (const Key i : {0, 20, 40})
    graph.add_edge({i, i + kLap, random_pose<2>(random, 0.05, 0.002), information});
  std::vector<std::size_t> false_run;
  const Pose2 mistake = reckoned[60] * reckoned[150].inverse();
  for (Key i = 0; i < 5; ++i) {
    const Pose2 seen = reckoned[60 + i].between(mistake * reckoned[150 + i]);
    false_run.push_back(
        graph.add_edge({60 + i, 150 + i, seen * random_pose<2>(random, 1e-5, 1e-6), information}));
  }
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.outliers(), false_run);
  EXPECT_GT(result.noise_scale->odometry_translation, 0.5);
}

TEST(DefaultMethod, SeveralRobots) {
  SimulationOptions options = walk(0.5, FalseClosures::kRandom);
  options.robots = 3;
  expect_right_maps(options);
}

// Where closures leave it open which step is false, the result has to say so.
TEST(DefaultMethod, FalseOdometryIsFoundOrTheMapIsCalledDoubtful) {
  SimulationOptions options = scene(Topology::kManhattan, 300, 0.2);
  options.false_odometry_share = 0.03;
  int right = 0;
  for (options.seed = 1; options.seed <= 10; ++options.seed) {
    const Simulation<2> simulation = simulate<2>(options);
    const Result<2> result = solve(simulation.graph);
    const Result<2> reference = solve(true_edges(simulation), using_method(Method::kLeastSquares));
    const bool is_right = map_error(pose_map(result), pose_map(reference)) < 0.01;
    EXPECT_TRUE(is_right || result.verdict == Verdict::kDoubtful) << options.seed;
    right += is_right ? 1 : 0;
  }
  EXPECT_GE(right, 7);
}

// The cycle of two short closures passes the odometry between them twice, and so cannot confirm it.
TEST(DefaultMethod, FalseStepsInsideAGridAreFound) {
  const std::set<Key> false_steps{31, 37, 52, 54, 67};
  std::vector<std::size_t> broken;
  const PoseGraph2 graph =
      edited(simulate<2>(scene(Topology::kGrid, 100, 0)).graph, [&](Edge<2>& edge, std::size_t e) {
        if (false_steps.count(edge.from) == 0 || edge.to != edge.from + 1) return true;
        edge.measurement = edge.measurement * pose2(0, 0, 2);
        broken.push_back(e);
        return true;
      });
  ASSERT_EQ(broken.size(), false_steps.size());
  EXPECT_EQ(solve(graph).outliers(), broken);
}

TEST(DefaultMethod, ACleanGraphKeepsEveryEdgeAndItsLeastSquaresAnswer) {
  for (const auto& [topology, poses] :
       {std::pair(Topology::kManhattan, 300), std::pair(Topology::kGrid, 9),
        std::pair(Topology::kErdosRenyi, 10)}) {
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
      const PoseGraph2 graph = simulate<2>(scene(topology, poses, 0, seed)).graph;
      const Result<2> result = solve(graph);
      EXPECT_TRUE(result.outliers().empty() && result.warnings.empty());
      EXPECT_LT(
          map_error(pose_map(result), pose_map(solve(graph, using_method(Method::kLeastSquares)))),
          1e-4);
    }
  }
}

template <int D>
void expect_scale_to_be_found(const NoiseScale& scale) {
  const Simulation<D> simulation = simulate<D>(scene(Topology::kManhattan, 500, 0.5));
  const PoseGraph<D> misstated = edited(simulation.graph, [&](Edge<D>& edge, std::size_t) {
    edge.information =
        edge.to == edge.from + 1
            ? isotropic<D>(10 * scale.odometry_translation, 100 * scale.odometry_rotation)
            : isotropic<D>(10 * scale.closure_translation, 100 * scale.closure_rotation);
    return true;
  });
  const NoiseScale found = *expect_right_map(simulation, misstated).noise_scale;
  EXPECT_NEAR(std::log(found.odometry_translation / scale.odometry_translation), 0, 0.5);
  EXPECT_NEAR(std::log(found.odometry_rotation / scale.odometry_rotation), 0, 0.5);
  EXPECT_NEAR(std::log(found.closure_translation / scale.closure_translation), 0, 0.5);
  EXPECT_NEAR(std::log(found.closure_rotation / scale.closure_rotation), 0, 0.5);
}

TEST(DefaultMethod, InformationWrongByOrdersOfMagnitude) {
  for (const NoiseScale& scale :
       {NoiseScale{1e3, 1e3, 1e3, 1e3}, NoiseScale{1, 1e-2, 1, 1e-2}, NoiseScale{1e-2, 1, 1e-2, 1},
        NoiseScale{1, 1, 50, 50}, NoiseScale{50, 50, 1, 1}}) {
    expect_scale_to_be_found<2>(scale);
    expect_scale_to_be_found<3>(scale);
  }
}

TEST(DefaultMethod, HeavyTailsAreNoiseAndNotFalseEdges) {
  Simulation<2> simulation = simulate<2>(scene(Topology::kManhattan, 600, 0.3));
  std::mt19937_64 random(1);
  std::chi_squared_distribution<double> precision(3);
  simulation.graph = edited(simulation.graph, [&](Edge<2>& edge, std::size_t e) {
    const double spread = std::sqrt(3 / precision(random));
    if (simulation.is_outlier[e]) return true;
    edge.measurement = simulation.truth[edge.from].between(simulation.truth[edge.to]) *
                       random_pose<2>(random, 0.03 * spread, 0.003 * spread);
    return true;
  });
  expect_right_map(simulation, simulation.graph);
}

template <int D>
void expect_rotations(const SimulationOptions& scene) {
  const Simulation<D> simulation = simulate<D>(scene);
  Options options;
  options.rotations_only = true;
  const Result<D> result = solve(simulation.graph, options);
  EXPECT_LT(rotation_error(pose_map(result), simulation.truth), 0.2);
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  EXPECT_TRUE(result.poses.back().translation.isZero(0));
}

TEST(DefaultMethod, RotationsOnly) {
  expect_rotations<2>(scene(Topology::kErdosRenyi, 60, 0.4));
  expect_rotations<3>(scene(Topology::kErdosRenyi, 60, 0.4));
  expect_rotations<3>(scene(Topology::kManhattan, 200, 0.4));
}

TEST(DefaultMethod, MarksAndAGivenScaleAreObeyed) {
  const Simulation<2> simulation = simulate<2>(scene(Topology::kManhattan, 300, 0.3));
  const std::size_t first_false =
      std::find(simulation.is_outlier.begin(), simulation.is_outlier.end(), true) -
      simulation.is_outlier.begin();
  const Result<2> forced = solve(edited(simulation.graph, [&](Edge<2>& edge, std::size_t e) {
    edge.certain = e == first_false;
    return true;
  }));
  EXPECT_TRUE(forced.edges[first_false].kept);
  EXPECT_TRUE(std::isinf(forced.edges[first_false].log_odds));

  Options options;
  options.noise_scale = NoiseScale{2, 2, 2, 2};
  const Result<2> scattered = solve(
      edited(simulation.graph,
             [](Edge<2>& edge, std::size_t) {
               edge.kind = edge.to == edge.from + 1 ? EdgeKind::kOdometry : EdgeKind::kClosure;
               edge.from = edge.from * 101 % 307;
               edge.to = edge.to * 101 % 307;
               return true;
             }),
      options);
  EXPECT_EQ(scattered.noise_scale->closure_rotation, 2);
  EXPECT_EQ(scattered.outliers(), solve(simulation.graph).outliers());
}

TEST(DefaultMethod, UnrefinedPosesAreTheCertifiedOnes) {
  const PoseGraph2 graph = edited(simulate<2>(scene(Topology::kManhattan, 200, 0)).graph,
                                  [](Edge<2>& edge, std::size_t) {
                                    edge.information(0, 0) *= 9;
                                    return true;
                                  });
  Options options;
  options.refine = false;
  const Result<2> certified = solve(graph, options);
  EXPECT_NEAR(certify(graph, pose_map(certified)).cost, certified.certificate.cost, 1e-6);
  EXPECT_EQ(certified.certificate.not_covered, "the choice of edges");
  EXPECT_NE(certify(graph, pose_map(solve(graph))).status, Status::kOptimal);
}

// Two robots side by side, and runs of closures that put the second at two different places.
TEST(DefaultMethod, TwoEquallyGoodMapsAreReported) {
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  const auto add = [&](Key from, Key to, const Pose2& pose) {
    return graph.add_edge(
        {from, to, pose * random_pose<2>(random, 0.01, 0.001), isotropic<2>(100, 1000)});
  };
  for (Key i = 0; i < 99; ++i) {
    add(i, i + 1, pose2(1, 0, 0));
    add(1000 + i, 1001 + i, pose2(1, 0, 0));
  }
  for (Key i = 10; i < 20; ++i) {
    add(i, 1000 + i, pose2(0, 1, 0));
    add(60 + i, 1060 + i, pose2(20, -9, 0));
  }
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.outliers().size(), 10);
  ASSERT_FALSE(result.ambiguities.empty());
  EXPECT_EQ(result.ambiguities[0].edges.size(), 20);
  EXPECT_FALSE(result.edges[0].checked);
}

// With no true closure to contradict it, fifty times the noise would let every false one fit.
TEST(DefaultMethod, DoesNotInflateTheNoiseToFitFalseClosures) {
  for (const std::uint64_t seed : {1, 2, 3, 4}) {
    const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 400, 0.2, seed));
    const PoseGraph2 graph = edited(walk.graph, [&](const Edge<2>& edge, std::size_t e) {
      return walk.is_outlier[e] || edge.to == edge.from + 1;
    });
    const Result<2> result = solve(graph);
    const std::size_t false_edges = graph.edges().size() - 399;
    ASSERT_GT(false_edges, 10);
    EXPECT_GE(result.outliers().size(), false_edges - 1);
    EXPECT_LT(result.noise_scale->odometry_rotation, 2);
  }
}

}  // namespace
}  // namespace certipose::test
