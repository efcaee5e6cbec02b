#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// Estimates a scale and an offset of the `measured` distances, if the map shows either. Corrects
/// `graph`, which must be the inference's, for them, and grows the hypothesis again.
template <int D>
void calibrate_ranges(const Inference<D>& inference, const std::vector<double>& measured,
                      RangeCalibration& calibration, InformedGraph<D>& graph,
                      Hypothesis<D>& hypothesis, std::optional<FittedMap<D>>& map);

}  // namespace certipose::internal
