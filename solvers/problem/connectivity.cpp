#include "solvers/problem/connectivity.h"

#include <utility>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/problem/hashing.h"

namespace certipose::internal {

std::vector<int> component_roots(const BlockPattern& pattern) {
  DisjointSets components(pattern.nodes());
  for (Index e = 0; e < pattern.edges(); ++e) {
    components.unite(pattern.ends(e).from, pattern.ends(e).to);
  }
  return components.names();
}

Forest spanning_forest(const BlockPattern& pattern) {
  Forest forest{{}, std::vector<Link>(pattern.nodes(), {-1, -1, false})};
  forest.order.reserve(pattern.nodes());
  std::vector<char> reached(pattern.nodes());
  for (int root = 0; root < pattern.nodes(); ++root) {
    if (std::exchange(reached[root], 1) != 0) continue;
    forest.order.push_back(root);
    for (std::size_t next = forest.order.size() - 1; next < forest.order.size(); ++next) {
      const int node = forest.order[next];
      for (const Link& link : pattern.links(node)) {
        if (std::exchange(reached[link.neighbour], 1) != 0) continue;
        forest.to_parent[link.neighbour] = {node, link.edge, !link.outgoing};
        forest.order.push_back(link.neighbour);
      }
    }
  }
  return forest;
}

// Each edge outside a spanning forest gives a random word to the cycle that it closes, and a cycle
// crosses any cut an even number of times (Pritchard and Thurimella).
std::vector<std::uint64_t> cut_labels(const BlockPattern& pattern) {
  const Forest forest = spanning_forest(pattern);
  std::vector<std::uint64_t> labels(pattern.edges());
  std::vector<std::uint64_t> at_node(pattern.nodes());
  for (Index e = 0; e < pattern.edges(); ++e) {
    const auto [from, to] = pattern.ends(e);
    if (forest.to_parent[from].edge == e || forest.to_parent[to].edge == e) continue;
    labels[e] = mixed_bits(e);
    at_node[from] ^= labels[e];
    at_node[to] ^= labels[e];
  }
  for (auto node = forest.order.rbegin(); node != forest.order.rend(); ++node) {
    const Link& up = forest.to_parent[*node];
    if (up.edge < 0) continue;
    labels[up.edge] = at_node[*node];
    at_node[up.neighbour] ^= at_node[*node];
  }
  return labels;
}

}  // namespace certipose::internal
