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
  [[nodiscard]] TwistMap<D> applied_to(TwistMap<D> whitener) const {
    whitener.template topRows<D>() *= 1 / translation;
    whitener.template bottomRows<kRotationDof<D>>() *= 1 / rotation;
    return whitener;
  }
};

/// One for each measurement, or none if all are as stated.
using MapWeights = LargeVector<DeviationFactors>;

}  // namespace certipose::internal
