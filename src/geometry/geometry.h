// The groups SO(D) and SE(D). A twist is (translation, rotation vector), applied on the right.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "certipose/pose.h"
#include "src/parallel/small_arithmetic.h"

namespace certipose::internal {

inline constexpr double kPi = 3.141592653589793;

template <int D>
inline constexpr int kRotationDof = kPoseDof<D> - D;

template <int N>
using Vector = Matrix<N, 1>;

template <int D>
using Twist = Vector<kPoseDof<D>>;

/// A linear map of twists.
template <int D>
using TwistMap = Matrix<kPoseDof<D>, kPoseDof<D>>;

inline Matrix<3, 3> cross_matrix(const Vector<3>& v) {
  Matrix<3, 3> matrix;
  for (int i = 0; i < 3; ++i) {
    matrix(i, i) = 0;
    matrix((i + 2) % 3, (i + 1) % 3) = v[i];
    matrix((i + 1) % 3, (i + 2) % 3) = -v[i];
  }
  return matrix;
}

Matrix<2, 2> rotation_exp(const Vector<1>& angle);
Matrix<3, 3> rotation_exp(const Vector<3>& rotation_vector);
Vector<1> rotation_log(const Matrix<2, 2>& rotation);
Vector<3> rotation_log(const Matrix<3, 3>& rotation);

/// A multiple of its unit quaternion, from 2 to 4 in length, whose scalar part is not negative.
std::pair<double, Vector<3>> scaled_quaternion(const Matrix<3, 3>& rotation);

Pose2 pose_exp(const Twist<2>& twist);
Pose3 pose_exp(const Twist<3>& twist);
Twist<2> pose_log(const Pose2& pose);
Twist<3> pose_log(const Pose3& pose);

/// The rotation closest to `matrix` in the Frobenius norm.
Matrix<2, 2> nearest_rotation(const Matrix<2, 2>& matrix);
Matrix<3, 3> nearest_rotation(const Matrix<3, 3>& matrix);

/// A rotation whose last column is this unit vector.
Matrix<2, 2> axes_along(const Vector<2>& direction);
Matrix<3, 3> axes_along(const Vector<3>& direction);

/// The pose with the same axes at `lever` in its frame.
template <int D>
Pose<D> at_lever(const Pose<D>& pose, const Vector<D>& lever) {
  return {pose.rotation, pose.rotation * lever + pose.translation};
}

/// The derivative of w x `lever` in the rotation vector w.
inline Vector<2> swing(const Vector<2>& lever) { return {-lever.y(), lever.x()}; }
inline Matrix<3, 3> swing(const Vector<3>& lever) { return cross_matrix(-lever); }

/// The twist, or the wrench, with these two parts.
template <int D>
Twist<D> stacked(const Vector<D>& shift, const Vector<kRotationDof<D>>& turn) {
  return small::tabulated<kPoseDof<D>, 1>(
      [&](int i, int /*column*/) { return i < D ? shift[i] : turn[i - D]; });
}

/// The map [shift coupling; 0 turn] of twists.
template <int D>
TwistMap<D> block_triangular(const Matrix<D, D>& shift, const Matrix<D, kRotationDof<D>>& coupling,
                             const Matrix<kRotationDof<D>, kRotationDof<D>>& turn) {
  return small::tabulated<kPoseDof<D>, kPoseDof<D>>([&](int i, int j) {
    if (j < D) return i < D ? shift(i, j) : 0;
    return i < D ? coupling(i, j - D) : turn(i - D, j - D);
  });
}

/// The last N rows and columns of a map, or the last N entries of a twist.
template <int N, int Rows, int Columns>
auto trailing(const Matrix<Rows, Columns>& whole) {
  constexpr int kWidth = std::min(N, Columns);
  if constexpr (N == Rows) {
    return whole;
  } else {
    return small::tabulated<N, kWidth>(
        [&](int i, int j) { return whole(Rows - N + i, Columns - kWidth + j); });
  }
}

/// The map or twist of this size that ends in these entries, and is zero before them.
template <int Size, int N, int Columns>
auto padded(const Matrix<N, Columns>& part) {
  constexpr int kWidth = Columns == 1 ? 1 : Size;
  if constexpr (N == Size) {
    return part;
  } else {
    return small::tabulated<Size, kWidth>([&](int i, int j) {
      return i < Size - N || j < kWidth - Columns ? 0
                                                  : part(i - (Size - N), j - (kWidth - Columns));
    });
  }
}

/// Ad(T), with T exp(v) = exp(Ad(T) v) T.
template <int D>
TwistMap<D> adjoint(const Pose<D>& pose) {
  if constexpr (D == 2) {
    return block_triangular<2>(pose.rotation, -swing(pose.translation), Vector<1>(1.0));
  } else {
    return block_triangular<3>(pose.rotation, cross_matrix(pose.translation) * pose.rotation,
                               pose.rotation);
  }
}

/// The derivative of log(exp(twist) exp(v)) in v at 0.
TwistMap<2> log_derivative(const Twist<2>& twist);
TwistMap<3> log_derivative(const Twist<3>& twist);

}  // namespace certipose::internal
