#pragma once

#include <memory>
#include <vector>

#include "solvers/online/growing_map.h"
#include "solvers/selection/select_edges.h"

namespace certipose::internal {

/// Goes on from an earlier selection, restated for a graph that has gained the `added` edges.
///
/// Given a `map` of the earlier selection, it tries to screen the added edges alone. Failing that
/// it drops the map, and reviews every edge. It also challenges the result if asked, or if that
/// rejects a run with an added edge.
template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> earlier,
                              std::vector<int> added, bool challenged,
                              std::unique_ptr<GrowingMap<D>>& map, RunControl& run);

/// The map for the next call, or null.
template <int D>
std::unique_ptr<GrowingMap<D>> growing_map(const InformedGraph<D>& graph,
                                           const Selection<D>& selection, RunControl& run);

}  // namespace certipose::internal
