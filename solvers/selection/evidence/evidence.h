#pragma once

#include "solvers/least_squares/noise_model.h"
#include "solvers/selection/evidence/null_density.h"
#include "solvers/selection/noise/error_density.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {

/// The two explanations of an error: noise on a true edge, or the chance fit of a false one.
template <int D>
struct Likelihoods {
  const ErrorDensity& density;
  const NullDensity<D>& null;

  /// `spread` is the error's covariance if the edge is true: its own, plus the prediction's.
  [[nodiscard]] Evidence weigh(const Measurement<D>& edge, const TwistMap<D>& whitener,
                               Twist<D> error, TwistMap<D> spread) const {
    constexpr int kTurn = kRotationDof<D>;
    double shift = 0;
    double turn = 0;
    const int dimensions = edge.measured().count;
    const int first = edge.measured().first;
    double own_peak = 1;
    for (int k = 0; k < kPoseDof<D>; ++k) {
      if (k >= first && k < first + dimensions) {
        own_peak *= whitener(k, k);
        (k < D ? shift : turn) += error[k] * error[k] + spread(k, k);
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

    const double peak = inverse_root.diagonal().prod();
    Evidence evidence;
    evidence.if_gross = static_cast<float>(null.log_density(edge, shift, turn) - std::log(peak));
    evidence.distance = static_cast<float>(std::min(distance, 1e30));
    evidence.leverage = static_cast<float>(std::log(own_peak / peak) / dimensions);
    evidence.dimensions = static_cast<std::uint8_t>(dimensions);
    if (edge.measures_rotation()) {
      const Matrix<kTurn, kTurn> marginal =
          upper_inverse(upper_root<kTurn>(spread.template bottomRightCorner<kTurn, kTurn>()));
      evidence.turn_distance = static_cast<float>(
          std::min((marginal.transpose() * error.template tail<kTurn>()).squaredNorm(), 1e30));
      evidence.turn_dimensions = kTurn;
    }
    evidence.checked = true;
    evidence.odometry = edge.source == Source::kOdometry;
    density.weigh(evidence);
    return evidence;
  }
};

/// The evidence on an edge that the map does not hold, from its ends' relative pose in the map and
/// the covariance of that.
template <int D>
Evidence weigh_prediction(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, Index e,
                          const Pose<D>& relative, TwistMap<D> covariance) {
  const Measurement<D>& edge = noise.graph().edges[e];
  const Twist<D> error = edge.error(relative);
  if (!edge.measures_rotation()) {
    const TwistMap<D> turn = edge.derivative(relative, error);
    covariance = turn * covariance * turn.transpose();
  }
  return likelihoods.weigh(edge, noise.whitener(e), error, covariance + noise.covariance(e));
}

/// U^-1 for matrix = U^T U, with the diagonal raised enough for that to exist.
template <int N>
Matrix<N, N> inverse_root_of(Matrix<N, N> matrix) {
  matrix.diagonal() *= 1 + 1e-12;
  return upper_inverse(upper_root(matrix));
}

/// The evidence on an edge that the map holds. Its whitened residual r, of covariance C, would be
/// C^-1 r, of covariance C^-1, were the edge left out of the fit.
template <int D>
Evidence weigh_left_out(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, Index e,
                        const Twist<D>& residual, const TwistMap<D>& redundancy) {
  const TwistMap<D> whitener = noise.whitener(e);
  const TwistMap<D> inverse_root = inverse_root_of(redundancy);
  const TwistMap<D> root = upper_inverse(whitener) * inverse_root;
  return likelihoods.weigh(noise.graph().edges[e], whitener,
                           root * (inverse_root.transpose() * residual), root * root.transpose());
}

}  // namespace certipose::internal
