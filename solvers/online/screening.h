#pragma once

#include "solvers/online/growing_map.h"
#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// Decides on the added edges alone, and fits those that it keeps. The old edges keep their odds.
///
/// Returns false, with the map and the hypothesis spoilt, wherever old decisions may be at stake:
/// at a pose that no odometry reaches, an edge between components, a close call, a map that
/// bends too far to settle, or rejected edges that agree with one another.
template <int D>
[[nodiscard]] bool screen_additions(const EdgeModel<D>& model, const std::vector<int>& added,
                                    GrowingMap<D>& map, Hypothesis<D>& hypothesis,
                                    ThreadPool& pool);

}  // namespace certipose::internal
