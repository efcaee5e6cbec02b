#pragma once

#include <vector>

#include "solvers/problem/noise_factors.h"
#include "solvers/problem/run_control.h"
#include "solvers/selection/verdict.h"

namespace certipose::internal {

enum class Role : char { kWitness, kAtRest, kDerived };

template <int D>
struct Selection {
  EdgeFlags kept;
  Poses<D> poses;
  std::vector<double> log_odds;
  NoiseFactors noise;
  NoiseFactors::Table stated = NoiseFactors::Table::Zero();  ///< the typical deviations
  Learnt<D> learnt;
  Misgivings misgivings;
  std::vector<Role> roles = {};
};

/// Decides which edges are true: survey, grow, challenge. docs/default-method.md explains it.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run);

/// What a hypothesis comes to under its model, after a challenge if one is asked for.
template <int D>
Selection<D> conclude_selection(const Witnesses<D>& witnesses, EdgeModel<D>& model,
                                Hypothesis<D> best, bool challenged, RunControl& run);

}  // namespace certipose::internal
