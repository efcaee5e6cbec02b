// Solves a pose graph with Ceres from two starts, and asks whether each answer is the optimum.
#include <ceres/ceres.h>
#include <certipose/solve.h>

#include <Eigen/Cholesky>
#include <array>
#include <iostream>
#include <map>

namespace {

constexpr certipose::Key kPoses = 20;
constexpr double kTurn = 2 * M_PI / kPoses;

// `chi_squared` concerns g2o's cost, so Ceres is given that: the whitened translation and angle of
// z^-1 x_from^-1 x_to.
struct G2oError {
  certipose::Pose2 measured;
  certipose::Information<2> whitener;

  template <typename T>
  bool operator()(const T* from, const T* to, T* residual) const {
    const auto& step = measured.translation;
    const T heading = from[2] + std::atan2(measured.rotation(1, 0), measured.rotation(0, 0));
    const T x = to[0] - from[0] - (cos(from[2]) * step.x() - sin(from[2]) * step.y());
    const T y = to[1] - from[1] - (sin(from[2]) * step.x() + cos(from[2]) * step.y());
    const std::array<T, 3> error{cos(heading) * x + sin(heading) * y,
                                 cos(heading) * y - sin(heading) * x,
                                 atan2(sin(to[2] - heading), cos(to[2] - heading))};
    for (int k = 0; k < 3; ++k) {
      residual[k] =
          whitener(k, 0) * error[0] + whitener(k, 1) * error[1] + whitener(k, 2) * error[2];
    }
    return true;
  }
};

// Starts with every pose at the origin, and pose k heading k * `turn`.
std::map<certipose::Key, certipose::Pose2> solve_with_ceres(const certipose::PoseGraph2& graph,
                                                            double turn) {
  std::array<std::array<double, 3>, kPoses> states{};
  for (certipose::Key k = 0; k < kPoses; ++k) states[k][2] = turn * static_cast<double>(k);

  ceres::Problem problem;
  for (const auto& edge : graph.edges()) {
    auto* const error = new G2oError{edge.measurement, edge.information.llt().matrixU()};
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<G2oError, 3, 3, 3>(error), nullptr,
                             states[edge.from].data(), states[edge.to].data());
  }
  problem.SetParameterBlockConstant(states[0].data());
  ceres::Solver::Summary summary;
  ceres::Solve(ceres::Solver::Options(), &problem, &summary);
  std::cout << "Ceres's cost " << 2 * summary.final_cost;  // Ceres halves its sum of squares

  std::map<certipose::Key, certipose::Pose2> poses;
  for (certipose::Key k = 0; k < kPoses; ++k) {
    poses[k] = certipose::pose2(states[k][0], states[k][1], states[k][2]);
  }
  return poses;
}

}  // namespace

int main() {
  certipose::PoseGraph2 ring;
  const certipose::Information<2> information = Eigen::Vector3d(4, 1, 10).asDiagonal();
  for (certipose::Key k = 0; k < kPoses; ++k) {
    ring.add_edge({k, (k + 1) % kPoses, certipose::pose2(0.2, 0, kTurn + 0.01), information});
  }

  // The second start winds the wrong way round, which leads to a local minimum.
  for (const double turn : {kTurn, -kTurn}) {
    const auto proof = certipose::certify(ring, solve_with_ceres(ring, turn)).chi_squared.value();
    const bool optimal = proof.status == certipose::Status::kOptimal;
    std::cout << ", certified cost " << proof.cost << ", lower bound " << proof.lower_bound
              << (optimal ? ": the global optimum\n" : ": not shown to be optimal\n");
  }
}
