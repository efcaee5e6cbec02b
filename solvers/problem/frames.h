#pragma once

#include <algorithm>

#include "solvers/problem/connectivity.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Which poses some measurements put in one frame, and which of the measurements others check.
/// Directions link every part of a map to the world, yet tie no two together.
struct Frames {
  /// `pattern` is that of the measurements with these numbers.
  template <int D>
  Frames(const WeightedGraph<D>& graph, const std::vector<int>& numbers,
         const BlockPattern& pattern)
      : cut_labels(internal::cut_labels(pattern)) {
    const auto ties = [&](int e) { return graph.edges[e].ties; };
    if (std::all_of(numbers.begin(), numbers.end(), ties)) {
      roots = component_roots(pattern);
      return;
    }
    std::vector<int> tying;
    std::copy_if(numbers.begin(), numbers.end(), std::back_inserter(tying), ties);
    const BlockPattern tied = graph.pattern(tying);
    roots = component_roots(tied);
    const std::vector<std::uint64_t> labels = internal::cut_labels(tied);
    for (std::size_t k = 0, next = 0; k < numbers.size(); ++k) {
      if (ties(numbers[k])) cut_labels[k] = labels[next++];
    }
  }

  template <int D>
  Frames(const WeightedGraph<D>& graph, const std::vector<int>& numbers)
      : Frames(graph, numbers, graph.pattern(numbers)) {}

  std::vector<int> roots;                 ///< for each pose, the lowest that shares its frame
  std::vector<std::uint64_t> cut_labels;  ///< for each of the measurements
};

}  // namespace certipose::internal
