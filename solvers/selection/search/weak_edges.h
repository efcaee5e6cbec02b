#pragma once

#include <vector>

#include "solvers/selection/search/fitted_map.h"

namespace certipose::internal {

struct Evictions {
  std::vector<int> leaving;
  bool complete = true;  ///< false if other failing edges wait for the next map
};

/// The kept edges to evict: those that the rest of the map speaks against, alone or as a run. One
/// false edge spoils the residuals of many true ones, so the worst of one source go first. Those
/// that their leaving would not relieve follow, in the same way.
template <int D>
Evictions failing_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis,
                        const FittedMap<D>& map);

/// Keeps the rejected priors that a rough step explains, which would not have been evicted either.
/// The noise must be settled. False if there are none.
template <int D>
bool restore_precise_priors(const EdgeModel<D>& model, Hypothesis<D>& hypothesis);

/// The kept edges that the rest of the map could not expose if they were false.
template <int D>
EdgeFlags uncorroborated_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

/// Takes out of `weak` the closures that join parts outside the largest one. A cluster that hangs
/// by one edge then stays whole, and its other edges can agree on its place. False if there are
/// none.
template <int D>
bool spare_clusters(const WeightedGraph<D>& graph, const EdgeFlags& kept, EdgeFlags& weak);

}  // namespace certipose::internal
