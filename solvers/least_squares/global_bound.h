#pragma once

#include <functional>

#include "certify/minorant.h"
#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// The minorant of an edge's cost that touches it at these two poses.
template <int D>
using MinorantOf = std::function<Minorant<D>(Index edge, const Pose<D>& from, const Pose<D>& to)>;

enum class Effort {
  kTolerance,  ///< only a bound within the run's tolerance is of use
  kAnyBound,
};

/// Of a pose, and not of a point.
template <int D>
bool measures_position_alone(const Measurement<D>& edge) {
  return edge.source != Source::kSighting && edge.measures_translation() &&
         !edge.measures_rotation();
}

/// Whether a 3D graph measures positions of poses alone. The mirror image of a flat map fits those
/// as well, and the relaxation over orthogonal matrices, which admits it, is then seldom tight.
template <int D>
bool admits_mirror_image(const WeightedGraph<D>& graph) {
  return D == 3 && std::any_of(graph.edges.begin(), graph.edges.end(), measures_position_alone<D>);
}

/// A proven lower bound on a sum of costs that are not negative, from their minorants at `poses`.
/// It is tight only if those are a stationary point. `pattern` is the graph's, and holds cost
/// nothing. The bound is 0 where nothing more is proven.
template <int D>
double global_bound(const WeightedGraph<D>& graph, const BlockPattern& pattern, Poses<D> poses,
                    const MinorantOf<D>& minorant_of, Effort effort, RunControl& run);

}  // namespace certipose::internal
