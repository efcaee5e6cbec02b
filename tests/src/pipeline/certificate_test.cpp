#include <gtest/gtest.h>

#include <array>
#include <cstdlib>
#include <utility>

#include "solvers/local/local_solver.h"
#include "tests/scenes.h"

namespace certipose::test {
namespace {

using internal::kPi;

template <int D>
Pose<D> turn_about_z(double angle) {
  Pose<D> pose;
  pose.rotation.template topLeftCorner<2, 2>() = pose2(0, 0, angle).rotation;
  return pose;
}

template <int D>
void expect_twisted_ring_to_fail(Method method) {
  constexpr Key kPoses = 20;
  PoseGraph<D> ring;
  PoseMap<D> level;
  PoseMap<D> twisted;
  for (Key i = 0; i < kPoses; ++i) {
    ring.add_edge({i, (i + 1) % kPoses, turn_about_z<D>(0.01), isotropic<D>(1, 1)});
    level[i] = {};
    twisted[i] = turn_about_z<D>(2 * kPi * static_cast<double>(i) / kPoses);
  }
  const Certificate critical = certify(ring, twisted, using_method(method));
  EXPECT_NE(critical.status, Status::kOptimal);
  EXPECT_NEAR(critical.cost, stated_costs(ring, twisted, method).rotation, 1e-9);
  EXPECT_LE(critical.lower_bound, stated_costs(ring, level, method).rotation);
  if (method == Method::kLeastSquares) {
    EXPECT_EQ(certify(ring, level, using_method(method)).status, Status::kOptimal);
  }
}

TEST(Certificate, ATwistedRingIsCriticalButNotOptimal) {
  for (const Method method :
       {Method::kLeastSquares, Method::kHuberTwoStage, Method::kL2TwoStage, Method::kL1TwoStage}) {
    expect_twisted_ring_to_fail<2>(method);
    expect_twisted_ring_to_fail<3>(method);
  }
}

// Over the two free angles of three poses: a grid, then ever finer ones around its best point.
double brute_force(const PoseGraph2& graph, Method method) {
  double best = std::numeric_limits<double>::infinity();
  std::array<double, 2> angles{};
  for (double step = kPi / 12; step > 1e-7; step /= 6) {
    const std::array<double, 2> centre = angles;
    for (int cell = 0; cell < 25 * 25; ++cell) {
      const std::div_t place = std::div(cell, 25);
      const std::array<double, 2> trial{centre[0] + step * (place.quot - 12),
                                        centre[1] + step * (place.rem - 12)};
      const PoseMap<2> poses{{0, {}}, {1, pose2(0, 0, trial[0])}, {2, pose2(0, 0, trial[1])}};
      const double cost = stated_costs(graph, poses, method).rotation;
      if (cost < best) angles = trial;
      best = std::min(best, cost);
    }
  }
  return best;
}

TEST(Certificate, NeverBeatsBruteForceAtAnyScaleOfWeights) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> spread(0.3, 3);
  int optimal = 0;
  for (int trial = 0; trial < 76; ++trial) {
    PoseGraph2 graph;
    for (Key k = 0; k < 5; ++k) {
      const double weight = std::pow(10.0, trial % 19 - 6) * spread(random);
      graph.add_edge({k % 3, (k + 1) % 3, random_pose<2>(random, 0, trial % 2 == 0 ? 0.2 : 2),
                      isotropic<2>(1, weight)});
    }
    for (const Method method : {Method::kLeastSquares, Method::kHuberTwoStage, Method::kL2TwoStage,
                                Method::kL1TwoStage}) {
      Options options = using_method(method);
      options.rotations_only = true;
      const Certificate certificate = solve(graph, options).certificate;
      const double optimum = brute_force(graph, method);
      EXPECT_LE(certificate.lower_bound, optimum) << trial;
      if (certificate.status != Status::kOptimal) continue;
      EXPECT_LE(certificate.cost, optimum * (1 + options.tolerance)) << trial;
      ++optimal;
    }
  }
  EXPECT_GT(optimal, 100);
}

template <int D>
void expect_reported_costs_to_be_those_of_the_poses(Method method, LocalSolver local_solver) {
  const Simulation<D> simulation = simulate<D>(scene(Topology::kErdosRenyi, 12, 0.15));
  Options options = using_method(method);
  options.local_solver = local_solver;
  const Result<D> result = solve(simulation.graph, options);
  const Certificate& certificate = result.certificate;
  const Costs costs = stated_costs(simulation.graph, pose_map(result), method);
  EXPECT_NE(certificate.status, Status::kBounded);
  EXPECT_LE(certificate.lower_bound, certificate.relaxed_cost);
  EXPECT_LE(certificate.relaxed_cost, certificate.lower_bound * 1.001);
  EXPECT_NEAR(certificate.cost, costs.rotation, 1e-9 * costs.rotation);
  EXPECT_NEAR(certificate.stable_rank, D, 0.2);

  ASSERT_TRUE(result.translation_stage);
  EXPECT_NEAR(result.translation_stage->cost, costs.translation, 1e-9 * costs.translation);
  EXPECT_LE(result.translation_stage->cost, result.translation_stage->lower_bound * 1.001);
  PoseMap<D> nudged = pose_map(result);
  std::mt19937_64 random(1);
  double least = costs.translation;
  for (int step = 0; step < 2000; ++step) {
    Pose<D>& pose = nudged[random() % nudged.size()];
    const Pose<D> before = std::exchange(pose, pose * random_pose<D>(random, 0.003, 0));
    const double cost = stated_costs(simulation.graph, nudged, method).translation;
    if (cost > least) pose = before;
    least = std::min(least, cost);
  }
  EXPECT_LE(result.translation_stage->lower_bound, least);
}

TEST(Certificate, BothStagesReportTheirOwnPosesAndCloseTheirGaps) {
  for (const Method method : kTwoStageMethods) {
    expect_reported_costs_to_be_those_of_the_poses<2>(method, LocalSolver::kTrustRegion);
    expect_reported_costs_to_be_those_of_the_poses<3>(method, LocalSolver::kTrustRegion);
  }
}

// So little information leaves Huber's loss quadratic, and its forces with squares that underflow.
TEST(Certificate, TinyWeightsLeaveTheTranslationBoundTrue) {
  PoseGraph2 graph;
  for (const double x : {1, 2, 6}) graph.add_edge({0, 1, pose2(x, 0, 0), isotropic<2>(1e-100, 1)});
  const TranslationStage stage =
      *solve(graph, using_method(Method::kHuberTwoStage)).translation_stage;
  EXPECT_NEAR(stage.cost / 14e-200, 1, 1e-9);
  EXPECT_NEAR(stage.lower_bound / 14e-200, 1 - 5e-4, 5e-4);
}

TEST(Certificate, TheLineSearchSolvesTheSameRelaxation) {
  if (!internal::has_line_search()) GTEST_SKIP() << "built without Ceres";
  expect_reported_costs_to_be_those_of_the_poses<2>(Method::kHuberTwoStage,
                                                    LocalSolver::kLineSearch);
  expect_reported_costs_to_be_those_of_the_poses<3>(Method::kL2TwoStage, LocalSolver::kLineSearch);
}

template <int D>
void expect_one_stage(Method one, Method two) {
  const PoseGraph<D> graph = simulate<D>(scene(Topology::kErdosRenyi, 10, 0.2)).graph;
  const Result<D> joint = solve(graph, using_method(one));
  const Costs costs = stated_costs(graph, pose_map(joint), two);
  EXPECT_EQ(joint.certificate.status, Status::kRelaxationSolved);
  EXPECT_NEAR(joint.certificate.cost, costs.rotation + costs.translation,
              1e-9 * joint.certificate.cost);
  EXPECT_NEAR(
      joint.certificate.relaxed_cost / solve(graph, using_method(two)).certificate.relaxed_cost, 1,
      1e-3);
}

TEST(Certificate, TheOneStageInfimumIsTheRotationOptimum) {
  expect_one_stage<2>(Method::kHuberOneStage, Method::kHuberTwoStage);
  expect_one_stage<3>(Method::kL2OneStage, Method::kL2TwoStage);
  expect_one_stage<2>(Method::kL1OneStage, Method::kL1TwoStage);
}

template <int D>
void expect_exact_recovery() {
  SimulationOptions noise_free = scene(Topology::kErdosRenyi, 40, 0.1);
  noise_free.translation_noise = noise_free.rotation_noise = 0;
  const Simulation<D> simulation = simulate<D>(noise_free);
  const Result<D> result = solve(simulation.graph, using_method(Method::kL2TwoStage));
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  EXPECT_LT(rotation_error(pose_map(result), simulation.truth), 2e-3);
  EXPECT_LT(map_error(pose_map(result), simulation.truth), 1e-3);
  for (std::size_t e = 0; e < result.edges.size(); ++e)
    EXPECT_NE(result.edges[e].kept, simulation.is_outlier[e]);
}

TEST(Certificate, WithNoiseFreeInliersL2RecoversTheTruthAndSaysSo) {
  expect_exact_recovery<2>();
  expect_exact_recovery<3>();
}

TEST(Certificate, TheCheckFailsAtTheLeastRankAndPassesHigherUp) {
  const PoseGraph3 graph = simulate<3>(scene(Topology::kErdosRenyi, 15, 0.3)).graph;
  Options options = using_method(Method::kHuberTwoStage);
  const Certificate free = solve(graph, options).certificate;
  ASSERT_GE(free.stairs.size(), 2);
  EXPECT_EQ(free.stairs.front().rank, 3);
  EXPECT_LT(free.stairs.front().lower_bound, 0.99 * free.stairs.front().relaxed_cost);
  EXPECT_GT(free.rank, 3);
  EXPECT_EQ(free.status, Status::kRelaxationSolved);

  options.max_rank = 3;
  const Result<3> held = solve(graph, options);
  EXPECT_EQ(held.termination, Termination::kRankLimit);
  EXPECT_EQ(held.certificate.status, Status::kBounded);
  EXPECT_EQ(held.certificate.rank, 3);
  EXPECT_LE(held.certificate.lower_bound, free.relaxed_cost);
}

TEST(Certificate, LeastSquaresIsOptimalAndOtherPosesAreNot) {
  const Simulation<3> simulation = simulate<3>(scene(Topology::kManhattan, 200, 0));
  const Result<3> result = solve(simulation.graph, using_method(Method::kLeastSquares));
  const Costs costs = stated_costs(simulation.graph, pose_map(result), Method::kLeastSquares);
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  EXPECT_NEAR(result.certificate.cost, costs.rotation + costs.translation, 1e-6);
  EXPECT_EQ(certify(simulation.graph, pose_map(result)).status, Status::kOptimal);

  const Certificate of_truth = certify(simulation.graph, simulation.truth);
  EXPECT_EQ(of_truth.status, Status::kRelaxationSolved);
  EXPECT_LE(of_truth.lower_bound, result.certificate.cost);

  PoseMap<3> faulty = simulation.truth;
  faulty[5].rotation.col(2) *= -1;
  EXPECT_THROW((void)certify(simulation.graph, faulty), InputError);
  faulty.erase(5);
  EXPECT_THROW((void)certify(simulation.graph, faulty), InputError);
}

TEST(Certificate, EachKindOfWeightsReadsTheInformationAsDocumented) {
  Edge<3> edge{0, 1, {}};
  edge.information.diagonal() << 1, 2, 4, 10, 20, 20;
  edge.information(0, 3) = edge.information(3, 0) = 2;
  PoseGraph3 graph;
  graph.add_edge(edge);
  PoseMap<3> poses{{0, {}}, {1, turn_about_z<3>(kPi / 2)}};  // |E|_F^2 = 4
  poses[1].translation.x() = 1;
  Options options;
  // The covariance has the diagonal (10 / 6, 1 / 2, 1 / 4) and (1 / 6, 1 / 20, 1 / 20).
  EXPECT_NEAR(certify(graph, poses, options).cost,
              3 / (10.0 / 6 + 0.75) + 4 * 1.5 / (1.0 / 6 + 0.1), 1e-9);
  options.weights = Weights::kSeSync;  // g2o states the rotation block as (40, 80, 80)
  EXPECT_NEAR(certify(graph, poses, options).cost, 3 / 1.75 + 4 * 1.5 / 0.05, 1e-9);
}

TEST(Certificate, ChordalOdometryCostsItsSquaredResidual) {
  const Simulation<2> simulation = simulate<2>(scene(Topology::kManhattan, 60, 0));
  const auto part = [&](bool odometry) {
    return edited(simulation.graph, [&](Edge<2>& edge, std::size_t) {
      return (edge.to == edge.from + 1) == odometry;
    });
  };
  Options options = using_method(Method::kL2TwoStage);
  options.chordal_odometry = true;
  EXPECT_NEAR(certify(simulation.graph, simulation.truth, options).cost,
              2 * stated_costs(part(true), simulation.truth, Method::kLeastSquares).rotation +
                  stated_costs(part(false), simulation.truth, options.method).rotation,
              1e-6);
}

TEST(Certificate, CancellingAtAnyStageLeavesPosesAndATrueBound) {
  const PoseGraph2 graph = simulate<2>(scene(Topology::kErdosRenyi, 30, 0.3)).graph;
  for (const Method method : {Method::kAuto, Method::kL2TwoStage, Method::kHuberOneStage}) {
    Options options = using_method(method);
    const Certificate whole = solve(graph, options).certificate;
    for (int reports = 1; reports <= 2; ++reports) {
      std::atomic<bool> cancel(false);
      int left = reports;
      options.cancel = &cancel;
      options.progress = [&](const Progress&) { cancel = --left <= 0; };
      const Result<2> result = solve(graph, options);
      EXPECT_EQ(result.termination, Termination::kCancelled);
      EXPECT_EQ(result.poses.size(), 30);
      EXPECT_LE(result.certificate.lower_bound,
                method == Method::kAuto ? result.certificate.cost : whole.relaxed_cost);
    }
    Options hurried = using_method(method);
    hurried.time_limit = 0;
    EXPECT_EQ(solve(graph, hurried).termination, Termination::kTimeLimit);
  }
}

// Here the bound needs columns of the factor that carry almost nothing of X.
TEST(Certificate, SparseGeometricGraphsAreSolvedToTheTolerance) {
  for (std::uint64_t seed = 1; seed <= 15; ++seed) {
    const PoseGraph2 graph = simulate<2>(scene(Topology::kGeometric, 20, 0.2, seed)).graph;
    EXPECT_NE(solve(graph, using_method(Method::kHuberTwoStage)).certificate.status,
              Status::kBounded)
        << seed;
  }
}

}  // namespace
}  // namespace certipose::test
