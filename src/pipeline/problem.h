#pragma once

#include <map>
#include <vector>

#include "certipose/options.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// A caller's graph in the solvers' terms, and the way back.
///
/// Poses are numbered in the order of their keys. If there are priors or fixed poses, pose 0 comes
/// before them and stands for the world: a prior is an edge from it, and a fixed pose a hold.
template <int D>
struct Problem {
  /// In place of a measurement's number: a self loop, or one that carries no information.
  static constexpr int kUnused = -1;

  std::vector<Key> keys;
  bool has_world = false;
  /// Where pose 0 lies in the world: amid the priors, so that large coordinates lose no digits.
  Vector<D> world_origin = Vector<D>::Zero();

  InformedGraph<D> graph;
  std::vector<int> measurement_of_edge;
  std::vector<int> measurement_of_prior;
  std::vector<Warning> warnings;
  /// kAuto: by an edge's position, the measurements of the edge itself and of its alternatives.
  /// Once one is chosen, it stands in `measurement_of_edge`.
  std::map<std::size_t, std::vector<int>> alternatives;

  [[nodiscard]] int first_keyed_pose() const { return has_world ? 1 : 0; }

  /// `key` must be among the keys.
  [[nodiscard]] int pose_of(Key key) const;
};

/// Throws InputError if the options are out of range or the graph has no measurement.
template <int D>
Problem<D> make_problem(const PoseGraph<D>& graph, const Options& options);

}  // namespace certipose::internal
