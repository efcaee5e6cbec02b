#include "src/sparse/elimination.h"

#include <cmath>
#include <utility>

#include "src/sparse/block_pattern.h"
#include "src/sparse/cholmod_handle.h"

namespace certipose::internal {
namespace {

// An earlier order is tried if the number of edges has changed by less than this share, and kept
// if the operations have grown by less than this factor.
constexpr double kSimilarEdges = 0.02;
constexpr double kTolerableGrowth = 1.15;

// Of the pattern with each node renumbered by its position in the plan, if one is given.
Triangle upper_triangle(const BlockPattern& pattern, const Elimination* plan) {
  Triangle triangle;
  triangle.lower = false;
  triangle.starts.reserve(pattern.nodes() + 1);
  triangle.rows.reserve(pattern.nodes() + pattern.edges());
  std::vector<int> last_column(pattern.nodes(), -1);
  for (int column = 0; column < pattern.nodes(); ++column) {
    triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
    triangle.rows.push_back(column);
    for (const Link& link : pattern.links(plan != nullptr ? plan->order[column] : column)) {
      const int row = plan != nullptr ? plan->position[link.neighbour] : link.neighbour;
      if (row < column && std::exchange(last_column[row], column) != column) {
        triangle.rows.push_back(row);
      }
    }
  }
  triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
  return triangle;
}

void invert_order(Elimination& plan) {
  plan.position.resize(plan.order.size());
  for (int k = 0; k < static_cast<int>(plan.order.size()); ++k) plan.position[plan.order[k]] = k;
}

// AMD alone: METIS draws on the C library's random numbers, which concurrent solves would share.
Elimination order_by_minimum_degree(const BlockPattern& pattern) {
  Triangle triangle = upper_triangle(pattern, nullptr);
  cholmod_sparse matrix = triangle.view(CHOLMOD_PATTERN, nullptr);
  CholmodHandle cholmod;
  Elimination plan;
  plan.order.resize(pattern.nodes());
  cholmod_amd(&matrix, nullptr, 0, plan.order.data(), &cholmod.common);
  cholmod.throw_on_error();
  invert_order(plan);
  return plan;
}

// Takes the given order up to a postorder of its tree, which changes no fill. The child with the
// longest column comes last, where it can join its parent's supernode.
Elimination analysed(const BlockPattern& pattern, const Elimination& given) {
  const auto nodes = static_cast<int>(pattern.nodes());
  Triangle triangle = upper_triangle(pattern, &given);
  cholmod_sparse matrix = triangle.view(CHOLMOD_PATTERN, nullptr);
  std::vector<int> parent(nodes);
  std::vector<int> post(nodes);
  std::vector<int> lengths(nodes);
  std::vector<int> first(nodes);
  std::vector<int> level(nodes);
  CholmodHandle cholmod;
  cholmod_analyze_ordering(&matrix, CHOLMOD_NATURAL, nullptr, nullptr, 0, parent.data(),
                           post.data(), lengths.data(), first.data(), level.data(),
                           &cholmod.common);
  cholmod.throw_on_error();
  cholmod_postorder(parent.data(), nodes, lengths.data(), post.data(), &cholmod.common);
  cholmod.throw_on_error();

  Elimination plan;
  std::vector<int>& moved_to = first;
  for (int k = 0; k < nodes; ++k) moved_to[post[k]] = k;
  for (std::vector<int>* each : {&plan.order, &plan.parent, &plan.column_lengths})
    each->reserve(nodes);
  for (const int old : post) {
    plan.order.push_back(given.order[old]);
    plan.parent.push_back(parent[old] < 0 ? -1 : moved_to[parent[old]]);
    plan.column_lengths.push_back(lengths[old]);
  }
  invert_order(plan);
  plan.entries = cholmod.common.lnz;
  plan.operations = cholmod.common.fl;
  return plan;
}

}  // namespace

Elimination plan_elimination(const BlockPattern& pattern, const Elimination* earlier) {
  const auto edges = static_cast<double>(pattern.edges());
  if (earlier != nullptr && static_cast<Index>(earlier->order.size()) == pattern.nodes() &&
      std::abs(edges - earlier->origin.edges) <= kSimilarEdges * edges) {
    Elimination plan = analysed(pattern, *earlier);
    plan.origin = earlier->origin;
    if (plan.operations <= kTolerableGrowth * plan.origin.operations) return plan;
  }
  Elimination plan = analysed(pattern, order_by_minimum_degree(pattern));
  plan.origin = {edges, plan.operations};
  return plan;
}

}  // namespace certipose::internal
