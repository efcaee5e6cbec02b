#pragma once

#include <vector>

#include "solvers/problem/noise_factors.h"
#include "solvers/problem/run_control.h"
#include "solvers/selection/challenge.h"

namespace certipose::internal {

template <int D>
struct Selection {
  EdgeFlags kept;
  Poses<D> poses;
  std::vector<double> log_odds;
  NoiseFactors noise;
  Likelihoods<D> likelihoods;
  BaseRates::Table rates{};
  std::vector<Rival> rivals;
};

/// Decides which edges are true: survey, grow, challenge. docs/default-method.md explains it.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run);

/// What a hypothesis comes to under its model, after a challenge if one is asked for.
template <int D>
Selection<D> conclude_selection(EdgeModel<D>& model, Hypothesis<D> best, bool challenged,
                                RunControl& run);

}  // namespace certipose::internal
