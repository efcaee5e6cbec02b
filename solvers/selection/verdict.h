#pragma once

#include "certipose/result.h"
#include "solvers/selection/map/fitted_map.h"
#include "solvers/selection/moves/trials.h"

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

/// Doubts a map if one part in twenty of the posterior lies on maps that differ visibly. `map` is
/// the hypothesis's own, and `rivals` are those of its trials.
template <int D>
Misgivings judge_map(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                     const FittedMap<D>& map, const std::vector<Rival<D>>& rivals);

/// Of a selection that was stopped or gave up, and so cannot judge its map.
Misgivings cut_short(const RunControl& run);

}  // namespace certipose::internal
