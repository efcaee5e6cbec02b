#pragma once

#include "solvers/edge_error.h"
#include "solvers/selection/decoy_density.h"
#include "solvers/selection/student_t.h"
#include "solvers/small_cholesky.h"

namespace certipose::internal {

/// What the rest of the map says of an edge, or of a run.
struct Evidence {
  float log_ratio = 0;  ///< of the likelihoods if it is true and if it is false
  float distance = 0;   ///< from the prediction, squared, in standard deviations
  /// The log of how many times vaguer the prediction is than the edge, in the mean over its axes.
  /// Near 0, the edge cannot bend the map.
  float sway = 0;
  bool checked = false;  ///< false if the map predicts nothing
};

template <int D>
int measured_dimensions(const Measurement<D>& edge) {
  return (edge.translation_weight > 0 ? D : 0) + (edge.rotation_weight > 0 ? kRotationDof<D> : 0);
}

/// The two explanations of an error: noise on a true edge, or the chance fit of a false one.
template <int D>
struct Likelihoods {
  StudentT noise;
  DecoyDensity<D> decoys;

  /// `spread` is the error's covariance if the edge is true: its own, plus the prediction's.
  [[nodiscard]] Evidence weigh(const Measurement<D>& edge, const TwistMap<D>& whitener,
                               Twist<D> error, TwistMap<D> spread) const {
    constexpr int kTurn = kRotationDof<D>;
    const double shift =
        error.template head<D>().squaredNorm() + spread.diagonal().template head<D>().sum();
    const double turn =
        error.template tail<kTurn>().squaredNorm() + spread.diagonal().template tail<kTurn>().sum();
    const int dimensions = measured_dimensions(edge);
    const int first = edge.translation_weight > 0 ? 0 : D;
    double own_density = 1;
    for (int k = 0; k < kPoseDof<D>; ++k) {
      if (k >= first && k < first + dimensions) {
        own_density *= whitener(k, k);
        continue;
      }
      spread.row(k).setZero();
      spread.col(k).setZero();
      spread(k, k) = 1;
      error[k] = 0;
    }
    const TwistMap<D> inverse_root = upper_inverse(upper_root(spread));
    const double distance = (inverse_root.transpose() * error).squaredNorm();
    if (!std::isfinite(distance + shift + turn)) return {};

    const double density = inverse_root.diagonal().prod();
    const double if_false = dimensions == kPoseDof<D> ? decoys.log_density(shift, turn)
                            : first == 0              ? decoys.log_density_of_shift(shift)
                                                      : decoys.log_density_of_turn(turn);
    const double if_true = noise.log_density(distance, dimensions) + std::log(density);
    return {static_cast<float>(if_true - if_false), static_cast<float>(std::min(distance, 1e30)),
            static_cast<float>(std::log(own_density / density) / dimensions), true};
  }
};

/// The evidence on an edge that the map does not hold, from its ends' relative pose in the map and
/// the covariance of that.
template <int D>
Evidence weigh_prediction(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, Index e,
                          const Pose<D>& relative, TwistMap<D> covariance) {
  const Measurement<D>& edge = noise.graph().edges[e];
  const Twist<D> error = edge_error(edge, relative);
  if (edge.rotation_weight == 0) {
    const TwistMap<D> turn = error_derivative(edge, relative, error);
    covariance = turn * covariance * turn.transpose();
  }
  return likelihoods.weigh(edge, noise.whitener(e), error, covariance + noise.covariance(e));
}

}  // namespace certipose::internal
