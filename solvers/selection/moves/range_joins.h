#pragma once

#include "solvers/selection/moves/joins.h"

namespace certipose::internal {

/// For each pair of pieces with ranges between them, the placement that those are surest of.
template <int D>
std::vector<Join<D>> propose_range_joins(const Inference<D>& inference,
                                         const Hypothesis<D>& hypothesis, const FittedMap<D>& map,
                                         const EdgeFlags& barred);

}  // namespace certipose::internal
