#pragma once

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// The turn of the poses, in the world's frame, under which most of these directions and
/// orientations fit. They are measured from the world.
template <int D>
Matrix<D, D> levelling_turn(const WeightedGraph<D>& graph, const std::vector<int>& edges,
                            const Poses<D>& poses);

/// The projector on the directions of the world that one of those measures.
template <int D>
Matrix<D, D> measured_directions(const Measurement<D>& edge) {
  if (!edge.is_direction()) return Matrix<D, D>::Identity();
  const Vector<D> world = edge.pose.rotation * edge.lever;
  return world * world.transpose();
}

/// Gives that turn to each component other than the world's. `roots` names each pose's component by
/// its first pose.
template <int D>
void level(const WeightedGraph<D>& graph, const std::vector<int>& edges,
           const std::vector<int>& roots, Poses<D>& poses);

}  // namespace certipose::internal
