// What a proof says beyond its bound: how fast the cost must grow away from the map.
// docs/chi-squared.md derives it.
#pragma once

#include <vector>

#include "certify/minorant_sum.h"

namespace certipose::internal {

/// A measurement that is no part of a sum.
template <int D>
struct OutsideTerm {
  Ends ends;
  ChiSquaredTerm<D> term;
  bool is_horizontal = false;  ///< a fix with no height; the world is then held at the identity
};

/// Sums whose losses were proven show that all poses, at a distance d from `poses` in the norm of
/// the proven matrices, cost at least
///
///     value - loss + (d - sqrt(loss))^2,    or else `level`.
template <int D>
struct CostGrowth {
  const LargeVector<Pose<D>>& poses;
  std::vector<const MinorantSum<D>*> sums;  ///< one, or that of each set of columns
  double loss = 0;                          ///< of them all
  double level = 0;                         ///< up to which the minorants hold

  /// For each measurement, a lower bound on the cost with that one added, over all poses.
  [[nodiscard]] std::vector<double> bounds_with(const std::vector<OutsideTerm<D>>& outside,
                                                const StopRequest& stop) const;

  /// For each pose, how far its position can lie from the given one at no more than this cost. Pose
  /// k is placed by the constants, or else by holding `roots[k]`. Infinite where that says nothing.
  [[nodiscard]] std::vector<double> radii(double cost, const std::vector<int>& roots,
                                          const StopRequest& stop) const;
};

}  // namespace certipose::internal
