#pragma once

#include "certipose/result.h"
#include "solvers/selection/search/challenge.h"

namespace certipose::internal {

/// A rival map, by how it differs from the chosen one.
struct RivalMap {
  double margin = 0;
  std::vector<int> edges;
  double displacement = 0;
  /// If that is visible, D numbers for each pose: where the rival puts it, in the pose's own frame.
  std::vector<double> offsets;
};

/// The reasons to distrust a map. Their edges are numbers of measurements.
struct Misgivings {
  std::vector<RivalMap> rivals;
  std::vector<Doubt> doubts;
  bool judged = false;
};

/// Refits the map without its weak decisions, to see whether they matter.
template <int D>
Misgivings judge_map(const EdgeModel<D>& model, const Hypothesis<D>& best,
                     const std::vector<Rival<D>>& rivals, RunControl& run);

/// Of a selection that was stopped, with no time to judge its map.
Misgivings cut_short();

}  // namespace certipose::internal
