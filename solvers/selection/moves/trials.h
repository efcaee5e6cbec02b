#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// So many rejected fixes on end are seldom false each by itself.
inline constexpr int kLongRow = 16;

/// Another choice of measurements.
template <int D>
struct Rival {
  double margin = 0;       ///< by which the chosen one leads, in log odds
  std::vector<int> edges;  ///< on which they differ
  Poses<D> poses;          ///< empty unless its trial covered the whole map
};

/// Growth is greedy: a false family that nothing corroborates may keep true ones out. This cuts all
/// such families, lets each rejected one that then fits move first, and regrows its neighbourhood.
/// True if one won, which leaves the hypothesis to be grown again. Lists those that lost narrowly.
/// `whole` is its map. The multiplications that it takes come off `most_work`, and it stops when
/// that is spent.
template <int D>
bool try_rivals(const Inference<D>& inference, const FittedMap<D>& whole, double& most_work,
                Hypothesis<D>& hypothesis, std::vector<Rival<D>>& rivals);

}  // namespace certipose::internal
