// Poses from linear least squares, which needs no initial guess.
#pragma once

#include "solvers/problem/weighted_graph.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

/// Minimises the chordal rotation cost over arbitrary matrices, with the first pose of each
/// component held, and projects them on SO(D). Directions then turn each component as a whole.
/// Translations are zero.
template <int D>
Poses<D> chordal_rotations(const WeightedGraph<D>& graph, const BlockPattern& pattern,
                           ThreadPool& pool);

/// For each pose, the first of its component under the edges that measure a whole rotation.
template <int D>
std::vector<int> rotation_anchors(const WeightedGraph<D>& graph);

/// Readies a solver of block size 1 with the Laplacian of the squared translation weights, held at
/// the first pose of each component.
template <int D>
void prepare_translation_laplacian(const WeightedGraph<D>& graph, LinearSolver<double>& solver);

/// Sets the translations that minimise the squared residuals, given the rotations. The first pose
/// of each component stays where it is.
template <int D>
void fit_translations(const WeightedGraph<D>& graph, const BlockPattern& pattern, ThreadPool& pool,
                      Poses<D>& poses);

}  // namespace certipose::internal
