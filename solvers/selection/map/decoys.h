#pragma once

#include "solvers/selection/map/hypothesis.h"

namespace certipose::internal {

/// Draws each group's null density from decoys: its own measurements, put between random places of
/// the map.
template <int D>
void draw_nulls(const Inference<D>& inference, Hypothesis<D>& hypothesis);

}  // namespace certipose::internal
