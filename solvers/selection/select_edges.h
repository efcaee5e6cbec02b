#pragma once

#include <vector>

#include "solvers/problem/noise_factors.h"
#include "solvers/problem/run_control.h"
#include "solvers/selection/verdict.h"

namespace certipose::internal {

template <int D>
struct Selection {
  EdgeFlags kept;
  Poses<D> poses;
  std::vector<double> log_odds;
  NoiseFactors noise;  ///< of each source's largest group
  MapWeights weights;  ///< of the map; empty for the stated ones
  Misgivings misgivings;
  Model model;
  Survey survey;
  RangeCalibration calibration = {};  ///< that the ranges need, beyond any that they have had
};

/// Decides which measurements are true. docs/default-method.md states the model. A `draft`
/// ends with the growth: it tries no rivals, and its verdict is that it is unfinished.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run, bool draft = false);

/// Goes on from any hypothesis: grows it, tries its rivals, and judges its map. `map` is as for
/// `grow`.
template <int D>
Selection<D> conclude_selection(const Inference<D>& inference, Hypothesis<D>& best,
                                std::optional<FittedMap<D>>& map);

}  // namespace certipose::internal
