#pragma once

#include "solvers/selection/edge_model.h"

namespace certipose::internal {

/// Where there are no short cycles to go by, chooses one factor for all noise, by the likelihood of
/// the runs under the hypothesis's map. False if that map checks none of them yet.
template <int D>
bool search_noise_scale(EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

}  // namespace certipose::internal
