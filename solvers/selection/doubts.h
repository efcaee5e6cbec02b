#pragma once

#include <vector>

#include "solvers/selection/edge_model.h"

namespace certipose::internal {

/// The kept edges to evict: those that the rest of the map speaks against, alone or as a run. One
/// false edge spoils the residuals of many true ones, so only the worst are named, and only those
/// of the worst one's source.
template <int D>
std::vector<int> worst_failing_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

/// The kept edges that the rest of the map could not expose if they were false.
template <int D>
EdgeFlags uncorroborated_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

/// True if a trajectory's noise has been found well above the stated, yet most kept closures fit
/// little better than chance. Enough noise explains any false edge, so such a finding shows
/// nothing.
template <int D>
bool rests_on_inflated_noise(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

/// True if a noise scale far below the stated one came from runs that have mostly been rejected.
/// False runs may agree with the odometry far better than true closures do.
template <int D>
bool rests_on_rejected_runs(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
