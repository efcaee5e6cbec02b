// From good starts to the minimum of g2o's cost, with the proof that it is the global one.
#pragma once

#include "solvers/least_squares/chi_squared_fit.h"

namespace certipose::internal {

template <int D>
struct ChiSquaredMinimum {
  Poses<D> poses;  ///< the cheapest found
  double cost = 0;
  double lower_bound = 0;
};

/// Descends from the cheapest start, and from the others only while the proof fails.
/// `isotropic_bound` is a proven bound on the graph's isotropic least-squares cost. Where the
/// information is isotropic it carries over, and nothing more need be factorised. A cost up to
/// `negligible_cost` needs no proof.
template <int D>
ChiSquaredMinimum<D> minimise_chi_squared(const ChiSquaredGraph<D>& graph,
                                          const BlockPattern& pattern, std::vector<Poses<D>> starts,
                                          double isotropic_bound, double negligible_cost,
                                          RunControl& run);

}  // namespace certipose::internal
