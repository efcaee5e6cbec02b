#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// Seeks another place for each piece that only ranges hold, such as its mirror image. True if one
/// won, which leaves the hypothesis to be grown again. Otherwise sets `doubt` if any fits about as
/// well. `map` is the hypothesis's own, and `most_work` is as for `try_rivals`.
template <int D>
bool try_mirrors(const Inference<D>& inference, const FittedMap<D>& map, double& most_work,
                 Hypothesis<D>& hypothesis, std::optional<Doubt>& doubt);

}  // namespace certipose::internal
