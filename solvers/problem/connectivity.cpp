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
  Forest forest{{}, LargeVector<Link>(pattern.nodes(), {-1, -1, false})};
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
  // Of its edges in the forest, a node keeps the number and the exclusive sum, which names the
  // last.
  struct Node {
    std::uint64_t label = 0;
    int degree = 0;
    int edges = 0;
  };
  LargeVector<Node> nodes(pattern.nodes());
  std::vector<std::uint64_t> labels(pattern.edges());
  DisjointSets trees(pattern.nodes());
  for (int e = 0; e < pattern.edges(); ++e) {
    const auto [from, to] = pattern.ends(e);
    const bool in_forest = trees.unite(from, to);
    if (!in_forest) labels[e] = mixed_bits(e);
    for (const int end : {from, to}) {
      nodes[end].label ^= labels[e];
      nodes[end].degree += in_forest ? 1 : 0;
      nodes[end].edges ^= in_forest ? e : 0;
    }
  }
  for (int first = 0; first < pattern.nodes(); ++first) {
    for (int leaf = first; nodes[leaf].degree == 1;) {
      const Node pruned = std::exchange(nodes[leaf], {});
      labels[pruned.edges] = pruned.label;
      leaf ^= pattern.ends(pruned.edges).from ^ pattern.ends(pruned.edges).to;
      nodes[leaf] = {nodes[leaf].label ^ pruned.label, nodes[leaf].degree - 1,
                     nodes[leaf].edges ^ pruned.edges};
    }
  }
  return labels;
}

}  // namespace certipose::internal
