#pragma once

#include <vector>

#include "src/sparse/slice.h"

namespace certipose::internal {

/// A sum of dense forms, called elements, each over a few nodes. Nodes are numbered from 0.
struct Elements {
  std::vector<int> starts{0};
  std::vector<int> nodes;

  [[nodiscard]] int size() const { return static_cast<int>(starts.size()) - 1; }
  [[nodiscard]] Slice<int> of(int element) const {
    return {nodes.data() + starts[element], nodes.data() + starts[element + 1]};
  }
  /// Ends the element whose nodes have just been appended.
  void close() { starts.push_back(static_cast<int>(nodes.size())); }
};

/// A step of a multifrontal elimination. It sums some elements, eliminates its pivots from them,
/// and leaves a new element over the other nodes.
struct PlannedClique {
  std::vector<int> pivots;  ///< none if the step was merged into a later one
  std::vector<int> separator;
  /// Those that were given keep their numbers. The one that step k leaves is number k after them.
  std::vector<int> elements;
};

/// Orders by approximate minimum degree, with the nodes flagged `last` after all others. Each round
/// eliminates many nodes that are not neighbours, so that even a chain gives a shallow tree.
std::vector<PlannedClique> order_cliques(Elements elements, std::vector<char> last);

}  // namespace certipose::internal
