#pragma once

#include "solvers/least_squares/chi_squared_minimum.h"

namespace certipose::internal {

/// Raises the bound on a chi-squared with ranges, where the isotropic cost's bound does not serve.
/// The other terms give way to isotropic ones that touch them at the minimum, and the staircase
/// bounds the sum. `best` is a minimum of `graph`, whose pattern is `pattern`.
template <int D>
void bound_with_ranges(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern,
                       RunControl& run, ChiSquaredMinimum<D>& best);

}  // namespace certipose::internal
