#include <gtest/gtest.h>

#include <Eigen/LU>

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
  EXPECT_TRUE(result.pose(37).translation == simulation.truth[37].translation);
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

// J^T W J by numerical derivatives, without the rows and columns of the held pose, inverted.
template <int D>
void expect_dense_covariances(bool fixed) {
  constexpr int kDof = kPoseDof<D>;
  const Key held = fixed ? 6 : 0;
  Simulation<D> simulation = simulate<D>(scene(Topology::kErdosRenyi, 14, 0.1));
  if (fixed) simulation.graph.fix_pose(held, simulation.truth[held]);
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
          const double size = key != held && static_cast<int>(key) == column / kDof ? step : 0;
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
  hessian.diagonal().segment(held * kDof, kDof).setOnes();
  const Eigen::MatrixXd inverse = hessian.inverse();

  const std::vector<Covariance<D>> found =
      marginal_covariances(simulation.graph, result, result.keys);
  for (const Key key : result.keys) {
    const Eigen::MatrixXd expected =
        inverse.block(key * kDof, key * kDof, kDof, kDof) * (key == held ? 0.0 : 1.0);
    EXPECT_LE((found[key] - expected).norm(), 1e-3 * expected.norm()) << key;
  }
  EXPECT_THROW((void)marginal_covariances(simulation.graph, result, {99}), InputError);
}

TEST(WorldFrame, CovariancesMatchADenseInverse) {
  for (const bool fixed : {false, true}) {
    expect_dense_covariances<2>(fixed);
    expect_dense_covariances<3>(fixed);
  }
}

}  // namespace
}  // namespace certipose::test
