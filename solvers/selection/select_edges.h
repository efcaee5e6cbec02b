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
  Likelihoods<D> likelihoods;
  std::vector<Rival> rivals;
};

/// Decides which edges are true: survey, grow, challenge. docs/default-method.md explains it.
template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run);

/// Goes on from an earlier selection, restated for a graph that has gained the `added` edges. The
/// earlier map is challenged if asked, or if it rejects a run with an added edge.
template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> earlier,
                              const EdgeFlags& added, bool challenged, RunControl& run);

}  // namespace certipose::internal
