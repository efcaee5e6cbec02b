#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>

namespace certipose {

/// The caller's name for a pose. Any value serves, GTSAM's symbols included.
using Key = std::uint64_t;

/// Degrees of freedom of a pose in D dimensions: D of translation, then those of rotation.
template <int D>
inline constexpr int kPoseDof = (D + 1) * D / 2;

/// Public matrices are unaligned, so that their layout does not depend on compiler flags.
template <int Rows, int Columns>
using Matrix = Eigen::Matrix<double, Rows, Columns, Eigen::DontAlign>;

/// Inverse covariance over (translation, rotation vector in radians), in the measured pose's frame.
template <int D>
using Information = Matrix<kPoseDof<D>, kPoseDof<D>>;

/// Covariance over the same coordinates as Information.
template <int D>
using Covariance = Matrix<kPoseDof<D>, kPoseDof<D>>;

/// A rigid motion x -> rotation x + translation.
template <int D>
struct Pose {
  static_assert(D == 2 || D == 3, "poses are planar or spatial");

  Matrix<D, D> rotation = Matrix<D, D>::Identity();
  Matrix<D, 1> translation = Matrix<D, 1>::Zero();

  [[nodiscard]] Pose operator*(const Pose& other) const {
    Pose product;
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < D; ++j) product.rotation(i, j) = along<false>(i, &other.rotation(0, j));
      product.translation(i) = along<false>(i, other.translation.data()) + translation(i);
    }
    return product;
  }

  [[nodiscard]] Pose inverse() const {
    Pose back;
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < D; ++j) back.rotation(i, j) = rotation(j, i);
      back.translation(i) = -along<true>(i, translation.data());
    }
    return back;
  }

  /// `other` as seen from this pose.
  [[nodiscard]] Pose between(const Pose& other) const {
    double offset[D];
    for (int i = 0; i < D; ++i) offset[i] = other.translation(i) - translation(i);
    Pose seen;
    for (int i = 0; i < D; ++i) {
      for (int j = 0; j < D; ++j) seen.rotation(i, j) = along<true>(i, &other.rotation(0, j));
      seen.translation(i) = along<true>(i, offset);
    }
    return seen;
  }

 private:
  // Entry i of a vector that is turned, or turned back. Eigen's expressions would cost every file
  // that composes poses a second of compiling.
  template <bool Back>
  [[nodiscard]] double along(int i, const double* vector) const {
    double sum = (Back ? rotation(0, i) : rotation(i, 0)) * vector[0];
    for (int k = 1; k < D; ++k) sum += (Back ? rotation(k, i) : rotation(i, k)) * vector[k];
    return sum;
  }
};

using Pose2 = Pose<2>;
using Pose3 = Pose<3>;

/// The planar pose at (x, y) with heading `angle` in radians.
[[nodiscard]] inline Pose2 pose2(double x, double y, double angle) {
  Pose2 pose;
  pose.rotation << std::cos(angle), -std::sin(angle), std::sin(angle), std::cos(angle);
  pose.translation << x, y;
  return pose;
}

}  // namespace certipose
