#pragma once

#include "solvers/problem/map_weights.h"
#include "solvers/problem/noise_factors.h"
#include "solvers/selection/select_edges.h"

namespace certipose::internal {

struct FinalWeights {
  MapWeights each;
  /// The part of them that all measurements of a source share.
  NoiseFactors shared;
};

/// The weights of the final map: the stated ones, except where the estimate shows those to be
/// grossly out of proportion, or where the caller gave a noise scale.
template <int D>
FinalWeights final_weights(const InformedGraph<D>& graph, const Selection<D>& selection,
                           RunControl& run);

}  // namespace certipose::internal
