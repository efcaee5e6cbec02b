#include "solvers/connectivity.h"

#include <utility>

#include "solvers/disjoint_sets.h"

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

// Each edge outside a spanning forest closes a cycle with the path between its ends. Paths are
// contracted as they are covered, so each edge of the forest is walked once.
std::vector<char> find_bridges(const BlockPattern& pattern) {
  const Forest forest = spanning_forest(pattern);
  std::vector<int> position(pattern.nodes());
  std::vector<char> bridges(pattern.edges());
  for (int k = 0; k < pattern.nodes(); ++k) {
    position[forest.order[k]] = k;
    if (forest.to_parent[k].edge >= 0) bridges[forest.to_parent[k].edge] = 1;
  }
  const std::vector<char> in_forest = bridges;
  DisjointSets contracted(pattern.nodes());  // of positions, so a set's name is its top
  for (Index e = 0; e < pattern.edges(); ++e) {
    if (in_forest[e] != 0) continue;
    for (;;) {
      const int a = contracted.find(position[pattern.ends(e).from]);
      const int b = contracted.find(position[pattern.ends(e).to]);
      if (a == b) break;
      const Link& up = forest.to_parent[forest.order[std::max(a, b)]];
      bridges[up.edge] = 0;
      contracted.unite(std::max(a, b), position[up.neighbour]);
    }
  }
  return bridges;
}

}  // namespace certipose::internal
