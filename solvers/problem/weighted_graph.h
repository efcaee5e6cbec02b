// The problem as the solvers see it: poses numbered from 0, and two weights for each edge.
#pragma once

#include <algorithm>
#include <vector>

#include "solvers/measurements/measurement.h"
#include "src/parallel/pages.h"
#include "src/sparse/block_pattern.h"

namespace certipose::internal {

template <int D>
using Poses = LargeVector<Pose<D>>;

template <int D>
struct WeightedGraph {
  int poses = 0;
  LargeVector<Measurement<D>> edges;
  int points = 0;  ///< the last of the poses

  [[nodiscard]] bool is_point(int pose) const { return pose >= poses - points; }
  [[nodiscard]] Index size() const { return static_cast<Index>(edges.size()); }
  [[nodiscard]] BlockPattern pattern() const { return pattern_of(poses, edges); }

  /// Of the edges with these numbers alone, in that order.
  [[nodiscard]] BlockPattern pattern(const std::vector<int>& numbers) const {
    std::vector<Ends> ends;
    ends.reserve(numbers.size());
    for (const int e : numbers) ends.push_back({edges[e].from, edges[e].to});
    return {poses, std::move(ends)};
  }

  [[nodiscard]] bool has_ranges() const {
    return std::any_of(edges.begin(), edges.end(),
                       [](const Measurement<D>& edge) { return edge.is_range(); });
  }

  [[nodiscard]] bool has_translations() const {
    return std::any_of(edges.begin(), edges.end(),
                       [](const Measurement<D>& edge) { return edge.measures_translation(); });
  }
};

/// Also has each edge's full information, as the upper triangular W with W^T W = information.
/// Rows of parts that are not measured are zero.
template <int D>
struct InformedGraph : WeightedGraph<D> {
  LargeVector<TwistMap<D>> whiteners;
  /// Sets of edges of which at most one is true.
  std::vector<std::vector<int>> alternatives = {};
};

/// One flag for each edge of a graph.
using EdgeFlags = std::vector<char>;

/// The numbers of the edges whose flags are set.
std::vector<int> flagged(const EdgeFlags& flags);

template <int D>
WeightedGraph<D> subgraph(const WeightedGraph<D>& graph, const EdgeFlags& kept) {
  WeightedGraph<D> part{graph.poses, {}, graph.points};
  part.edges.reserve(std::count(kept.begin(), kept.end(), 1));
  for (Index e = 0; e < graph.size(); ++e) {
    if (kept[e] != 0) part.edges.push_back(graph.edges[e]);
  }
  return part;
}

/// Flags the constants: each fixed pose, and the world if there is any. Empty if there is none.
template <int D>
std::vector<char> constant_poses(const WeightedGraph<D>& graph) {
  std::vector<char> constant;
  for (const Measurement<D>& edge : graph.edges) {
    if (!edge.hold) continue;
    constant.resize(graph.poses);
    constant[edge.from] = constant[edge.to] = 1;
  }
  return constant;
}

/// Puts each fixed pose where it belongs, given the pose of the world.
template <int D>
void place_fixed_poses(const WeightedGraph<D>& graph, Poses<D>& poses) {
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.hold) poses[edge.to] = poses[edge.from] * edge.pose;
  }
}

/// The graph with bridges added until it is connected, in its translations too if it has any.
/// A bridge can always be met exactly by moving one side, so no optimum, relaxed or not, changes.
template <int D>
WeightedGraph<D> bridged(WeightedGraph<D> graph);

/// The root mean square length of the measured translations, or 1 if they are all zero. Sightings
/// and ranges count only if there is no other.
template <int D>
double typical_length(const WeightedGraph<D>& graph);

}  // namespace certipose::internal
