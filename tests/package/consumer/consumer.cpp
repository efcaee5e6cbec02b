// A caller whose Eigen aligns and allocates differently from the library's.
#include <certipose/simulate.h>
#include <certipose/solve.h>

#include <cstddef>
#include <iostream>

namespace {

#ifdef ISOLATES_EIGEN
constexpr bool kIsolated = true;
#else
constexpr bool kIsolated = false;
#endif

std::size_t allocations = 0;

}  // namespace

// This stands for any inline function of Eigen's: if the library came to call the caller's copy,
// as it would a differently aligned allocator, the count shows it where a crash only might.
template <>
void* Eigen::internal::conditional_aligned_malloc<true>(std::size_t size) {
  ++allocations;
  return aligned_malloc(size);
}

namespace {

bool holds(bool condition, const char* claim) {
  if (!condition) std::cerr << "not true: " << claim << '\n';
  return condition;
}

double spread(const std::vector<certipose::Pose3>& poses) {
  Eigen::MatrixXd positions;
  positions.resize(3, static_cast<Eigen::Index>(poses.size()));
  for (Eigen::Index k = 0; k < positions.cols(); ++k) positions.col(k) = poses[k].translation;
  Eigen::VectorXd mean;
  mean = positions.rowwise().mean();
  const Eigen::MatrixXd centred = positions.colwise() - mean;
  const Eigen::MatrixXd scatter = centred * centred.transpose();
  return scatter.trace();
}

bool solves(certipose::LocalSolver local_solver) {
  certipose::SimulationOptions world;
  world.topology = certipose::Topology::kErdosRenyi;
  world.poses = 12;
  const auto simulation = certipose::simulate<3>(world);
  std::vector<certipose::Pose3> truth;
  for (const auto& entry : simulation.truth) truth.push_back(entry.second);

  certipose::Options options;
  options.local_solver = local_solver;
  const std::size_t before = allocations;
  const auto result = certipose::solve(simulation.graph, options);
  const auto covariances = certipose::marginal_covariances(simulation.graph, result, {5});
  return holds(!kIsolated || allocations == before, "the library keeps to its own Eigen") &&
         holds(result.certificate.status == certipose::Status::kOptimal, "the map is certified") &&
         holds(std::abs(spread(result.poses) / spread(truth) - 1) < 0.02,
               "the map has the true size") &&
         holds(allocations > before, "the caller keeps to its own Eigen") &&
         holds(covariances.at(0).diagonal().minCoeff() > 0, "variances are positive");
}

bool offers_line_search_as_built() {
#ifdef USES_CERES
  return solves(certipose::LocalSolver::kLineSearch);
#else
  try {
    solves(certipose::LocalSolver::kLineSearch);
  } catch (const certipose::InputError&) {
    return true;
  }
  return holds(false, "the line search is refused without Ceres");
#endif
}

bool catches_input_error() {
  try {
    certipose::PoseGraph2().fix_pose(0, certipose::pose2(NAN, 0, 0));
  } catch (const certipose::InputError&) {
    return true;
  }
  return holds(false, "bad input throws InputError");
}

}  // namespace

int main() {
  const bool passed = solves(certipose::LocalSolver::kTrustRegion) &&
                      offers_line_search_as_built() && catches_input_error();
  return passed ? 0 : 1;
}
