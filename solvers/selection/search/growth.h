#pragma once

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

struct GrowthRules {
  /// Whether to learn the model along the way. Scores compare only under one model.
  bool learn = false;
  bool redraw_null = false;
  /// Edges that return in the first round unless the map speaks against them; may be empty.
  EdgeFlags suspended;
  int most_rounds = 200;
  /// Whether the first rounds try a Skeleton, as suits a map that has no closures yet.
  bool from_skeleton = false;

  [[nodiscard]] static GrowthRules learning() { return {true, true, {}}; }
};

/// Refits the map, evicts the kept edges that it speaks against, and admits and joins those that
/// it speaks for, most certain first, until nothing changes. Returns the number of rounds.
template <int D>
int grow(EdgeModel<D>& model, const GrowthRules& rules, RunControl& run, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
