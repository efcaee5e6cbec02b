// Edges with alternatives. The selection judges each alternative as a closure of its own.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "src/pipeline/problem.h"

namespace certipose::internal {

/// Makes `measurement` stand for the edge at `position`, and keeps none of the edge's others.
/// Returns whether one of those had been kept.
template <int D>
bool settle_on(int measurement, std::size_t position, Problem<D>& problem, EdgeFlags& kept) {
  problem.numbers[kEdgeList][position] = measurement;
  bool dropped = false;
  for (const int other : problem.alternatives.at(position)) {
    if (other == measurement || other == Problem<D>::kUnused) continue;
    dropped |= std::exchange(kept[other], 0) != 0;
  }
  return dropped;
}

/// Settles each edge on its likeliest kept alternative, or on its likeliest if none is kept.
/// Returns whether `kept` changed.
template <int D>
bool choose_alternatives(Problem<D>& problem, const std::vector<double>& log_odds,
                         EdgeFlags& kept) {
  const auto worse = [&](int a, int b) {
    if (a == Problem<D>::kUnused || b == Problem<D>::kUnused) return a < b;
    return std::pair(kept[a] != 0, log_odds[a]) < std::pair(kept[b] != 0, log_odds[b]);
  };
  bool changed = false;
  for (const auto& [position, measurements] : problem.alternatives) {
    const int best = *std::max_element(measurements.begin(), measurements.end(), worse);
    changed |= settle_on(best, position, problem, kept);
  }
  return changed;
}

}  // namespace certipose::internal
