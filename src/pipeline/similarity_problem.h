#pragma once

#include <vector>

#include "certipose/pose_graph.h"
#include "solvers/similarity/scale_fit.h"
#include "solvers/similarity/similarity_graph.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

/// A caller's similarities in the solvers' terms. Poses are numbered in the order of their keys.
template <int D>
struct SimilarityProblem {
  /// Throws InputError for a graph or for options that similarities do not support. The graph must
  /// outlive this.
  SimilarityProblem(const PoseGraph<D>& similarities, const Options& options);

  const PoseGraph<D>& source;
  std::vector<Key> keys;
  SimilarityGraph<D> graph;
  std::vector<Warning> warnings;

  /// What the edges say of the logarithms of the scales.
  [[nodiscard]] DifferenceGraph growths() const;

  /// What is left if the poses have these scales: the same edges, in the units of the map, each
  /// with the information that it has whatever its own scale. `factors` may be empty.
  [[nodiscard]] PoseGraph<D> rigid(const std::vector<double>& scales,
                                   const std::vector<ScaledFactors>& factors = {}) const;

  /// The same under the stated information. An edge that was composed of steps is composed of them
  /// there too, so that it passes for no evidence.
  [[nodiscard]] PoseGraph<D> rigid_for_selection(const std::vector<double>& scales) const;

 private:
  [[nodiscard]] PoseGraph<D> restate(const std::vector<double>& scales,
                                     const std::vector<ScaledFactors>& factors,
                                     const Similarities<D>& track) const;
};

/// The factors on translation and rotation that the others are kept in proportion to: those of the
/// odometry, or else of the closures.
template <int D>
ScaledFactors base_noise(const SimilarityGraph<D>& graph, const NoiseScale& noise);

/// Completes the factors that a result's decisions hold. Where those are exactly `noise`, as when
/// it was given, so is the scale's. Otherwise the scale keeps its stated proportion to the
/// translation, unless the map leaves the stated weights and that proportion is far off.
template <int D>
void add_scale_factors(const SimilarityGraph<D>& graph, const NoiseScale& noise,
                       std::vector<ScaledFactors>& factors);

/// The poses of a problem that was made from `rigid(scales)`, in the caller's frame.
template <int D>
Similarities<D> with_scales(const Problem<D>& problem, const Poses<D>& poses,
                            const std::vector<double>& scales);

/// The reverse.
template <int D>
Poses<D> without_scales(const Problem<D>& problem, const Similarities<D>& similarities);

template <int D>
std::vector<double> scales_of(const Similarities<D>& similarities) {
  std::vector<double> scales(similarities.size());
  for (std::size_t i = 0; i < scales.size(); ++i) scales[i] = similarities[i].scale;
  return scales;
}

/// Throws Error unless all are within the range of a scale.
std::vector<double> scales_from_logarithms(const std::vector<double>& logarithms);

}  // namespace certipose::internal
