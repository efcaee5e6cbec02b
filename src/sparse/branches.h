#pragma once

#include <vector>

#include "src/sparse/elimination.h"

namespace certipose::internal {

/// A subtree of the elimination tree, as a half-open range of positions.
struct Branch {
  int begin = 0;
  int end = 0;
};

/// Disjoint subtrees that are worth factorising side by side, the costliest first; there may be
/// none. The choice does not depend on the number of threads, and so neither does any result.
std::vector<Branch> choose_branches(const Elimination& plan, int block_size, int parts_of_scalar);

}  // namespace certipose::internal
