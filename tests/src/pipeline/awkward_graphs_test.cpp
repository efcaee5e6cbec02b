#include <gtest/gtest.h>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

constexpr Method kSomeMethods[] = {Method::kAuto, Method::kLeastSquares, Method::kHuberTwoStage,
                                   Method::kL1TwoStage, Method::kL2OneStage};

template <int D>
void expect_exact_fit(const std::vector<std::pair<Key, Key>>& pairs) {
  std::mt19937_64 random(1);
  PoseMap<D> truth;
  for (Key key = 0; key < 10; ++key) truth[key] = random_pose<D>(random, 5, 2);
  PoseGraph<D> graph;
  for (const auto& [from, to] : pairs) graph.add_edge({from, to, truth[from].between(truth[to])});
  for (const Method method : kSomeMethods) {
    const Result<D> result = solve(graph, using_method(method));
    EXPECT_EQ(result.certificate.status, Status::kOptimal) << static_cast<int>(method);
    for (const Decision& edge : result.edges) {
      EXPECT_TRUE(edge.kept);
      EXPECT_LT(edge.translation_residual + edge.rotation_residual, 1e-6);
    }
  }
}

TEST(AwkwardGraphs, TwoPosesThreePosesRepeatsAndTrees) {
  using Pairs = std::vector<std::pair<Key, Key>>;
  for (const Pairs& pairs :
       {Pairs{{0, 1}}, Pairs{{5, 2}}, Pairs{{0, 1}, {1, 0}, {0, 1}}, Pairs{{0, 1}, {1, 2}, {2, 0}},
        Pairs{{0, 4}, {0, 2}, {7, 2}, {2, 9}, {4, 5}}}) {
    expect_exact_fit<2>(pairs);
    expect_exact_fit<3>(pairs);
  }
}

template <int D>
void expect_quiet_walk(double noise) {
  SimulationOptions options = scene(Topology::kManhattan, 200, 0.3);
  options.translation_noise = options.rotation_noise = noise;
  const Simulation<D> simulation = simulate<D>(options);
  const Result<D> result = solve(simulation.graph);
  EXPECT_LT(map_error(pose_map(result), simulation.truth), 1e-6);
  for (std::size_t e = 0; e < result.edges.size(); ++e)
    EXPECT_NE(result.edges[e].kept, simulation.is_outlier[e]);
  options.topology = Topology::kErdosRenyi;
  options.poses = 15;
  const Simulation<D> dense = simulate<D>(options);
  for (const auto& [method, clean] :
       {std::pair(Method::kLeastSquares, &simulation), std::pair(Method::kL2TwoStage, &dense)}) {
    EXPECT_LT(map_error(pose_map(solve(true_edges(*clean), using_method(method))), clean->truth),
              1e-6);
  }
}

TEST(AwkwardGraphs, NoNoiseAndHardlyAny) {
  for (const double noise : {0.0, 1e-8}) {
    expect_quiet_walk<2>(noise);
    expect_quiet_walk<3>(noise);
  }
}

TEST(AwkwardGraphs, ComponentsAreSolvedApartAndNamed) {
  const PoseGraph2 part = simulate<2>(scene(Topology::kErdosRenyi, 12, 0)).graph;
  PoseGraph2 graph = part;
  for (Edge<2> edge : part.edges()) {
    edge.from += 100;
    edge.to += 100;
    graph.add_edge(edge);
  }
  graph.add_pose(50);
  for (const Method method : kSomeMethods) {
    const Result<2> result = solve(graph, using_method(method));
    EXPECT_EQ(result.component_count, 3);
    EXPECT_EQ(result.components[result.index_of(50)], 1);
    EXPECT_EQ(result.components[result.index_of(111)], 2);
    EXPECT_TRUE(result.pose(100).translation.isZero(0));
    EXPECT_LT((result.pose(105).translation - result.pose(5).translation).norm(), 0.05);
    EXPECT_TRUE(has_warning(result, "components: 3"));
    EXPECT_NEAR(result.certificate.relaxed_cost /
                    solve(part, using_method(method)).certificate.relaxed_cost,
                2, 0.01);
  }
}

TEST(AwkwardGraphs, RobotsThatNeverMetStayApart) {
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  for (Key robot = 0; robot < 3; ++robot) {
    const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 150, 0, robot + 1));
    for (Edge<2> edge : walk.graph.edges()) {
      edge.from += 1000 * robot;
      edge.to += 1000 * robot;
      graph.add_edge(edge);
    }
    for (int k = 0; k < 4; ++k) {
      graph.add_edge({1000 * robot + random() % 150, 1000 * ((robot + 1) % 3) + random() % 150,
                      random_pose<2>(random, 1, 2), isotropic<2>(10, 100)});
    }
  }
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.component_count, 3);
  EXPECT_EQ(result.outliers().size(), 12);
  EXPECT_FALSE(result.edges.back().checked);
}

template <int D>
void expect_faulty_information_to_be_survived(Method method) {
  const Simulation<D> simulation = simulate<D>(scene(Topology::kErdosRenyi, 25, 0));
  PoseGraph<D> graph = edited(simulation.graph, [](Edge<D>& edge, std::size_t e) {
    Information<D>& information = edge.information;
    if (e % 20 == 1) information(0, 1) = information(1, 0) = information(0, 0);
    if (e % 20 == 2) information(0, 1) = information(1, 0) = 3 * information(0, 0);
    if (e % 20 == 3) information = isotropic<D>(10, 0), edge.measurement.rotation.setIdentity();
    if (e % 20 == 4) information = isotropic<D>(0, 100), edge.measurement.translation.setZero();
    if (e % 20 == 5) information.setZero(), edge.measurement = {};
    return true;
  });
  const std::size_t loop = graph.add_edge({3, 3, {}});
  const Result<D> result = solve(graph, using_method(method));
  EXPECT_LT(map_error(pose_map(result), simulation.truth), 0.01);
  EXPECT_TRUE(result.outliers().empty());
  const std::map<std::string, std::size_t> first_edges{{"singular", 1},    {"indefinite", 2},
                                                       {"on rotation", 3}, {"on translation", 4},
                                                       {"no usable", 5},   {"self loops: 1", loop}};
  EXPECT_EQ(has_warning(result, "very uneven"), method != Method::kAuto);
  EXPECT_EQ(result.warnings.size(), first_edges.size() + (method != Method::kAuto ? 1 : 0));
  for (const Warning& warning : result.warnings) {
    if (warning.message.find("very uneven") != std::string::npos) continue;
    for (const auto& [words, edge] : first_edges) {
      EXPECT_EQ(warning.message.find(words) != std::string::npos, warning.first_edge == edge)
          << warning.message;
    }
  }
}

TEST(AwkwardGraphs, AWarningNamesItsFirstEdgeInTheCallersOrder) {
  PoseGraph2 graph;
  for (Key k = 5; k > 0; --k) graph.add_edge({k - 1, k, pose2(1, 0, 0), isotropic<2>(10, 10)});
  const std::size_t first = graph.add_edge({4, 4, {}});
  graph.add_edge({1, 1, {}});
  const Result<2> result = solve(graph);
  ASSERT_EQ(result.warnings.size(), 1);
  EXPECT_EQ(result.warnings[0].first_edge, first);
}

TEST(AwkwardGraphs, FaultyInformationAndSelfLoopsAreSolvedWithWarnings) {
  for (const Method method : {Method::kAuto, Method::kLeastSquares, Method::kHuberTwoStage}) {
    expect_faulty_information_to_be_survived<2>(method);
    expect_faulty_information_to_be_survived<3>(method);
  }
}

TEST(AwkwardGraphs, BadNumbersAreRefusedAndChangeNothing) {
  PoseGraph2 graph;
  EXPECT_THROW((void)solve(graph), InputError);
  EXPECT_THROW(graph.add_edge({0, 1, pose2(std::nan(""), 0, 0)}), InputError);
  EXPECT_THROW(graph.add_edge({0, 1, {2 * Matrix<2, 2>::Identity()}}), InputError);
  EXPECT_THROW(graph.fix_pose(0, pose2(0, 1e300, 0)), InputError);
  EXPECT_TRUE(graph.keys().empty());
  graph.add_edge({0, 1, {}});
  Options options;
  options.max_rank = 1;
  EXPECT_THROW((void)solve(graph, options), InputError);
}

// Whatever the numbers, a solve gives finite poses and a bound under the cost, or an Error.
TEST(AwkwardGraphs, WildNumbersNeverGiveNaN) {
  std::mt19937_64 random(1);
  const auto wild = [&] {
    return random() % 8 == 0 ? 0 : std::pow(10.0, static_cast<double>(random() % 25) - 12);
  };
  int solved = 0;
  for (int trial = 0; trial < 150; ++trial) {
    PoseGraph3 graph;
    for (int k = 0; k < 2 + trial % 12; ++k) {
      graph.add_edge({random() % 6, random() % 6, random_pose<3>(random, wild(), 2),
                      isotropic<3>(wild(), wild())});
    }
    try {
      const Result<3> result = solve(graph, using_method(kSomeMethods[trial % 5]));
      for (const Pose3& pose : result.poses)
        EXPECT_TRUE(pose.rotation.allFinite() && pose.translation.allFinite());
      EXPECT_LE(result.certificate.lower_bound, result.certificate.cost) << trial;
      if (const auto& proof = result.certificate.chi_squared) {
        EXPECT_LE(proof->lower_bound, proof->best_cost) << trial;
      }
      for (const Decision& edge : result.edges) EXPECT_FALSE(std::isnan(edge.log_odds)) << trial;
      ++solved;
    } catch (const Error&) {
      continue;
    }
  }
  EXPECT_GT(solved, 120);
}

}  // namespace
}  // namespace certipose::test
