#include "certipose/solve.h"
#include "solvers/least_squares/gauss_newton.h"
#include "solvers/problem/frames.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/pose_numbering.h"

namespace certipose {
namespace {

using internal::EdgeFlags;
using internal::Index;
using internal::Problem;

// Poses whose columns are solved for together.
constexpr std::size_t kBatch = 8;

void drop_rejected(const std::vector<int>& measurements, const std::vector<Decision>& decisions,
                   EdgeFlags& kept) {
  for (std::size_t k = 0; k < measurements.size(); ++k) {
    if (measurements[k] >= 0 && !decisions[k].kept) kept[measurements[k]] = 0;
  }
}

// With J the derivative of a pose relative to its root, the covariance is J H^-1 J^T.
template <int D>
std::vector<Covariance<D>> covariances_of(const PoseGraph<D>& graph, const Result<D>& result,
                                          const std::vector<Key>& keys) {
  constexpr int kDof = kPoseDof<D>;
  internal::RunControl run({});
  Problem<D> problem = internal::make_problem(graph, run.options());
  const auto differs = [&](const auto& list) {
    return (result.*list.decisions).size() != (problem.*list.numbers).size();
  };
  if (result.keys != problem.keys || result.poses.size() != problem.keys.size() ||
      result.point_keys != problem.point_keys ||
      result.points.size() != problem.point_keys.size() ||
      std::any_of(Problem<D>::kLists.begin(), Problem<D>::kLists.end(), differs)) {
    throw InputError("the result does not belong to this graph");
  }
  std::vector<Index> wanted;
  wanted.reserve(keys.size());
  for (const Key key : keys) wanted.push_back(problem.pose_of(key));

  EdgeFlags kept(problem.graph.size(), 1);
  for (const auto& [e, measurements] : problem.alternatives) {
    const std::size_t chosen = result.edges[e].alternative;
    if (chosen >= measurements.size()) throw InputError("the result does not belong to this graph");
    internal::settle_on(measurements[chosen], e, problem, kept);
  }
  for (const auto& list : Problem<D>::kLists)
    drop_rejected(problem.*list.numbers, result.*list.decisions, kept);
  const internal::NoiseModel<D> noise(problem.graph);
  internal::GaussNewton<D> fit(noise, kept, run);
  fit.linearise(solver_poses(problem, result));
  const std::vector<int> roots = internal::Frames(problem.graph, fit.graph_edges()).roots;

  std::vector<Covariance<D>> covariances;
  internal::RowMatrix<double> columns;
  for (std::size_t first = 0; first < wanted.size(); first += kBatch) {
    const auto count = static_cast<Index>(std::min(kBatch, wanted.size() - first));
    columns.setZero(Index{problem.graph.poses} * kDof, count * kDof);
    const auto block = [&](Index pose, Index k) {
      return columns.block<kDof, kDof>(pose * kDof, k * kDof);
    };
    for (Index k = 0; k < count; ++k) {
      const Index pose = wanted[first + k];
      block(pose, k).setIdentity();
      block(roots[pose], k) -= fit.carry(roots[pose], pose).transpose();
    }
    fit.solve(columns.data(), columns.cols());
    for (Index k = 0; k < count; ++k) {
      const Index pose = wanted[first + k];
      const Index root = roots[pose];
      const Covariance<D> covariance = block(pose, k) - fit.carry(root, pose) * block(root, k);
      if (pose == root && problem.graph.is_point(pose)) {  // no kept measurement bears on it
        covariances.emplace_back(
            internal::Twist<D>::Constant(std::numeric_limits<double>::infinity()).asDiagonal());
        continue;
      }
      const bool exact = pose == root || graph.fixed_poses().count(keys[first + k]) > 0;
      covariances.emplace_back((exact ? 0.0 : 0.5) * (covariance + covariance.transpose()));
    }
  }
  return covariances;
}

}  // namespace

template <int D>
std::vector<Covariance<D>> marginal_covariances(const PoseGraph<D>& graph, const Result<D>& result,
                                                const std::vector<Key>& keys) {
  for (const Key key : keys) static_cast<void>(result.index_of(key));
  return covariances_of(graph, result, keys);
}

template <int D>
std::vector<Matrix<D, D>> point_covariances(const PoseGraph<D>& graph, const Result<D>& result,
                                            const std::vector<Key>& keys) {
  for (const Key key : keys) static_cast<void>(result.index_of_point(key));
  std::vector<Matrix<D, D>> blocks;
  for (const Covariance<D>& covariance : covariances_of(graph, result, keys))
    blocks.emplace_back(covariance.template topLeftCorner<D, D>());
  return blocks;
}

template std::vector<Matrix<2, 2>> point_covariances(const PoseGraph2&, const Result<2>&,
                                                     const std::vector<Key>&);
template std::vector<Matrix<3, 3>> point_covariances(const PoseGraph3&, const Result<3>&,
                                                     const std::vector<Key>&);
template std::vector<Covariance<2>> marginal_covariances(const PoseGraph2&, const Result<2>&,
                                                         const std::vector<Key>&);
template std::vector<Covariance<3>> marginal_covariances(const PoseGraph3&, const Result<3>&,
                                                         const std::vector<Key>&);

}  // namespace certipose
