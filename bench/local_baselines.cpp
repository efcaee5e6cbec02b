#include "bench/local_baselines.h"

#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/sized_cost_function.h>
#include <ceres/solver.h>

#include <Eigen/Cholesky>
#include <algorithm>
#include <optional>

#include "bench/map_error.h"
#include "certipose/error.h"
#include "src/graph/odometry.h"

namespace certipose::bench {
namespace {

// The whitened error of an edge, over (x, y, angle) of its two poses.
class EdgeCost final : public ceres::SizedCostFunction<3, 3, 3> {
 public:
  explicit EdgeCost(const Edge<2>& edge)
      : measurement_(edge.measurement), whitener_(edge.information.llt().matrixU()) {}

  bool Evaluate(const double* const* poses, double* residuals, double** jacobians) const override {
    using Jacobian = Eigen::Map<Eigen::Matrix<double, 3, 3, Eigen::RowMajor>>;
    const Pose2 from = pose2(poses[0][0], poses[0][1], poses[0][2]);
    const Pose2 seen = from.between(pose2(poses[1][0], poses[1][1], poses[1][2]));
    const Pose2 error = measurement_.between(seen);
    Eigen::Map<Eigen::Vector3d>{residuals} =
        whitener_ *
        Eigen::Vector3d(error.translation.x(), error.translation.y(), angle_of(error.rotation));
    if (jacobians == nullptr) return true;

    Eigen::Matrix3d slope = Eigen::Matrix3d::Identity();
    slope.topLeftCorner<2, 2>() = (from.rotation * measurement_.rotation).transpose();
    if (jacobians[1] != nullptr) Jacobian{jacobians[1]} = whitener_ * slope;
    slope.topRightCorner<2, 1>() = measurement_.rotation.transpose() *
                                   Eigen::Vector2d(-seen.translation.y(), seen.translation.x());
    if (jacobians[0] != nullptr) Jacobian{jacobians[0]} = -whitener_ * slope;
    return true;
  }

 private:
  Pose2 measurement_;
  Eigen::Matrix3d whitener_;
};

// The loss whose slope is the square of the scale min(1, 2 phi / (phi + chi^2)), at phi = 1.
class ScalingLoss final : public ceres::LossFunction {
 public:
  void Evaluate(double chi_squared, double* rho) const override {
    const double scale = std::min(1.0, 2 / (1 + chi_squared));
    rho[0] = chi_squared <= 1 ? chi_squared : 3 - 2 * scale;
    rho[1] = scale * scale;
    rho[2] = chi_squared <= 1 ? 0 : -scale * scale * scale;
  }
};

std::vector<Eigen::Vector3d> chain_odometry(const PoseGraph2& graph) {
  std::vector<Edge<2>> edges = graph.edges();
  const std::vector<Key> keys = graph.keys();
  std::stable_partition(edges.begin(), edges.end(),
                        [&](const Edge<2>& edge) { return internal::is_odometry(edge, keys); });
  std::vector<std::optional<Pose2>> placed(keys.size());
  placed[0] = Pose2();
  const auto leads_out = [&](const Edge<2>& edge) {
    return placed[edge.from].has_value() != placed[edge.to].has_value();
  };
  for (std::size_t count = 1; count < placed.size(); ++count) {
    const auto edge = std::find_if(edges.begin(), edges.end(), leads_out);
    if (edge == edges.end()) throw InputError("the baselines need a connected graph");
    if (placed[edge->from]) {
      placed[edge->to] = *placed[edge->from] * edge->measurement;
    } else {
      placed[edge->from] = *placed[edge->to] * edge->measurement.inverse();
    }
  }
  std::vector<Eigen::Vector3d> states;
  for (const std::optional<Pose2>& pose : placed) {
    states.emplace_back(pose->translation.x(), pose->translation.y(), angle_of(pose->rotation));
  }
  return states;
}

}  // namespace

std::vector<Pose2> solve_from_odometry(const PoseGraph2& graph, Baseline baseline) {
  std::vector<Eigen::Vector3d> states = chain_odometry(graph);
  ceres::Problem problem;
  ScalingLoss* loss = baseline == Baseline::kDynamicCovarianceScaling ? new ScalingLoss : nullptr;
  for (const Edge<2>& edge : graph.edges()) {
    problem.AddResidualBlock(new EdgeCost(edge), loss, states[edge.from].data(),
                             states[edge.to].data());
  }
  problem.SetParameterBlockConstant(states[0].data());

  // Steps are undamped until one raises the cost, which spares the baselines from diverging.
  ceres::Solver::Options options;
  options.initial_trust_region_radius = 1e12;
  options.max_num_iterations = 100;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) throw Error("a baseline failed: " + summary.message);

  std::vector<Pose2> poses;
  for (const Eigen::Vector3d& state : states) poses.push_back(pose2(state[0], state[1], state[2]));
  return poses;
}

}  // namespace certipose::bench
