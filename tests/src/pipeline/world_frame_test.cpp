#include <gtest/gtest.h>

#include <Eigen/LU>

#include "certipose/online_solver.h"
#include "tests/scenes.h"

namespace certipose::test {
namespace {

// The simulation, turned and moved to coordinates of the size of UTM's.
template <int D>
Simulation<D> far_walk(double false_closures) {
  Simulation<D> simulation = simulate<D>(scene(Topology::kManhattan, 300, false_closures));
  std::mt19937_64 random(1);
  Pose<D> frame = random_pose<D>(random, 0, 2);
  frame.translation.template head<2>() << 5e5, 5e6;
  for (auto& entry : simulation.truth) entry.second = frame * entry.second;
  return simulation;
}

template <int D>
double worst_position(const Result<D>& result, const PoseMap<D>& truth) {
  double worst = 0;
  for (const auto& [key, pose] : truth)
    worst = std::max(worst, (result.pose(key).translation - pose.translation).norm());
  return worst;
}

template <int D>
void expect_priors(bool position_only, Method method) {
  const bool robust = method == Method::kAuto;
  Simulation<D> simulation = far_walk<D>(robust ? 0.3 : 0);
  std::mt19937_64 random(2);
  const auto is_false = [&](Key key) { return robust && key % 50 == 20; };
  for (Key key = 0; key < 300; key += 10) {
    Pose<D> seen = simulation.truth[key] * random_pose<D>(random, 0.2, 0.02);
    if (is_false(key)) seen = seen * random_pose<D>(random, 40, 1);
    simulation.graph.add_prior(
        position_only ? position_prior<D>(key, seen.translation, 25 * Matrix<D, D>::Identity())
                      : Prior<D>{key, seen, isotropic<D>(5, 50)});
  }
  const Result<D> result = solve(simulation.graph, using_method(method));
  EXPECT_EQ(result.world_component, 0);
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  EXPECT_LT(worst_position(result, simulation.truth), 1.5);
  for (Key p = 0; p < 30; ++p) EXPECT_NE(result.priors[p].kept, is_false(10 * p)) << p;
}

TEST(WorldFrame, PriorsGiveTheFrameAndFalseOnesAreRejected) {
  for (const bool position_only : {false, true}) {
    for (const Method method : {Method::kAuto, Method::kLeastSquares}) {
      SCOPED_TRACE(std::to_string(position_only) + " " + std::to_string(static_cast<int>(method)));
      expect_priors<2>(position_only, method);
      expect_priors<3>(position_only, method);
    }
  }
}

template <int D>
void expect_fixed_poses(Method method) {
  Simulation<D> simulation = far_walk<D>(0);
  for (Key key = 7; key < 300; key += 30) simulation.graph.fix_pose(key, simulation.truth[key]);
  Options options = using_method(method);
  options.chordal_odometry = true;
  const Result<D> result = solve(simulation.graph, options);
  // Poses that were solved as free and then put back would cost more than is reported.
  if (method == Method::kLeastSquares) {
    const Costs costs = stated_costs(simulation.graph, pose_map(result), method);
    EXPECT_NEAR(result.certificate.cost / (costs.rotation + costs.translation), 1, 1e-7);
  }
  EXPECT_LT(worst_position(result, simulation.truth), 2);
  EXPECT_NE(result.certificate.status, Status::kBounded);
}

TEST(WorldFrame, FixedPosesStayWhereTheyAre) {
  for (const Method method : {Method::kAuto, Method::kLeastSquares, Method::kHuberTwoStage}) {
    SCOPED_TRACE(static_cast<int>(method));
    expect_fixed_poses<2>(method);
    expect_fixed_poses<3>(method);
  }
}

// Three poses fixed at odds with the measurements, around one that is free.
template <int D>
PoseGraph<D> strained_star(std::mt19937_64& random) {
  PoseMap<D> truth;
  for (Key key = 0; key < 4; ++key) truth[key] = random_pose<D>(random, 10, 2);
  PoseGraph<D> graph;
  for (const auto& [from, to] : {std::pair<Key, Key>{0, 3}, {3, 1}, {3, 2}, {0, 1}}) {
    graph.add_edge({from, to, truth[from].between(truth[to]) * random_pose<D>(random, 1, 0.2),
                    isotropic<D>(3, 10)});
  }
  for (Key key = 0; key < 3; ++key) graph.fix_pose(key, truth[key]);
  return graph;
}

// The least cost that a random search over the free pose finds, from afar and then ever nearer.
template <int D, typename Cost>
double searched(PoseMap<D> poses, double turn, std::mt19937_64& random, const Cost& cost) {
  double least = cost(poses);
  for (double step = 2; step > 1e-6; step *= 0.996) {
    const Pose<D> before = poses[3];
    poses[3] = before * random_pose<D>(random, step, turn * step);
    const double trial = cost(poses);
    if (trial > least) poses[3] = before;
    least = std::min(least, trial);
  }
  return least;
}

template <int D>
void expect_exact_constants(Method method, Method stated, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const PoseGraph<D> graph = strained_star<D>(random);
  const bool joint = method != stated || method == Method::kLeastSquares;
  const auto cost = [&](const PoseMap<D>& poses) {
    const Costs costs = stated_costs(graph, poses, stated);
    return costs.rotation + (joint ? costs.translation : 0);
  };
  const Result<D> result = solve(graph, using_method(method));
  const Certificate& certificate = result.certificate;
  const double least = searched(pose_map(result), 1, random, cost);
  EXPECT_NEAR(certificate.cost, cost(pose_map(result)), 1e-9 * least);
  EXPECT_LE(certificate.lower_bound, least);
  if (certificate.status == Status::kOptimal) {
    EXPECT_LE(certificate.cost, 1.001 * least);
  }
  if (method == stated) {
    EXPECT_NE(certificate.status, Status::kBounded);
  }
  EXPECT_NEAR(certify(graph, pose_map(result), using_method(method)).cost, certificate.cost,
              1e-9 * least);
  if (joint) return;
  const auto second = [&](const PoseMap<D>& poses) {
    return stated_costs(graph, poses, stated).translation;
  };
  ASSERT_TRUE(result.translation_stage);
  EXPECT_NEAR(result.translation_stage->cost, second(pose_map(result)), 1e-8);
  EXPECT_LE(result.translation_stage->lower_bound, searched(pose_map(result), 0, random, second));
  EXPECT_LE(result.translation_stage->cost, 1.001 * result.translation_stage->lower_bound);
}

TEST(WorldFrame, FixedPosesAreConstantsOfEveryCertifiedMethod) {
  for (const auto& [method, stated] : {std::pair(Method::kLeastSquares, Method::kLeastSquares),
                                       {Method::kHuberTwoStage, Method::kHuberTwoStage},
                                       {Method::kL2TwoStage, Method::kL2TwoStage},
                                       {Method::kL1TwoStage, Method::kL1TwoStage},
                                       {Method::kHuberOneStage, Method::kHuberTwoStage},
                                       {Method::kL2OneStage, Method::kL2TwoStage},
                                       {Method::kL1OneStage, Method::kL1TwoStage}}) {
    for (std::uint64_t seed = 1; seed <= 2; ++seed) {
      SCOPED_TRACE(std::to_string(static_cast<int>(method)) + " " + std::to_string(seed));
      expect_exact_constants<2>(method, stated, seed);
      expect_exact_constants<3>(method, stated, seed);
    }
  }
}

TEST(WorldFrame, GivenPosesMustKeepTheFixedValuesUnlessOneOnlyChoosesTheFrame) {
  std::mt19937_64 random(1);
  PoseGraph3 graph = strained_star<3>(random);
  PoseMap<3> poses = pose_map(solve(graph, using_method(Method::kLeastSquares)));
  poses[1].translation.x() += 0.1;
  EXPECT_THROW((void)certify(graph, poses), InputError);

  PoseGraph3 loose = edited(graph, [](Edge<3>&, std::size_t) { return true; });
  loose.fix_pose(1, random_pose<3>(random, 100, 2));
  const Costs costs = stated_costs(loose, poses, Method::kLeastSquares);
  EXPECT_NEAR(certify(loose, poses).cost, costs.rotation + costs.translation, 1e-8);

  for (const auto& [key, pose] : poses) graph.fix_pose(key, pose);
  const Certificate rigid = solve(graph, using_method(Method::kLeastSquares)).certificate;
  EXPECT_EQ(rigid.status, Status::kOptimal);
  EXPECT_NEAR(rigid.lower_bound, costs.rotation + costs.translation, 1e-8);
}

TEST(WorldFrame, OnlineMapsHoldSeveralFixedPosesAsBatchOnesDo) {
  const Simulation<2> simulation = far_walk<2>(0);
  OnlineSolver<2> online;
  Result<2> latest;
  for (Key key = 1; key < 120; ++key) {
    for (const Edge<2>& edge : simulation.graph.edges()) {
      if (std::max(edge.from, edge.to) == key) online.add_edge(edge);
    }
    if (key % 30 == 7) online.fix_pose(key, simulation.truth.at(key));
    latest = online.update();
  }
  const PoseMap<2> batch = pose_map(solve(online.graph()));
  EXPECT_LT(worst_position(latest, batch), 0.1);  // an update has the learnt weights
  EXPECT_LT(worst_position(online.certify(), batch), 1e-3);
}

// J^T W J by numerical derivatives, without the rows and columns of the held poses, inverted.
template <int D>
void expect_dense_covariances(const std::vector<Key>& fixed) {
  constexpr int kDof = kPoseDof<D>;
  const auto is_held = [&](Key key) {
    return fixed.empty() ? key == 0 : std::count(fixed.begin(), fixed.end(), key) > 0;
  };
  Simulation<D> simulation = simulate<D>(scene(Topology::kErdosRenyi, 14, 0.1));
  for (const Key key : fixed) simulation.graph.fix_pose(key, simulation.truth[key]);
  const Result<D> result = solve(simulation.graph);
  ASSERT_FALSE(result.outliers().empty());

  Eigen::MatrixXd hessian = Eigen::MatrixXd::Zero(14 * kDof, 14 * kDof);
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    const Edge<D>& edge = simulation.graph.edges()[e];
    if (!result.edges[e].kept) continue;
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(kDof, hessian.cols());
    for (int column = 0; column < hessian.cols(); ++column) {
      const auto error = [&](double step) {
        const auto moved = [&](Key key) {
          const double size = !is_held(key) && static_cast<int>(key) == column / kDof ? step : 0;
          return result.pose(key) * internal::pose_exp(internal::Twist<D>(
                                        size * internal::Twist<D>::Unit(column % kDof)));
        };
        return internal::pose_log(
            edge.measurement.between(moved(edge.from).between(moved(edge.to))));
      };
      jacobian.col(column) = (error(1e-6) - error(-1e-6)) / 2e-6;
    }
    hessian += jacobian.transpose() * Eigen::MatrixXd(edge.information) * jacobian;
  }
  for (const Key key : result.keys) {
    if (is_held(key)) hessian.diagonal().segment(key * kDof, kDof).setOnes();
  }
  const Eigen::MatrixXd inverse = hessian.inverse();

  const std::vector<Covariance<D>> found =
      marginal_covariances(simulation.graph, result, result.keys);
  for (const Key key : result.keys) {
    const Eigen::MatrixXd expected =
        inverse.block(key * kDof, key * kDof, kDof, kDof) * (is_held(key) ? 0.0 : 1.0);
    EXPECT_LE((found[key] - expected).norm(), 1e-3 * expected.norm()) << key;
  }
  EXPECT_THROW((void)marginal_covariances(simulation.graph, result, {99}), InputError);
}

TEST(WorldFrame, CovariancesMatchADenseInverse) {
  for (const std::vector<Key>& fixed : {std::vector<Key>{}, {6}, {2, 6, 11}}) {
    expect_dense_covariances<2>(fixed);
    expect_dense_covariances<3>(fixed);
  }
}

}  // namespace
}  // namespace certipose::test
