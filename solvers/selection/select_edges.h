#pragma once

#include <vector>

#include "solvers/noise_factors.h"
#include "solvers/run_control.h"
#include "solvers/selection/challenge.h"

namespace certipose::internal {

template <int D>
struct Selection {
  EdgeFlags kept;
  Poses<D> poses;
  std::vector<double> log_odds;
  NoiseFactors noise;
  double tail_freedom = 0;
  std::vector<Rival> rivals;
};

/// Decides which edges are true: survey, grow, challenge. docs/default-method.md explains it.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run);

}  // namespace certipose::internal
