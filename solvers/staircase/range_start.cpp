#include "solvers/staircase/range_start.h"

#include "solvers/least_squares/chordal_start.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/staircase/certified_estimate.h"

namespace certipose::internal {
namespace {

template <int D>
void centre_pieces(WeightedGraph<D> graph, const BlockPattern& pattern, ThreadPool& pool,
                   Poses<D>& poses) {
  constexpr double kWeakShare = 1e-4;
  for (Measurement<D>& edge : graph.edges) {
    if (edge.is_range()) edge.translation_weight *= kWeakShare;
    edge.distance = 0;
  }
  fit_translations(graph, pattern, pool, poses);
}

// A robot that starts out turned the wrong way winds its chain, which takes many stairs to undo. A
// body cannot wind. It has the frame of its first pose, and its antennas are levers.
template <int D>
void place_bodies(const WeightedGraph<D>& graph, RunControl& run, Poses<D>& poses) {
  DisjointSets pieces(graph.poses);
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.measures_translation() && !edge.is_range()) pieces.unite(edge.from, edge.to);
  }
  const std::vector<int> firsts = pieces.names();
  std::vector<int> body_of(graph.poses);
  std::vector<int> sizes;
  Poses<D> within(graph.poses);
  for (int i = 0; i < graph.poses; ++i) {
    if (firsts[i] == i) sizes.push_back(0);
    body_of[i] = firsts[i] == i ? static_cast<int>(sizes.size()) - 1 : body_of[firsts[i]];
    ++sizes[body_of[i]];
    if (firsts[i] != i) within[i] = poses[firsts[i]].between(poses[i]);
  }
  if (std::count_if(sizes.begin(), sizes.end(), [](int size) { return size > 1; }) < 2) return;

  WeightedGraph<D> bodies{static_cast<int>(sizes.size()), {}};
  for (Measurement<D> edge : graph.edges) {
    if (!edge.is_range() || body_of[edge.from] == body_of[edge.to]) continue;
    edge.pose.translation = at_lever(within[edge.from], edge.pose.translation).translation;
    edge.lever = at_lever(within[edge.to], edge.lever).translation;
    edge.from = body_of[edge.from];
    edge.to = body_of[edge.to];
    bodies.edges.push_back(edge);
  }
  Options rough = run.options();
  rough.method = Method::kAuto;  // for its allowance of work
  rough.tolerance = 0.03;
  rough.progress = nullptr;
  RunControl stage = run.with(rough);
  const Poses<D> placed = certified_estimate(bodies, Method::kLeastSquares, stage).poses;
  for (int i = 0; i < graph.poses; ++i) poses[i] = placed[body_of[i]] * within[i];
}

}  // namespace

template <int D>
Poses<D> start_with_ranges(const WeightedGraph<D>& graph, const BlockPattern& pattern,
                           RunControl& run, Poses<D> poses) {
  centre_pieces(graph, pattern, run.pool(), poses);
  if (!run.should_stop()) place_bodies(graph, run, poses);
  return poses;
}

template Poses<2> start_with_ranges(const WeightedGraph<2>&, const BlockPattern&, RunControl&,
                                    Poses<2>);
template Poses<3> start_with_ranges(const WeightedGraph<3>&, const BlockPattern&, RunControl&,
                                    Poses<3>);

}  // namespace certipose::internal
