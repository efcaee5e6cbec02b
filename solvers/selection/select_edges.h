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
};

/// Decides which measurements are true. docs/default-method.md states the model.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run);

}  // namespace certipose::internal
