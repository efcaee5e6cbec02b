// Growth loses a drive whose odometry drifts by more than was assumed, and one range says too
// little to find it again. A row of them says enough.
#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// As `grow`, with the map following lost rows of ranges for as long as that gains.
template <int D>
double grow_with_ranges(const Inference<D>& inference, Hypothesis<D>& hypothesis,
                        std::optional<FittedMap<D>>& map);

/// Set if most of a row is rejected as too short, which no blocked path explains.
template <int D>
std::optional<Doubt> doubt_lost_rows(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                                     const FittedMap<D>& map);

}  // namespace certipose::internal
