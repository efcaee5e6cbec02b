#pragma once

#include "src/pipeline/chi_squared.h"

namespace certipose::internal {

/// Gives a result what its options ask for: the price of each rejection, and the error bars.
template <int D>
void add_prices_and_error_bars(const Problem<D>& problem, const EdgeFlags& kept,
                               const ChiSquaredProblem<D>& full, const ChiSquaredMinimum<D>& best,
                               RunControl& run, Result<D>& result);

}  // namespace certipose::internal
