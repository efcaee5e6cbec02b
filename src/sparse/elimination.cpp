#include "src/sparse/elimination.h"

#include <amd.h>

#include <algorithm>
#include <cmath>
#include <new>
#include <numeric>
#include <utility>

#include "src/sparse/block_pattern.h"
#include "src/sparse/dissection.h"

namespace certipose::internal {
namespace {

// An earlier order is tried if the number of edges has changed by less than this share, and kept
// if the operations have grown by less than this factor.
constexpr double kSimilarEdges = 0.1;
constexpr double kTolerableGrowth = 1.15;

// Minimum degree can be far off on a mesh. From so many operations for each node and edge, trying
// dissection costs less than one factorisation.
constexpr double kWorthDissecting = 500;

std::vector<int> inverse(const std::vector<int>& order) {
  std::vector<int> position(order.size());
  for (int k = 0; k < static_cast<int>(order.size()); ++k) position[order[k]] = k;
  return position;
}

// AMD takes one triangle, and copies it unless each column's rows ascend without repeats.
std::vector<int> order_by_minimum_degree(const BlockPattern& pattern) {
  const auto nodes = static_cast<int>(pattern.nodes());
  std::vector<int> order(nodes);
  std::iota(order.begin(), order.end(), 0);
  if (pattern.edges() == 0) return order;
  std::vector<int> starts{0};
  std::vector<int> rows;
  starts.reserve(nodes + 1);
  rows.reserve(pattern.edges());
  for (int column = 0; column < nodes; ++column) {
    for (const Link& link : pattern.links(column)) {
      if (link.neighbour < column) rows.push_back(link.neighbour);
    }
    std::sort(rows.begin() + starts.back(), rows.end());
    rows.erase(std::unique(rows.begin() + starts.back(), rows.end()), rows.end());
    starts.push_back(static_cast<int>(rows.size()));
  }
  // The input is valid, so only memory can fail.
  if (amd_order(nodes, starts.data(), rows.data(), order.data(), nullptr, nullptr) != AMD_OK) {
    throw std::bad_alloc();
  }
  return order;
}

// Liu's algorithm: each position adopts the trees that hold its earlier neighbours.
void find_tree(const BlockPattern& pattern, Elimination& plan) {
  plan.parent.assign(pattern.nodes(), -1);
  std::vector<int> ancestor(pattern.nodes(), -1);
  for (int k = 0; k < pattern.nodes(); ++k) {
    for (const Link& link : pattern.links(plan.order[k])) {
      for (int j = plan.position[link.neighbour]; j >= 0 && j < k;) {
        if (ancestor[j] < 0) plan.parent[j] = k;
        j = std::exchange(ancestor[j], k);
      }
    }
  }
}

// Renumbers the tree so that each subtree is a range, which changes no fill. The child with the
// longest column comes last, where it can join its parent's supernode.
void take_postorder(Elimination& plan) {
  const auto nodes = static_cast<int>(plan.order.size());
  const auto above = [&](int k) { return plan.parent[k] < 0 ? nodes : plan.parent[k]; };
  std::vector<int> sizes(nodes + 1, 1);
  std::vector<int> last_child(nodes + 1, -1);
  for (int k = 0; k < nodes; ++k) {
    sizes[above(k)] += sizes[k];
    int& last = last_child[above(k)];
    if (last < 0 || plan.column_lengths[k] >= plan.column_lengths[last]) last = k;
  }
  std::vector<int> moved_to(nodes + 1, nodes);
  std::vector<int> taken(nodes + 1);  // by the children so far, the last aside
  Elimination moved = plan;
  for (int k = nodes - 1; k >= 0; --k) {
    const int parent = above(k);
    int to = moved_to[parent] - 1;
    if (k != last_child[parent]) {
      to -= sizes[last_child[parent]] + taken[parent];
      taken[parent] += sizes[k];
    }
    moved_to[k] = moved.position[plan.order[k]] = to;
    moved.order[to] = plan.order[k];
    moved.parent[to] = parent == nodes ? -1 : moved_to[parent];
    moved.column_lengths[to] = plan.column_lengths[k];
  }
  plan = std::move(moved);
}

// Gilbert, Ng and Peyton's count, for a tree in postorder. Row i covers the paths from its entries
// up to i. So each entry counts one, less one where its path meets that of the entry before, and
// less one above i. A column's length is the sum over its subtree.
void count_columns(const BlockPattern& pattern, Elimination& plan) {
  std::vector<int>& lengths = plan.column_lengths;
  std::vector<int> previous(pattern.nodes(), -1);
  std::vector<int> ancestor(pattern.nodes());  // leads to the lowest one that is still to come
  std::iota(ancestor.begin(), ancestor.end(), 0);
  for (int k = 0; k < pattern.nodes(); ++k) {
    const auto count = [&](int row) {
      ++lengths[k];
      int meeting = std::exchange(previous[row], k);
      if (meeting < 0) return;
      for (; ancestor[meeting] != meeting; meeting = ancestor[meeting]) {
        ancestor[meeting] = ancestor[ancestor[meeting]];
      }
      --lengths[meeting];
    };
    count(k);
    for (const Link& link : pattern.links(plan.order[k])) {
      if (plan.position[link.neighbour] > k) count(plan.position[link.neighbour]);
    }
    plan.entries += lengths[k];
    plan.operations += 1.0 * lengths[k] * lengths[k];
    if (plan.parent[k] < 0) continue;
    lengths[plan.parent[k]] += lengths[k] - 1;
    ancestor[k] = plan.parent[k];
  }
}

Elimination analysed(const BlockPattern& pattern, std::vector<int> order) {
  Elimination plan;
  plan.position = inverse(order);
  plan.order = std::move(order);
  plan.column_lengths.resize(pattern.nodes());
  find_tree(pattern, plan);
  take_postorder(plan);
  count_columns(pattern, plan);
  return plan;
}

Elimination completed(const BlockPattern& pattern, Elimination plan) {
  take_postorder(plan);
  if (plan.entries < Elimination::kMostEntries) plan.supernodes = find_supernodes(pattern, plan);
  return plan;
}

}  // namespace

Elimination plan_elimination(const BlockPattern& pattern, const Elimination* earlier) {
  const auto edges = static_cast<double>(pattern.edges());
  if (earlier != nullptr && static_cast<Index>(earlier->order.size()) == pattern.nodes() &&
      std::abs(edges - earlier->origin.edges) <= kSimilarEdges * edges) {
    Elimination plan = analysed(pattern, earlier->order);
    plan.origin = earlier->origin;
    if (plan.operations <= kTolerableGrowth * plan.origin.operations)
      return completed(pattern, std::move(plan));
  }
  Elimination plan = analysed(pattern, order_by_minimum_degree(pattern));
  if (plan.operations > kWorthDissecting * (edges + static_cast<double>(pattern.nodes()))) {
    Elimination nested = analysed(pattern, dissected(pattern, plan.order));
    if (nested.operations < plan.operations) plan = std::move(nested);
  }
  plan.origin = {edges, plan.operations};
  return completed(pattern, std::move(plan));
}

}  // namespace certipose::internal
