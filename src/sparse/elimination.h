#pragma once

#include <vector>

#include "src/sparse/supernodes.h"

namespace certipose::internal {

class BlockPattern;

/// A fill-reducing order of the nodes, and the shape of the Cholesky factor under it, in blocks.
/// Each subtree of the elimination tree is a range of positions that ends with its root.
struct Elimination {
  /// No factor with more entries is ever made, so its supernodes are not listed.
  static constexpr double kMostEntries = 5e8;

  std::vector<int> order;           ///< the node at each position
  std::vector<int> position;        ///< of each node
  std::vector<int> parent;          ///< of each position in the tree, or -1
  std::vector<int> column_lengths;  ///< at each position
  double entries = 0;
  double operations = 0;
  Supernodes supernodes;

  /// Of the pattern for which the order was first found.
  struct Origin {
    double edges = 0;
    double operations = 0;
  } origin;
};

/// Orders by minimum degree or by dissection, unless the order of an `earlier` pattern, which may
/// be null, serves about as well. Trying that takes a fraction of the time.
Elimination plan_elimination(const BlockPattern& pattern, const Elimination* earlier);

}  // namespace certipose::internal
