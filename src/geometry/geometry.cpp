#include "src/geometry/geometry.h"

#include <Eigen/Geometry>
#include <Eigen/SVD>
#include <utility>

namespace certipose::internal {
namespace {

// Below this squared angle the closed forms cancel, and two terms of their series are exact.
constexpr double kSmallSquaredAngle = 1e-6;

// Most angles here are errors or steps, and small. Up to a tenth, these series are exact to the
// last digit, and several times quicker than the C library.
constexpr double kSeriesReach = 0.1;

template <typename... Rest>
double polynomial(double x, double first, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return first;
  } else {
    return first + x * polynomial(x, rest...);
  }
}

// atan(t) / t
double arctangent_ratio(double squared_tangent) {
  const double x = squared_tangent * squared_tangent;  // two short chains run side by side
  return polynomial(x, 1, 1.0 / 5, 1.0 / 9, 1.0 / 13) -
         squared_tangent * polynomial(x, 1.0 / 3, 1.0 / 7, 1.0 / 11, 1.0 / 15);
}

double angle_of(double sine, double cosine) {
  if (!(std::abs(sine) < kSeriesReach * cosine)) return std::atan2(sine, cosine);
  const double tangent = sine / cosine;
  return tangent * arctangent_ratio(tangent * tangent);
}

// cos(a) and sin(a) / a.
std::pair<double, double> cosine_and_sinc(double angle) {
  if (!(std::abs(angle) < kSeriesReach)) return {std::cos(angle), std::sin(angle) / angle};
  const double x = angle * angle;
  return {polynomial(x, 1, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800),
          polynomial(x, 1, -1.0 / 6, 1.0 / 120, -1.0 / 5040, 1.0 / 362880)};
}

// (1 - (a / 2) cot(a / 2)) / a^2, the weight of the squared generator in the inverse Jacobian.
double inverse_jacobian_weight(double squared_angle) {
  if (squared_angle < 4 * kSeriesReach * kSeriesReach)
    return polynomial(squared_angle, 1.0 / 12, 1.0 / 720, 1.0 / 30240, 1.0 / 1209600,
                      1.0 / 47900160);
  const double half = std::sqrt(squared_angle) / 2;
  return (1 - half / std::tan(half)) / squared_angle;
}

// The axis times twice the sine of the angle.
Vector<3> skew_part(const Matrix<3, 3>& rotation) {
  return {rotation(2, 1) - rotation(1, 2), rotation(0, 2) - rotation(2, 0),
          rotation(1, 0) - rotation(0, 1)};
}

// Multiplication by a complex number.
Matrix<2, 2> complex_product(double real, double imaginary) {
  Matrix<2, 2> matrix;
  matrix(0, 0) = matrix(1, 1) = real;
  matrix(1, 0) = imaginary;
  matrix(0, 1) = -imaginary;
  return matrix;
}

}  // namespace

Matrix<2, 2> rotation_exp(const Vector<1>& angle) { return pose2(0, 0, angle[0]).rotation; }

Matrix<3, 3> rotation_exp(const Vector<3>& rotation_vector) {
  const auto [cosine, sinc] = cosine_and_sinc(rotation_vector.norm() / 2);
  const Vector<3> axis = rotation_vector * (sinc / 2);
  return Eigen::Quaterniond(cosine, axis.x(), axis.y(), axis.z()).toRotationMatrix();
}

Vector<1> rotation_log(const Matrix<2, 2>& rotation) {
  return Vector<1>(angle_of(rotation(1, 0), rotation(0, 0)));
}

Vector<3> rotation_log(const Matrix<3, 3>& rotation) {
  // The skew part over 1 + trace is the axis times the tangent of half the angle.

  if (const double trace = rotation.trace(); trace > 3 - 3.9 * kSeriesReach * kSeriesReach) {
    const Vector<3> tangent = skew_part(rotation) * (1 / (1 + trace));
    return tangent * (2 * arctangent_ratio(tangent.squaredNorm()));
  }
  const auto [scalar, axis] = scaled_quaternion(rotation);
  const double sine = axis.norm();
  if (sine == 0) return Vector<3>::Zero();
  return axis * (2 * angle_of(sine, scalar) / sine);
}

// Four times its largest entry is the multiple, so nothing cancels.
std::pair<double, Vector<3>> scaled_quaternion(const Matrix<3, 3>& rotation) {
  const Vector<3> skew = skew_part(rotation);
  const double trace = rotation.trace();
  if (trace > 0) return {1 + trace, skew};
  int i = rotation(1, 1) > rotation(0, 0) ? 1 : 0;
  if (rotation(2, 2) > rotation(i, i)) i = 2;
  Vector<3> axis;
  for (int k = 0; k < 3; ++k) axis[k] = rotation(k, i) + rotation(i, k);
  axis[i] += 1 - trace;
  return {std::abs(skew[i]), std::copysign(1.0, skew[i]) * axis};
}

Pose2 pose_exp(const Twist<2>& twist) {
  const double half = twist[2] / 2;
  const auto [cosine, chord] = cosine_and_sinc(half);
  const Matrix<2, 2> half_turn = complex_product(cosine, chord * half);
  return {half_turn * half_turn, chord * (half_turn * twist.head<2>())};
}

Pose3 pose_exp(const Twist<3>& twist) {
  const Vector<3> v = twist.head<3>();
  const Vector<3> w = twist.tail<3>();
  const double squared = w.squaredNorm();
  double first = 0.5 - squared / 24;
  double second = 1.0 / 6 - squared / 120;
  if (squared >= kSmallSquaredAngle) {
    const double angle = std::sqrt(squared);
    const auto [cosine, sinc] = cosine_and_sinc(angle);
    first = (1 - cosine) / squared;
    second = (1 - sinc) / squared;
  }
  return {rotation_exp(w), v + first * w.cross(v) + second * w.cross(w.cross(v))};
}

Twist<2> pose_log(const Pose2& pose) {
  const double angle = rotation_log(pose.rotation)[0];
  const double along = 1 - angle * angle * inverse_jacobian_weight(angle * angle);
  return stacked<2>(along * pose.translation - angle / 2 * swing(pose.translation),
                    Vector<1>(angle));
}

Twist<3> pose_log(const Pose3& pose) {
  const Vector<3> w = rotation_log(pose.rotation);
  const Vector<3> swept = w.cross(pose.translation);
  return stacked<3>(
      pose.translation - swept / 2 + inverse_jacobian_weight(w.squaredNorm()) * w.cross(swept), w);
}

Matrix<2, 2> nearest_rotation(const Matrix<2, 2>& matrix) {
  const double sine = matrix(1, 0) - matrix(0, 1);
  const double cosine = matrix.trace();
  const double length = std::sqrt(sine * sine + cosine * cosine);
  if (!(length > 1e-100 && length < 1e100))
    return rotation_exp(Vector<1>(std::atan2(sine, cosine)));
  return complex_product(cosine / length, sine / length);
}

Matrix<3, 3> nearest_rotation(const Matrix<3, 3>& matrix) {
  // Newton's iteration for the polar factor is several times quicker than an SVD, where it is safe.
  Matrix<3, 3> polar = matrix * (std::sqrt(3.0) / matrix.norm());
  if (polar.determinant() > 0.1) {
    for (double change = 1; change > 1e-16;) {
      const Matrix<3, 3> step = (polar.inverse().transpose() - polar) / 2;
      polar += step;
      change = step.squaredNorm();
    }
    return polar;
  }
  const Eigen::JacobiSVD<Eigen::Matrix3d> svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Eigen::Matrix3d left = svd.matrixU();
  if (left.determinant() * svd.matrixV().determinant() < 0) left.col(2) *= -1;
  return left * svd.matrixV().transpose();
}

Matrix<2, 2> axes_along(const Vector<2>& direction) {
  return complex_product(direction.y(), -direction.x());
}

Matrix<3, 3> axes_along(const Vector<3>& direction) {
  const Vector<3> first = direction.unitOrthogonal();
  Matrix<3, 3> axes;
  axes << first, direction.cross(first), direction;
  return axes;
}

// In both dimensions the derivative is the series z / (1 - exp(-z)) at z = ad(twist).
TwistMap<2> log_derivative(const Twist<2>& twist) {
  const double angle = twist[2];
  const double bend = angle * inverse_jacobian_weight(angle * angle);
  return block_triangular<2>(complex_product(1 - angle * bend, angle / 2),
                             {twist[1] / 2 + bend * twist[0], bend * twist[1] - twist[0] / 2},
                             Vector<1>(1.0));
}

TwistMap<3> log_derivative(const Twist<3>& twist) {
  const Matrix<3, 3> v = cross_matrix(twist.head<3>());
  const Matrix<3, 3> w = cross_matrix(twist.tail<3>());
  const double squared = twist.tail<3>().squaredNorm();
  const double weight = inverse_jacobian_weight(squared);
  // The derivative of the weight in the squared angle.
  const double slope = squared < 1e-3
                           ? 1.0 / 720 + squared / 15120
                           : (0.25 - 3 * weight + squared * weight * weight) / (2 * squared);
  const Matrix<3, 3> ww = w * w;
  const Matrix<3, 3> diagonal = Matrix<3, 3>::Identity() + w / 2 + weight * ww;
  if (twist.head<3>().isZero(0)) return block_triangular<3>(diagonal, v, diagonal);
  const Matrix<3, 3> corner =
      v / 2 + weight * (v * w + w * v) + 2 * slope * twist.head<3>().dot(twist.tail<3>()) * ww;
  return block_triangular<3>(diagonal, corner, diagonal);
}

}  // namespace certipose::internal
