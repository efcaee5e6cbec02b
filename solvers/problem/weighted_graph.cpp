#include "solvers/problem/weighted_graph.h"

#include <array>
#include <cmath>

#include "solvers/problem/disjoint_sets.h"

namespace certipose::internal {
namespace {

// The geometric mean of the positive weights, or 0 if there is none.
template <int D>
double typical_weight(const WeightedGraph<D>& graph, double Measurement<D>::*weight) {
  double sum = 0;
  double count = 0;
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.*weight <= 0) continue;
    sum += std::log(edge.*weight);
    ++count;
  }
  return count > 0 ? std::exp(sum / count) : 0;
}

}  // namespace

std::vector<int> flagged(const EdgeFlags& flags) {
  // With no branch, which would go either way at random.
  std::vector<int> edges(flags.size() + 1 - std::count(flags.begin(), flags.end(), 0));
  for (int e = 0, next = 0; e < static_cast<int>(flags.size()); ++e) {
    edges[next] = e;
    next += static_cast<int>(flags[e] != 0);
  }
  edges.pop_back();
  return edges;
}

template <int D>
WeightedGraph<D> bridged(WeightedGraph<D> graph) {
  const bool translations = graph.has_translations();
  DisjointSets joined(graph.poses);
  DisjointSets placed(graph.poses);
  int pieces = graph.poses;
  for (const Measurement<D>& edge : graph.edges) {
    joined.unite(edge.from, edge.to);
    if (!translations || edge.measures_translation()) {
      pieces -= static_cast<int>(placed.unite(edge.from, edge.to));
    }
  }
  if (pieces == 1) return graph;

  const double rotation_weight = typical_weight(graph, &Measurement<D>::rotation_weight);
  Measurement<D> bridge;
  bridge.translation_weight = typical_weight(graph, &Measurement<D>::translation_weight);
  for (bridge.to = 1; bridge.to < graph.poses; ++bridge.to) {
    if (!placed.unite(0, bridge.to)) continue;
    const bool turns_freely = joined.unite(0, bridge.to);
    bridge.rotation_weight = !turns_freely ? 0 : rotation_weight > 0 ? rotation_weight : 1;
    bridge.kind = kind_measuring(translations, turns_freely);
    graph.edges.push_back(bridge);
  }
  return graph;
}

template <int D>
double typical_length(const WeightedGraph<D>& graph) {
  std::array<double, 2> sums{};
  std::array<double, 2> counts{};
  for (const Measurement<D>& edge : graph.edges) {
    if (!edge.ties) continue;
    const bool sighting = edge.source >= Source::kSighting;
    sums[sighting] += edge.pose.translation.squaredNorm() + edge.distance * edge.distance;
    ++counts[sighting];
  }
  const bool sighted = !(sums[0] > 0);
  return sums[sighted] > 0 ? std::sqrt(sums[sighted] / counts[sighted]) : 1;
}

template WeightedGraph<2> bridged(WeightedGraph<2>);
template WeightedGraph<3> bridged(WeightedGraph<3>);
template double typical_length(const WeightedGraph<2>&);
template double typical_length(const WeightedGraph<3>&);

}  // namespace certipose::internal
