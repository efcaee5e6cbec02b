#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// Stated weights stay while their map lies within this share of the noise's own error of the
/// learnt one. That adds a sixth to the expected error.
inline constexpr double kTolerableError = 0.6;

/// What a map heeds of a learnt disproportion between two stated deviations: a tolerable ratio
/// becomes 1, and a gross one stays.
double shrunk(double ratio);

/// The weights of the final map: none, for the stated ones, unless the learnt ones give a better
/// map. Moves `poses` to that map. `kept` has the derived measurements too.
template <int D>
MapWeights earned_weights(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                          const std::optional<FittedMap<D>>& map, const EdgeFlags& kept,
                          Poses<D>& poses);

}  // namespace certipose::internal
