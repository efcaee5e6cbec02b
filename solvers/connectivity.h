#pragma once

#include <vector>

#include "certify/matrices/block_pattern.h"

namespace certipose::internal {

/// For each node, the lowest node of its component.
std::vector<int> component_roots(const BlockPattern& pattern);

/// For each edge, whether it lies on no cycle.
std::vector<char> find_bridges(const BlockPattern& pattern);

/// The nodes in breadth-first order from each component's lowest, with the link to each one's
/// parent. A root's link has edge -1.
struct Forest {
  std::vector<int> order;
  std::vector<Link> to_parent;
};

Forest spanning_forest(const BlockPattern& pattern);

}  // namespace certipose::internal
