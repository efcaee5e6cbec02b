// Fixed poses as constants: each is the world's pose times a known one, so the world stands in for
// all of them, and the known poses are composed into their edges.
#pragma once

#include <vector>

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// With (R, u) the relative pose of an edge's nodes and (Z, a) its measurement, the residuals as
/// they were stated are
///
///     from_axes^T (R - Z) to_axes    and    from_axes^T (u + R lever - a).
///
/// Only the l1 loss depends on the axes.
template <int D>
struct EndAxes {
  Matrix<D, D> from_axes = Matrix<D, D>::Identity();
  Matrix<D, D> to_axes = Matrix<D, D>::Identity();
};

/// A graph with no holds, in which a whole pose too may have a lever.
template <int D>
struct LeveredGraph : WeightedGraph<D> {
  std::vector<EndAxes<D>> axes = {};  ///< one for each edge, or none
  bool has_levers = false;

  [[nodiscard]] EndAxes<D> axes_of(Index e) const { return axes.empty() ? EndAxes<D>() : axes[e]; }

  [[nodiscard]] bool has_lever(Index e) const {
    return has_levers && !this->edges[e].lever.isZero(0);
  }
};

template <int D>
class Contraction {
 public:
  /// The contracted graph is made connected, by bridges that agree with `start` if there is one.
  Contraction(WeightedGraph<D> graph, const Poses<D>* start);

  [[nodiscard]] const LeveredGraph<D>& graph() const { return graph_; }

  /// The measurements between two constants, whose cost nothing can change. Each goes from pose 0
  /// to pose 1, and holds at two identities.
  [[nodiscard]] const LeveredGraph<D>& settled() const { return settled_; }

  [[nodiscard]] Poses<D> contract(const Poses<D>& poses) const;
  [[nodiscard]] Poses<D> expand(Poses<D> nodes) const;

 private:
  void merge_constants(const WeightedGraph<D>& graph, const std::vector<char>& constant);

  LeveredGraph<D> graph_;
  LeveredGraph<D> settled_;
  std::vector<int> nodes_;  // of each pose; empty if no pose is fixed
  std::vector<Measurement<D>> holds_;
};

}  // namespace certipose::internal
