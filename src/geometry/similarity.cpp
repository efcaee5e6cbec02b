#include "src/geometry/similarity.h"

#include <Eigen/LU>
#include <complex>

namespace certipose::internal {
namespace {

// (e^z - 1) / z, without cancellation near 0.
std::complex<double> mean_growth(std::complex<double> z) {
  if (std::norm(z) < 1e-200) return 1;
  const double half_sine = std::sin(z.imag() / 2);
  const double growth = std::expm1(z.real());
  const double versine = 2 * half_sine * half_sine;
  return std::complex(growth * (1 - versine) - versine, (1 + growth) * std::sin(z.imag())) / z;
}

// The exponential's translation is the mean over t in [0, 1] of exp(t (growth + [turn])) v. Along
// the turn's axis that multiplies v by a real number, and across it by a complex one.
template <int D>
Vector<D> along_spiral(const Vector<kRotationDof<D>>& turn, double growth, const Vector<D>& v,
                       bool inverse) {
  const auto factor = [&](double angle) {
    const std::complex<double> mean = mean_growth({growth, angle});
    return inverse ? 1.0 / mean : mean;
  };
  if constexpr (D == 2) {
    const std::complex<double> across = factor(turn[0]);
    return across.real() * v + across.imag() * swing(v);
  } else {
    const double angle = std::hypot(turn.x(), turn.y(), turn.z());
    const Vector<3> axis = angle > 0 ? Vector<3>(turn / angle) : Vector<3>(0, 0, 1);
    const std::complex<double> across = factor(angle);
    const Vector<3> along = axis * axis.dot(v);
    return factor(0).real() * along + across.real() * (v - along) +
           across.imag() * (cross_matrix(axis) * v);
  }
}

// ad(twist), the derivative of Ad(exp(t twist)) at t = 0.
template <int D>
ScaledTwistMap<D> bracket(const ScaledTwist<D>& twist) {
  const Vector<D> shift = twist.template head<D>();
  ScaledTwistMap<D> map = ScaledTwistMap<D>::Zero();
  if constexpr (D == 2) {
    map(1, 0) = twist[2];
    map(0, 1) = -twist[2];
  } else {
    map.template block<3, 3>(0, 0) = map.template block<3, 3>(3, 3) =
        cross_matrix(twist.template segment<3>(3));
  }
  for (int k = 0; k < D; ++k) map(k, k) = twist[kPoseDof<D>];
  map.template block<D, kRotationDof<D>>(0, D) = -swing(shift);
  map.template topRightCorner<D, 1>() = -shift;
  return map;
}

}  // namespace

template <int D>
Similarity<D> similarity_exp(const ScaledTwist<D>& twist) {
  const Vector<kRotationDof<D>> turn = twist.template segment<kRotationDof<D>>(D);
  const double growth = twist[kPoseDof<D>];
  return {{rotation_exp(turn), along_spiral<D>(turn, growth, twist.template head<D>(), false)},
          std::exp(growth)};
}

template <int D>
ScaledTwist<D> similarity_log(const Similarity<D>& similarity) {
  const Vector<kRotationDof<D>> turn = rotation_log(similarity.pose.rotation);
  const double growth = std::log(similarity.scale);
  ScaledTwist<D> twist;
  twist.template head<D>() = along_spiral<D>(turn, growth, similarity.pose.translation, true);
  twist.template segment<kRotationDof<D>>(D) = turn;
  twist[kPoseDof<D>] = growth;
  return twist;
}

template <int D>
ScaledTwistMap<D> adjoint(const Similarity<D>& similarity) {
  ScaledTwistMap<D> map = ScaledTwistMap<D>::Identity();
  map.template topLeftCorner<kPoseDof<D>, kPoseDof<D>>() = adjoint(similarity.pose);
  map.template topLeftCorner<D, D>() *= similarity.scale;
  map.template topRightCorner<D, 1>() = -similarity.pose.translation;
  return map;
}

// The inverse of f(A) = (e^A - 1) / A at A = -ad(twist). Its series is summed where A is small, and
// f(2 A) = f(A) (1 + A f(A) / 2) carries it further.
template <int D>
ScaledTwistMap<D> similarity_log_derivative(const ScaledTwist<D>& twist) {
  using Map = ScaledTwistMap<D>;
  constexpr int kRest = kRotationDof<D> + 1;
  const auto times_plus_one = [](const Map& a, const Map& b, double factor) {
    Map product = a * b;
    product *= factor;
    product.diagonal().array() += 1;
    return product;
  };
  double radius = twist.template tail<kRest>().norm();
  Map step = -bracket<D>(twist);
  int halvings = 0;
  for (; radius > 0.5 && halvings < 16; ++halvings, radius /= 2) step /= 2;
  int terms = 2;
  for (double next = radius / 6; next > 1e-12 && terms < 16; next *= radius / (terms + 1)) ++terms;
  Map mean = Map::Identity();
  for (int k = terms; k > 1; --k) mean = times_plus_one(step, mean, 1.0 / k);
  for (; halvings > 0; --halvings, step *= 2) mean = mean * times_plus_one(step, mean, 0.5);

  // It is block triangular, and leaves the scale alone.
  const Matrix<D, D> shift = Matrix<D, D>(mean.template topLeftCorner<D, D>()).inverse();
  Matrix<kRest, kRest> rest = Matrix<kRest, kRest>::Identity();
  Map inverse = Map::Zero();
  if constexpr (D == 3)
    rest.template topLeftCorner<3, 3>() = Matrix<3, 3>(mean.template block<3, 3>(3, 3)).inverse();
  inverse.template topLeftCorner<D, D>() = shift;
  inverse.template bottomRightCorner<kRest, kRest>() = rest;
  const Matrix<D, kRest> coupling = mean.template topRightCorner<D, kRest>() * rest;
  inverse.template topRightCorner<D, kRest>() = -shift * coupling;
  return inverse;
}

template Similarity<2> similarity_exp<2>(const ScaledTwist<2>&);
template Similarity<3> similarity_exp<3>(const ScaledTwist<3>&);
template ScaledTwist<2> similarity_log(const Similarity<2>&);
template ScaledTwist<3> similarity_log(const Similarity<3>&);
template ScaledTwistMap<2> adjoint(const Similarity<2>&);
template ScaledTwistMap<3> adjoint(const Similarity<3>&);
template ScaledTwistMap<2> similarity_log_derivative<2>(const ScaledTwist<2>&);
template ScaledTwistMap<3> similarity_log_derivative<3>(const ScaledTwist<3>&);

}  // namespace certipose::internal
