#pragma once

#include <algorithm>

#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// The weighted residual below which a measurement counts as met exactly: under a millionth of its
/// standard deviation, and under 1e-7 radians or typical lengths for even the weakest one.
template <int D>
double negligible_residual(const WeightedGraph<D>& graph, bool translations = true) {
  const double length = typical_length(graph);
  double least = 1e-6;
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.measures_rotation() || edge.is_direction())
      least = std::min(least, 1e-7 * edge.rotation_weight);
    if (edge.measures_translation() && translations)
      least = std::min(least, 1e-7 * length * edge.translation_weight);
  }
  return least;
}

/// The sum of squares at which all do.
template <int D>
double negligible_squares(const WeightedGraph<D>& graph) {
  return static_cast<double>(graph.size()) * std::pow(negligible_residual(graph), 2);
}

}  // namespace certipose::internal
