#include "solvers/selection/map/restarts.h"

#include "solvers/least_squares/chordal_start.h"
#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"

namespace certipose::internal {

template <int D>
Poses<D> linear_start(const WeightedGraph<D>& graph, const BlockPattern& pattern, ThreadPool& pool,
                      const Poses<D>& poses) {
  Poses<D> start = chordal_rotations(graph, pattern, pool);
  // Positions say nothing to those rotations, so each piece that they hold keeps its own turn.
  const std::vector<int> pieces = rotation_anchors(graph);
  for (int i = graph.poses - 1; i >= 0; --i) {
    if (pieces[i] == 0) continue;
    start[i].rotation = poses[pieces[i]].rotation *
                        Matrix<D, D>(start[pieces[i]].rotation.transpose() * start[i].rotation);
  }
  if (graph.has_translations()) fit_translations(graph, pattern, pool, start);
  return start;
}

template <int D>
Poses<D> turned_back(const WeightedGraph<D>& graph, const EdgeFlags& far, Poses<D> poses) {
  DisjointSets sets(graph.poses);
  for (int e = 0; e < graph.size(); ++e) {
    if (far[e] == 0 && graph.edges[e].measures_rotation())
      sets.unite(graph.edges[e].from, graph.edges[e].to);
  }
  const std::vector<int> pieces = sets.names();
  WeightedGraph<D> forest{graph.poses, {}};
  for (const int e : flagged(far)) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.measures_translation() && sets.unite(edge.from, edge.to))
      forest.edges.push_back({pieces[edge.from], pieces[edge.to],
                              poses[edge.from] * edge.pose * poses[edge.to].inverse()});
  }
  const Poses<D> motions = dead_reckoning(forest);
  std::vector<int> sizes(graph.poses);
  for (const int piece : pieces) ++sizes[piece];
  const auto largest =
      static_cast<int>(std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
  for (int i = 0; i < graph.poses; ++i) {
    if (sets.find(i) == sets.find(largest))
      poses[i] = motions[largest].between(motions[pieces[i]]) * poses[i];
  }
  return poses;
}

template Poses<2> linear_start(const WeightedGraph<2>&, const BlockPattern&, ThreadPool&,
                               const Poses<2>&);
template Poses<3> linear_start(const WeightedGraph<3>&, const BlockPattern&, ThreadPool&,
                               const Poses<3>&);
template Poses<2> turned_back(const WeightedGraph<2>&, const EdgeFlags&, Poses<2>);
template Poses<3> turned_back(const WeightedGraph<3>&, const EdgeFlags&, Poses<3>);

}  // namespace certipose::internal
