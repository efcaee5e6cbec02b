#include "solvers/staircase/clique_tree.h"

#include <algorithm>

namespace certipose::internal {
namespace {

// Forming and moving an entry of a clique's equations takes as long as so many multiplications in
// their factorisation, and visiting a clique as long as so many.
constexpr double kEntryWork = 100;
constexpr double kCliqueWork = 2e4;

double unknowns(Index size, int entries) { return static_cast<double>(entries * pair_count(size)); }

double operations(Index own, Index shared, int entries) {
  const double all = unknowns(own + shared, entries);
  const double left = unknowns(shared, entries);
  return (all * all * all - left * left * left) / 6 + kEntryWork * all * all / 2 + kCliqueWork;
}

// For each position of the elimination, how many own nodes the clique that ends there has, or 0 if
// the position has joined its parent's clique.
std::vector<int> merge_columns(const Elimination& plan, int entries) {
  std::vector<int> own(plan.order.size(), 1);
  for (std::size_t k = 0; k < own.size(); ++k) {
    const int parent = plan.parent[k];
    if (parent < 0) continue;
    const int above = plan.column_lengths[parent] - 1;
    const double apart = operations(own[k], plan.column_lengths[k] - 1, entries) +
                         operations(own[parent], above, entries);
    if (operations(own[k] + own[parent], above, entries) > apart) continue;
    own[parent] += own[k];
    own[k] = 0;
  }
  return own;
}

// Cliques with their own nodes and their parents. Until the end, nodes go by their positions.
std::vector<Clique> group_positions(const Elimination& plan, const std::vector<int>& own) {
  const auto positions = static_cast<int>(own.size());
  std::vector<Clique> cliques(positions - std::count(own.begin(), own.end(), 0));
  std::vector<int> home(positions);
  auto next = static_cast<int>(cliques.size());
  for (int k = positions - 1; k >= 0; --k) {
    const int above = plan.parent[k] < 0 ? -1 : home[plan.parent[k]];
    home[k] = own[k] == 0 ? above : --next;
    if (own[k] == 0) continue;
    cliques[next].own = own[k];
    cliques[next].parent = above;
  }
  for (int k = 0; k < positions; ++k) cliques[home[k]].nodes.push_back(k);
  return cliques;
}

int member(const Clique& clique, int position) {
  return static_cast<int>(std::lower_bound(clique.nodes.begin(), clique.nodes.end(), position) -
                          clique.nodes.begin());
}

// A clique takes in the later neighbours of its own nodes, and what its children share with it.
void add_shared_nodes(const BlockPattern& pattern, std::vector<Clique>& cliques) {
  const Elimination& plan = pattern.elimination();
  for (Clique& clique : cliques) {
    std::vector<int>& nodes = clique.nodes;
    const auto for_each_later_link = [&](const auto& visit) {
      for (int a = 0; a < clique.own; ++a) {
        for (const Link& link : pattern.links(plan.order[nodes[a]])) {
          if (plan.position[link.neighbour] > nodes[a]) visit(a, link);
        }
      }
    };
    for_each_later_link(
        [&](int, const Link& link) { nodes.push_back(plan.position[link.neighbour]); });
    std::sort(nodes.begin(), nodes.end());
    nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
    for_each_later_link([&](int a, const Link& link) {
      const int b = member(clique, plan.position[link.neighbour]);
      clique.edges.push_back({link.edge, link.outgoing ? a : b, link.outgoing ? b : a});
    });
    if (clique.parent < 0) continue;
    std::vector<int>& above = cliques[clique.parent].nodes;
    above.insert(above.end(), nodes.begin() + clique.own, nodes.end());
  }
}

void number_pairs(CliqueTree& tree) {
  for (auto clique = tree.cliques.rbegin(); clique != tree.cliques.rend(); ++clique) {
    for (Index p = 0; p < clique->own_pairs(); ++p) {
      clique->pairs.push_back(static_cast<int>(tree.pairs++));
    }
    for (Index a = clique->own; a < clique->size(); ++a) {
      const Clique& parent = tree.cliques[clique->parent];
      for (Index b = a + 1; b < clique->size(); ++b) {
        const Index p = pair_index(member(parent, clique->nodes[a]),
                                   member(parent, clique->nodes[b]), parent.size());
        clique->pairs_in_parent.push_back(static_cast<int>(p));
        clique->pairs.push_back(parent.pairs[p]);
      }
    }
  }
}

}  // namespace

CliqueTree find_cliques(const BlockPattern& pattern, int entries) {
  const Elimination& plan = pattern.elimination();
  CliqueTree tree{group_positions(plan, merge_columns(plan, entries))};
  add_shared_nodes(pattern, tree.cliques);
  number_pairs(tree);
  for (Clique& clique : tree.cliques) {
    for (int& node : clique.nodes) node = plan.order[node];
  }
  return tree;
}

CliqueEffort clique_effort(const BlockPattern& pattern, int entries) {
  const Elimination& plan = pattern.elimination();
  const std::vector<int> own = merge_columns(plan, entries);
  CliqueEffort effort;
  for (std::size_t k = 0; k < own.size(); ++k) {
    if (own[k] == 0) continue;
    const Index shared = plan.column_lengths[k] - 1;
    const double all = unknowns(own[k] + shared, entries);
    effort.operations += operations(own[k], shared, entries);
    effort.numbers += all * all;
    effort.widest = std::max(effort.widest, own[k] + shared);
  }
  return effort;
}

}  // namespace certipose::internal
