#pragma once

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// Where there are too few short cycles to go by, chooses the noise by its price and the likelihood
/// of the runs under the hypothesis's map. False if that map checks none of them yet.
template <int D>
bool search_noise_scale(EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

/// Near misses within the stated noise may be no errors, but the upper end of a noise that varies.
/// Where there are many, grows the map that keeps them, and takes it and its noise if they score
/// better.
template <int D>
void try_near_misses_as_noise(EdgeModel<D>& model, Hypothesis<D>& best, RunControl& run);

}  // namespace certipose::internal
