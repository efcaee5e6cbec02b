// The weights under which a map is solved, where they are not the stated ones.
#pragma once

#include <vector>

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Factors on one measurement's stated deviations: on that of its rotation, and on that of its
/// translation given its rotation. They divide the rows of its triangular whitener, so information
/// that couples the two parts stays coupled.
struct DeviationFactors {
  double translation = 1;
  double rotation = 1;

  template <int D>
  [[nodiscard]] TwistMap<D> applied_to(const TwistMap<D>& whitener) const {
    // Entry by entry, and only the upper ones: Eigen's blocks would pass through memory.
    const double inverses[] = {1 / translation, 1 / rotation};
    TwistMap<D> scaled;
#pragma GCC unroll 36
    for (int k = 0; k < TwistMap<D>::SizeAtCompileTime; ++k) {
      const int row = k % kPoseDof<D>;
      scaled(k) = row <= k / kPoseDof<D> ? whitener(k) * inverses[row < D ? 0 : 1] : 0;
    }
    return scaled;
  }
};

/// One for each measurement, or none if all are as stated.
using MapWeights = LargeVector<DeviationFactors>;

}  // namespace certipose::internal
