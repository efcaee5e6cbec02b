// Putting pieces of a map in one frame. No map predicts a measurement between two of them, so those
// have only one another to go by.
#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// A way to place one piece against another, and the measurements that agree on it.
template <int D>
struct Join {
  int fixed = 0;  ///< the pieces' roots
  int moving = 0;
  Pose<D> motion;
  std::vector<int> edges;         ///< the first gave the motion, with as few others as it could
  double support = 0;             ///< the log odds against no placement being right
  double log_odds = 0;            ///< against that and the rival placements
  bool settles = false;           ///< whether they leave no hinge
  std::vector<int> waiting = {};  ///< agree too, but would bend the map, and so wait for it

  [[nodiscard]] bool has(int e) const {
    return std::count(edges.begin(), edges.end(), e) +
               std::count(waiting.begin(), waiting.end(), e) >
           0;
  }
};

/// For each pair of pieces, its likeliest placement, best first. A `barred` measurement may agree
/// with a placement, but gives none.
template <int D>
std::vector<Join<D>> propose_joins(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                                   const FittedMap<D>& map, const EdgeFlags& barred);

/// Makes each, in this order, unless earlier ones have joined its pieces. Returns how many it made.
template <int D>
Index make_joins(const WeightedGraph<D>& graph, const std::vector<int>& roots,
                 const std::vector<Join<D>>& joins, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
