#pragma once

#include <vector>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// George's nested dissection, by the levels of breadth-first searches. Each separator moves behind
/// the parts that it divides, and otherwise the nodes stay in the given order.
std::vector<int> dissected(const BlockPattern& pattern, std::vector<int> order);

}  // namespace certipose::internal
