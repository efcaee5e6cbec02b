#pragma once

#include "solvers/problem/map_weights.h"
#include "solvers/problem/weighted_graph.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {

/// The whiteners of a graph's edges under the weights of a map.
///
/// A part that is not measured gets a very weak weight. Its error is zero, so this only damps the
/// steps, and gives directions that nothing measures a large but finite variance. The hold of a
/// fixed pose has no weight: the pose is a constant.
template <int D>
class NoiseModel {
 public:
  explicit NoiseModel(const InformedGraph<D>& graph)
      : graph_(&graph), constant_(constant_poses(graph)), translations_(graph.has_translations()) {
    // Directions all lead to the world, so together they must be as weak as one.
    const auto loose = std::count_if(graph.edges.begin(), graph.edges.end(), [](const auto& edge) {
      return edge.source == Source::kPrior && !edge.measured().contains(D - 1);
    });
    weak_shift_ =
        kWeakWeight / (typical_length(graph) * std::sqrt(1.0 + static_cast<double>(loose)));
  }

  MapWeights weights;

  [[nodiscard]] const InformedGraph<D>& graph() const { return *graph_; }
  /// As `constant_poses`.
  [[nodiscard]] const std::vector<char>& constants() const { return constant_; }
  [[nodiscard]] bool has_translations() const { return translations_; }

  [[nodiscard]] TwistMap<D> whitener(Index e) const {
    const Measurement<D>& edge = graph_->edges[e];
    if (edge.hold) return TwistMap<D>::Zero();
    TwistMap<D> whitener = (weights.empty() ? DeviationFactors() : weights[e])
                               .template applied_to<D>(graph_->whiteners[e]);
    if (edge.kind == Kind::kPose) return whitener;
#pragma GCC unroll 6
    for (int k = 0; k < kPoseDof<D>; ++k) {
      if (!edge.measured().contains(k)) whitener(k, k) = k < D ? weak_shift_ : kWeakWeight;
    }
    return whitener;
  }

  /// Starts to load what `whitener` and `residual` read. Loops over some of the edges skip the
  /// others, which the processor does not foresee.
  void prefetch(Index e) const {
    prefetch_object(graph_->edges[e]);
    prefetch_object(graph_->whiteners[e]);
  }

  /// An edge with its isotropic weights to match.
  [[nodiscard]] Measurement<D> weighted_edge(Index e) const {
    Measurement<D> edge = graph_->edges[e];
    if (weights.empty()) return edge;
    edge.translation_weight /= weights[e].translation;
    edge.rotation_weight /= weights[e].rotation;
    return edge;
  }

  /// An edge's whitened error in a map.
  [[nodiscard]] Twist<D> residual(Index e, const Poses<D>& poses) const {
    const Measurement<D>& edge = graph_->edges[e];
    return whitener(e) * edge.error(poses[edge.from].between(poses[edge.to]));
  }

  [[nodiscard]] TwistMap<D> covariance(Index e) const {
    const TwistMap<D> root = upper_inverse(whitener(e));
    return root * root.transpose();
  }

 private:
  static constexpr double kWeakWeight = 1e-3;

  const InformedGraph<D>* graph_;
  std::vector<char> constant_;
  bool translations_;
  double weak_shift_;
};

}  // namespace certipose::internal
