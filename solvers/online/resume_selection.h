#pragma once

#include <vector>

#include "solvers/selection/select_edges.h"

namespace certipose::internal {

/// Goes on from an earlier selection, restated for a graph that has gained the `added` edges and
/// may have lost others. It reviews every edge, and challenges and judges the map.
template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> earlier,
                              std::vector<int> added, RunControl& run);

}  // namespace certipose::internal
