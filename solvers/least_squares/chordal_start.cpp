#include "solvers/least_squares/chordal_start.h"

#include "solvers/least_squares/levelling.h"
#include "solvers/problem/disjoint_sets.h"
#include "src/geometry/lift.h"

namespace certipose::internal {
namespace {

// For each pose, the first of its component under the edges that measure this coordinate.
template <int D>
std::vector<int> anchors(const WeightedGraph<D>& graph, int coordinate) {
  DisjointSets components(graph.poses);
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.measured().contains(coordinate)) components.unite(edge.from, edge.to);
  }
  return components.names();
}

}  // namespace

template <int D>
std::vector<int> rotation_anchors(const WeightedGraph<D>& graph) {
  return anchors(graph, kPoseDof<D> - 1);
}

template <int D>
Poses<D> chordal_rotations(const WeightedGraph<D>& graph, const BlockPattern& pattern,
                           ThreadPool& pool) {
  using Scalar = typename Lift<D>::Scalar;
  using Block = typename Lift<D>::Block;
  constexpr int kRows = Lift<D>::kRows;
  LinearSolver<Scalar> solver(pattern, Fixed<kRows>(), pool);
  BlockMatrix<Scalar>& laplacian = solver.matrix();
  std::vector<int> directions;
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.is_direction()) {
      directions.push_back(static_cast<int>(e));
      continue;
    }
    laplacian.template add_laplacian_edge<kRows>(e, std::pow(edge.rotation_weight, 2),
                                                 Lift<D>::block(edge.pose.rotation));
  }
  RowMatrix<Scalar> rows = RowMatrix<Scalar>::Zero(laplacian.rows(), kRows);
  const std::vector<int> roots = rotation_anchors(graph);
  for (int anchor = 0; anchor < graph.poses; ++anchor) {
    if (roots[anchor] != anchor) continue;
    auto block = laplacian.template node_block<kRows>(anchor);
    if (block(0, 0) == Scalar(0)) block.setIdentity();
    rows.template middleRows<kRows>(Index{anchor} * kRows) = block;
    block *= 2;
  }
  solver.prepare();
  solver.solve(rows.data(), kRows);

  Poses<D> poses(graph.poses);
  pool.for_each(graph.poses, ThreadPool::grain_for(300), [&](Index i) {
    const Block block = rows.template middleRows<kRows>(i * kRows).adjoint();
    poses[i].rotation = nearest_rotation(Lift<D>::matrix(block));
  });
  level(graph, directions, roots, poses);
  return poses;
}

template <int D>
void prepare_translation_laplacian(const WeightedGraph<D>& graph, LinearSolver<double>& solver) {
  BlockMatrix<double>& laplacian = solver.matrix();
  for (Index e = 0; e < graph.size(); ++e) {
    laplacian.add_laplacian_edge<1>(e, std::pow(graph.edges[e].translation_weight, 2),
                                    Vector<1>(1.0));
  }
  const std::vector<int> roots = anchors(graph, 0);
  for (int pose = 0; pose < graph.poses; ++pose) {
    if (roots[pose] == pose) laplacian.node_block<1>(pose) *= 2;
  }
  solver.prepare();
}

template <int D>
void fit_translations(const WeightedGraph<D>& graph, const BlockPattern& pattern, ThreadPool& pool,
                      Poses<D>& poses) {
  LinearSolver<double> solver(pattern, Fixed<1>(), pool);
  prepare_translation_laplacian(graph, solver);
  RowMatrix<double> moves = RowMatrix<double>::Zero(graph.poses, D);
  for (const Measurement<D>& edge : graph.edges) {
    const Vector<D> miss =
        poses[edge.from].rotation * edge.shift_miss(poses[edge.from].between(poses[edge.to]));
    const Vector<D> pull = -std::pow(edge.translation_weight, 2) * miss;
    moves.row(edge.to) += pull.transpose();
    moves.row(edge.from) -= pull.transpose();
  }
  solver.solve(moves.data(), D);
  for (int i = 0; i < graph.poses; ++i) poses[i].translation += moves.row(i).transpose();
}

template std::vector<int> rotation_anchors(const WeightedGraph<2>&);
template std::vector<int> rotation_anchors(const WeightedGraph<3>&);
template Poses<2> chordal_rotations(const WeightedGraph<2>&, const BlockPattern&, ThreadPool&);
template Poses<3> chordal_rotations(const WeightedGraph<3>&, const BlockPattern&, ThreadPool&);
template void prepare_translation_laplacian(const WeightedGraph<2>&, LinearSolver<double>&);
template void prepare_translation_laplacian(const WeightedGraph<3>&, LinearSolver<double>&);
template void fit_translations(const WeightedGraph<2>&, const BlockPattern&, ThreadPool&,
                               Poses<2>&);
template void fit_translations(const WeightedGraph<3>&, const BlockPattern&, ThreadPool&,
                               Poses<3>&);

}  // namespace certipose::internal
