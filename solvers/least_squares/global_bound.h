#pragma once

#include <deque>
#include <functional>

#include "certify/growth.h"
#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// The minorant of an edge's cost that touches it at these two poses.
template <int D>
using MinorantOf = std::function<Minorant<D>(Index edge, const Pose<D>& from, const Pose<D>& to)>;

template <int D>
using Minorants = LargeVector<Minorant<D>>;

/// A bridge is met exactly at the optimum, so 0 touches its cost. Leaving bridges out frees a proof
/// of the long levers of open chains.
enum class Bridges { kLeftOut, kIncluded };

enum class Effort {
  kTolerance,  ///< only a bound within the run's tolerance is of use
  kAnyBound,
};

/// Of a pose, and not of a point or along a range.
template <int D>
bool measures_position_alone(const Measurement<D>& edge) {
  return edge.source < Source::kSighting && edge.measures_translation() &&
         !edge.measures_rotation();
}

/// Whether a 3D graph measures positions of poses alone. The mirror image of a flat map fits those
/// as well, and the relaxation over orthogonal matrices, which admits it, is then seldom tight.
template <int D>
bool admits_mirror_image(const WeightedGraph<D>& graph) {
  return D == 3 && std::any_of(graph.edges.begin(), graph.edges.end(), measures_position_alone<D>);
}

/// Bounds a sum of costs that are not negative, from their minorants at some poses. A bound is
/// tight only if those are a stationary point. Holds cost nothing.
template <int D>
class GlobalBound {
 public:
  /// The graph, its pattern and the run must outlive this. `holds_world` makes pose 0 a constant
  /// at the identity even where no kept measurement needs that.
  GlobalBound(const WeightedGraph<D>& graph, const BlockPattern& pattern, Poses<D> poses,
              RunControl& run, bool holds_world = false);

  /// Where the minorants touch: the given poses, moved at no cost.
  [[nodiscard]] const Poses<D>& poses() const { return poses_; }

  [[nodiscard]] Minorants<D> minorants(const MinorantOf<D>& minorant_of, Bridges bridges) const;

  /// A proven lower bound on the sum, or 0. With no minorants, nothing is proven here or below.
  [[nodiscard]] double prove(Minorants<D> minorants, Effort effort);

  /// The proof with the least slack, of minorants that hold up to `level`. It refers to this
  /// object, until the next proof.
  [[nodiscard]] std::optional<CostGrowth<D>> growth(Minorants<D> minorants, double level,
                                                    Effort effort);

 private:
  void sum_up(const Minorants<D>& minorants);
  [[nodiscard]] std::optional<double> loss(double share, double enough);
  [[nodiscard]] double best_bound(Effort effort);

  const WeightedGraph<D>& graph_;
  const BlockPattern& pattern_;
  RunControl& run_;
  Poses<D> poses_;
  std::vector<char> constant_;
  bool splits_columns_;
  std::deque<MinorantSum<D>> sums_;
  std::vector<Handedness> trials_;
};

/// All of that in one.
template <int D>
double global_bound(const WeightedGraph<D>& graph, const BlockPattern& pattern, Poses<D> poses,
                    const MinorantOf<D>& minorant_of, Effort effort, RunControl& run) {
  if (run.should_stop()) return 0;
  GlobalBound<D> bound(graph, pattern, std::move(poses), run);
  return bound.prove(bound.minorants(minorant_of, Bridges::kLeftOut), effort);
}

}  // namespace certipose::internal
