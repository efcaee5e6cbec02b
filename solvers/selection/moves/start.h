// The hypotheses from which growth starts.
#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// What is certain, and the odometry that is not suspect, composed into pieces.
template <int D>
Hypothesis<D> cautious_start(const Inference<D>& inference, Model model);

/// Adds every edge at once if the graph looks sound, or else every family that short cycles confirm
/// well. That spares most rounds. If the map then speaks against few of them, it is left in `map`,
/// assessed. Otherwise the hypothesis is as it was.
template <int D>
void trust_families(const Inference<D>& inference, Hypothesis<D>& hypothesis,
                    std::optional<FittedMap<D>>& map);

}  // namespace certipose::internal
