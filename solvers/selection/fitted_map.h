#pragma once

#include <optional>

#include "solvers/selection/edge_model.h"

namespace certipose::internal {

/// The least-squares map of a hypothesis's kept edges, with its uncertainty.
template <int D>
class FittedMap {
 public:
  /// Moves the hypothesis's poses to the optimum.
  FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

  [[nodiscard]] const std::vector<int>& roots() const { return fit_.roots(); }
  [[nodiscard]] const MapSamples<D>& samples() const { return *samples_; }

  /// Sets the hypothesis's assessment.
  void assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, ThreadPool& pool) const;

 private:
  [[nodiscard]] bool is_far(const WeightedGraph<D>& graph, const Poses<D>& poses) const;

  /// Takes the poses of linear least squares, which has no local minima, if they fit better.
  void restart(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, ThreadPool& pool) const;

  GaussNewton<D> fit_;
  std::vector<std::uint64_t> cut_labels_;  // found early, while a worker orders the pattern
  std::optional<MapSamples<D>> samples_;
};

}  // namespace certipose::internal
