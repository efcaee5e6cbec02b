#pragma once

#include <optional>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// The least-squares map of a hypothesis's kept edges, with its uncertainty.
template <int D>
class FittedMap {
 public:
  /// Moves the hypothesis's poses to the optimum.
  FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

  [[nodiscard]] const std::vector<int>& roots() const { return frames_.roots; }
  /// The same where directions too link poses, through the world.
  [[nodiscard]] const std::vector<int>& linked_roots() const { return fit_.roots(); }
  [[nodiscard]] const MapSamples<D>& samples() const { return *samples_; }

  /// Sets the hypothesis's assessment.
  void assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, ThreadPool& pool) const;

 private:
  GaussNewton<D> fit_;
  Frames frames_;  // found early, while a worker orders the pattern
  std::optional<MapSamples<D>> samples_;
};

/// Moves the poses to the optimum, and no more.
template <int D>
void fit_poses(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

}  // namespace certipose::internal
