#pragma once

#include "solvers/least_squares/noise_model.h"
#include "solvers/selection/evidence/null_density.h"
#include "solvers/selection/noise/error_density.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {

/// The two explanations of an error: noise on a true edge, or the chance fit of a false one.
///
/// Vectors and matrices are over the last N coordinates of a twist: all of them, or those of a
/// spatial rotation if no other is measured.
template <int D>
struct Likelihoods {
  const ErrorDensity& density;
  const NullDensity<D>& null;

  /// `spread` is the error's covariance if the edge is true: its own, plus the prediction's.
  template <int N>
  [[nodiscard]] Evidence weigh(const Measurement<D>& edge, const Matrix<N, N>& whitener,
                               Vector<N> error, Matrix<N, N> spread) const {
    const Coordinates measured = edge.measured();
    for (int k = 0; k < N && measured.count < N; ++k) {
      if (measured.contains(kPoseDof<D> - N + k)) continue;
      spread.row(k).setZero();
      spread.col(k).setZero();
      spread(k, k) = 1;
      error[k] = 0;
    }
    const Matrix<N, N> root = outer_root(spread);
    return weigh_by_root<N>(edge, whitener, error, root, upper_solve(root, error));
  }

  /// The same, for an error = root `white` with the covariance root root^T.
  template <int N>
  [[nodiscard]] Evidence weigh_by_root(const Measurement<D>& edge, const Matrix<N, N>& whitener,
                                       const Vector<N>& error, const Matrix<N, N>& root,
                                       const Vector<N>& white) const {
    constexpr int kTurn = kRotationDof<D>;
    const Coordinates measured = edge.measured();
    double shift = 0;
    double turn = 0;
    double volume = 1;
    double own_peak = 1;
    for (int k = 0; k < N; ++k) {
      if (!measured.contains(kPoseDof<D> - N + k)) continue;
      volume *= root(k, k);
      own_peak *= whitener(k, k);
      (k < N - kTurn ? shift : turn) += error[k] * error[k] + root.row(k).squaredNorm();
    }
    const double distance = white.squaredNorm();
    if (!std::isfinite(distance + shift + turn)) return {};

    Evidence evidence;
    evidence.if_gross = static_cast<float>(null.log_density(edge, shift, turn) + std::log(volume));
    evidence.distance = static_cast<float>(std::min(distance, 1e30));
    evidence.leverage = static_cast<float>(std::log(own_peak * volume) / measured.count);
    evidence.dimensions = static_cast<std::uint8_t>(measured.count);
    if (edge.measures_rotation()) {
      evidence.turn_distance =
          static_cast<float>(std::min(white.template tail<kTurn>().squaredNorm(), 1e30));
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
template <int D, int N>
Evidence weigh_prediction(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, Index e,
                          const Pose<D>& relative, Matrix<N, N> covariance) {
  const Measurement<D>& edge = noise.graph().edges[e];
  const Twist<D> error = edge.error(relative);
  if (!edge.measures_rotation()) {
    const Matrix<N, N> turn = edge.derivative(relative, error).template bottomRightCorner<N, N>();
    covariance = turn * covariance * turn.transpose();
  }
  const Matrix<N, N> whitener = noise.whitener(e).template bottomRightCorner<N, N>();
  const Matrix<N, N> own = upper_inverse(whitener);
  return likelihoods.template weigh<N>(edge, whitener, error.template tail<N>(),
                                       covariance + own * own.transpose());
}

/// U for matrix = U^T U, with the diagonal raised enough for that to exist.
template <int N>
Matrix<N, N> raised_root_of(Matrix<N, N> matrix) {
  matrix.diagonal() *= 1 + 1e-12;
  return upper_root(matrix);
}

template <int N>
Matrix<N, N> inverse_root_of(const Matrix<N, N>& matrix) {
  return upper_inverse(raised_root_of(matrix));
}

/// The evidence on an edge that the map holds. Its whitened residual r, of covariance C, would be
/// C^-1 r, of covariance C^-1, were the edge left out of the fit.
template <int D, int N>
Evidence weigh_left_out(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods, Index e,
                        const Vector<N>& residual, const Matrix<N, N>& redundancy) {
  const Measurement<D>& edge = noise.graph().edges[e];
  const Matrix<N, N> whitener = noise.whitener(e).template bottomRightCorner<N, N>();
  const Matrix<N, N> of_redundancy = raised_root_of(redundancy);
  const Matrix<N, N> root = upper_inverse(upper_product(of_redundancy, whitener));
  const Vector<N> white = upper_solve<true>(of_redundancy, residual);
  const Vector<N> error = root * white;
  if (edge.measured().count == N)
    return likelihoods.template weigh_by_root<N>(edge, whitener, error, root, white);
  return likelihoods.template weigh<N>(edge, whitener, error, root * root.transpose());
}

}  // namespace certipose::internal
