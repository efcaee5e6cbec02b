#pragma once

#include <cstdint>
#include <vector>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// For each node, the lowest node of its component.
std::vector<int> component_roots(const BlockPattern& pattern);

/// A word for each edge. The words of a set of edges cancel under exclusive or if the set is a cut,
/// and otherwise do so with probability 2^-64. A bridge has the word 0.
std::vector<std::uint64_t> cut_labels(const BlockPattern& pattern);

/// The nodes in breadth-first order from each component's lowest, with the link to each one's
/// parent. A root's link has edge -1.
struct Forest {
  std::vector<int> order;
  LargeVector<Link> to_parent;
};

Forest spanning_forest(const BlockPattern& pattern);

}  // namespace certipose::internal
