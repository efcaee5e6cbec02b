// An edge's error under its full information.
//
// The error is the twist log(z^-1 x_from^-1 x_to). Unlike a difference of coordinates, it gives the
// same cost whichever way round an edge is stated, and stays near Gaussian after a long drift.
#pragma once

#include "solvers/noise_factors.h"
#include "solvers/small_cholesky.h"
#include "solvers/weighted_graph.h"

namespace certipose::internal {

/// `relative` is x_from^-1 x_to. Parts that the edge does not measure have no error.
template <int D>
Twist<D> edge_error(const Measurement<D>& edge, const Pose<D>& relative) {
  const Pose<D> mismatch = edge.pose.between(relative);
  Twist<D> error = Twist<D>::Zero();
  if (edge.rotation_weight == 0) {
    error.template head<D>() = mismatch.translation;
  } else if (edge.translation_weight == 0) {
    error.template tail<kRotationDof<D>>() = rotation_log(mismatch.rotation);
  } else {
    error = pose_log(mismatch);
  }
  return error;
}

/// The derivative of that error in a twist of `relative`.
template <int D>
TwistMap<D> error_derivative(const Measurement<D>& edge, const Pose<D>& relative,
                             const Twist<D>& error) {
  TwistMap<D> derivative = log_derivative(error);
  if (edge.rotation_weight == 0) {
    derivative.template topRows<D>().setZero();
    derivative.template topLeftCorner<D, D>() = edge.pose.rotation.transpose() * relative.rotation;
  }
  return derivative;
}

/// The whiteners of a graph's edges at a corrected noise scale.
///
/// A part that is not measured gets a very weak weight. Its error is zero, so this only damps the
/// steps, and gives directions that nothing measures a large but finite variance.
template <int D>
class NoiseModel {
 public:
  explicit NoiseModel(const InformedGraph<D>& graph)
      : graph_(&graph), length_(typical_length(graph)) {}

  NoiseFactors factors;

  [[nodiscard]] const InformedGraph<D>& graph() const { return *graph_; }
  [[nodiscard]] double length() const { return length_; }

  [[nodiscard]] TwistMap<D> whitener(Index e) const {
    const Measurement<D>& edge = graph_->edges[e];
    TwistMap<D> whitener = graph_->whiteners[e];
    if (edge.hold) {
      whitener *= kHoldWeight / factors.minCoeff();
    } else {
      whitener.template leftCols<D>() *= 1 / factors.translation(edge.source);
      whitener.template rightCols<kRotationDof<D>>() *= 1 / factors.rotation(edge.source);
    }
    if (edge.translation_weight == 0) {
      whitener.diagonal().template head<D>().setConstant(kWeakWeight / length_);
    }
    if (edge.rotation_weight == 0) {
      whitener.diagonal().template tail<kRotationDof<D>>().setConstant(kWeakWeight);
    }
    return whitener;
  }

  /// An edge's whitened error in a map.
  [[nodiscard]] Twist<D> residual(Index e, const Poses<D>& poses) const {
    const Measurement<D>& edge = graph_->edges[e];
    return whitener(e) * edge_error(edge, poses[edge.from].between(poses[edge.to]));
  }

  [[nodiscard]] TwistMap<D> covariance(Index e) const {
    const TwistMap<D> root = upper_inverse(whitener(e));
    return root * root.transpose();
  }

 private:
  static constexpr double kWeakWeight = 1e-3;
  static constexpr double kHoldWeight = 1e3;

  const InformedGraph<D>* graph_;
  double length_;
};

}  // namespace certipose::internal
