// Solves a pose graph with Ceres from two starts, and asks whether each answer is the optimum.
#include <ceres/ceres.h>
#include <certipose/solve.h>

#include <array>
#include <iostream>
#include <map>

namespace {

constexpr certipose::Key kPoses = 20;
constexpr double kTurn = 2 * M_PI / kPoses;

// A certificate concerns one cost, so Ceres is given certipose's least squares. For identity
// information in 2D, that is |t_j - t_i - R_i t_ij|^2 + |R_j - R_i R_ij|_F^2 / 2.
struct ChordalError {
  certipose::Pose2 measured;

  template <typename T>
  bool operator()(const T* from, const T* to, T* residual) const {
    const T c = cos(from[2]);
    const T s = sin(from[2]);
    const auto& step = measured.translation;
    const T heading = from[2] + std::atan2(measured.rotation(1, 0), measured.rotation(0, 0));
    residual[0] = to[0] - from[0] - (c * step.x() - s * step.y());
    residual[1] = to[1] - from[1] - (s * step.x() + c * step.y());
    residual[2] = cos(to[2]) - cos(heading);
    residual[3] = sin(to[2]) - sin(heading);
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
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<ChordalError, 4, 3, 3>(new ChordalError{edge.measurement}),
        nullptr, states[edge.from].data(), states[edge.to].data());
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
  for (certipose::Key k = 0; k < kPoses; ++k) {
    ring.add_edge({k, (k + 1) % kPoses, certipose::pose2(0.2, 0, kTurn + 0.01)});
  }

  // The second start winds the wrong way round, which leads to a local minimum.
  for (const double turn : {kTurn, -kTurn}) {
    const auto certificate = certipose::certify(ring, solve_with_ceres(ring, turn));
    const bool optimal = certificate.status == certipose::Status::kOptimal;
    std::cout << ", certified cost " << certificate.cost << ", lower bound "
              << certificate.lower_bound
              << (optimal ? ": the global optimum\n" : ": not shown to be optimal\n");
  }
}
