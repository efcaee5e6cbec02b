#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

enum class Learning : char { kOn, kOff };

/// Climbs the posterior by rounds. Each fits the kept measurements and weighs all of them against
/// the rest. It then updates the model, evicts the worst of those that fail, admits the best of
/// those that pass, and joins pieces. The hypothesis ends with the assessment of its last round.
/// `map` ends as that round's. If it is set, it is fitted and assessed, and serves for the first.
/// Returns the multiplications that the fits took.
template <int D>
double grow(const Inference<D>& inference, Learning learning, Hypothesis<D>& hypothesis,
            std::optional<FittedMap<D>>& map);

}  // namespace certipose::internal
