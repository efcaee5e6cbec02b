#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// The weights of the final map: none, for the stated ones, unless the learnt ones give a better
/// map. Moves `poses` to that map. `kept` has the derived measurements too.
template <int D>
MapWeights earned_weights(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                          const std::optional<FittedMap<D>>& map, const EdgeFlags& kept,
                          Poses<D>& poses);

}  // namespace certipose::internal
