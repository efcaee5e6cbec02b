#include "certify/minorant.h"

#include <gtest/gtest.h>

#include <Eigen/LU>

#include "tests/scenes.h"

namespace certipose::internal {
namespace {

using test::random_pose;

template <int Rows, int Columns>
using Exact = Eigen::Matrix<long double, Rows, Columns>;

// With more digits than the minorants have, and a rotation that is orthogonal to those digits.
template <int D>
struct ExactPose {
  Exact<D, D> rotation;
  Exact<D, 1> translation;

  explicit ExactPose(const Pose<D>& pose)
      : rotation(pose.rotation.template cast<long double>()),
        translation(pose.translation.template cast<long double>()) {
    rotation = (1.5L * rotation - 0.5L * rotation * rotation.transpose() * rotation).eval();
  }

  [[nodiscard]] ExactPose between(ExactPose other) const {
    other.translation = rotation.transpose() * (other.translation - translation);
    other.rotation = rotation.transpose() * other.rotation;
    return other;
  }
};

template <int D>
long double exact_cost(const ChiSquaredTerm<D>& term, const ExactPose<D>& relative) {
  const ExactPose<D> miss = ExactPose<D>(term.measured).between(relative);
  Exact<kPoseDof<D>, 1> error;
  if constexpr (D == 2) {
    error << miss.translation, std::atan2(miss.rotation(1, 0), miss.rotation(0, 0));
  } else {
    const Eigen::Quaternion<long double> quaternion(miss.rotation);
    error << miss.translation, (quaternion.w() < 0 ? -2 : 2) * quaternion.vec();
  }
  return error.dot(term.information.template cast<long double>() * error);
}

template <int D>
long double height(const Minorant<D>& minorant, const ExactPose<D>& touching,
                   const ExactPose<D>& relative) {
  const Exact<D, D> turn = relative.rotation - touching.rotation;
  const Exact<D, 1> shift = relative.translation - touching.translation;
  return minorant.value + minorant.torque.template cast<long double>().cwiseProduct(turn).sum() +
         minorant.force.template cast<long double>().dot(shift) +
         minorant.kappa * turn.squaredNorm() / 2 + minorant.tau * shift.squaredNorm();
}

enum Shape { kCoupled, kUncoupled, kDiagonal, kSingular, kPositionOnly, kRotationOnly, kShapes };

template <int D>
Information<D> random_information(Shape shape, double anisotropy, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  std::uniform_real_distribution<double> uniform;
  Information<D> root;
  for (int row = 0; row < kPoseDof<D>; ++row) {
    const double size = row == 0 ? 1 : std::pow(anisotropy, row == 1 ? 0.5 : uniform(random) / 2);
    for (int k = 0; k < kPoseDof<D>; ++k) {
      const bool same_part = (row < D) == (k < D);
      const bool used = shape == kDiagonal ? row == k : shape != kUncoupled || same_part;
      root(row, k) = used ? size * normal(random) : 0;
    }
  }
  if (shape == kSingular) root.row(random() % kPoseDof<D>).setZero();
  if (shape == kPositionOnly) root.template rightCols<kRotationDof<D>>().setZero();
  if (shape == kRotationOnly) root.template leftCols<D>().setZero();
  return (root.transpose() * root).template selfadjointView<Eigen::Upper>();
}

template <int D>
Pose<D> turned_by(double angle, std::mt19937_64& random) {
  const Vector<kRotationDof<D>> axis =
      rotation_log(random_pose<D>(random, 0, 1).rotation).normalized();
  return {rotation_exp(Vector<kRotationDof<D>>(angle * axis))};
}

// Each probe takes the translation at which the cost comes closest to the minorant.
template <int D>
void expect_minorant_below_cost(const ChiSquaredTerm<D>& term, const Pose<D>& miss,
                                std::mt19937_64& random) {
  const Pose<D> from = random_pose<D>(random, 100, 2);
  const Pose<D> to = from * term.measured * miss;
  const Minorant<D> minorant =
      chi_squared_minorant(term, InformationSplit<D>(term.information), from, to);
  ASSERT_TRUE(std::isfinite(minorant.value));
  const ExactPose<D> touching = ExactPose<D>(from).between(ExactPose<D>(to));
  const PoseError<D> at(term.measured, from.between(to));
  Matrix<D, D> excess = term.information.template topLeftCorner<D, D>();
  excess.diagonal().array() += 1e-300 - minorant.tau;
  const Matrix<D, kRotationDof<D>> following =
      -Matrix<D, D>(excess / excess.trace()).inverse() *
      term.information.template topRightCorner<D, kRotationDof<D>>() / excess.trace();

  std::uniform_real_distribution<double> uniform;
  for (int probe = 0; probe < 90; ++probe) {
    const double small = std::pow(10, -9 * uniform(random));
    Pose<D> other = probe % 3 == 0   ? miss * turned_by<D>(small, random)
                    : probe % 3 == 1 ? turned_by<D>(kPi - small, random)
                                     : turned_by<D>(kPi * uniform(random), random);
    other.translation = miss.translation + following * (PoseError<D>({}, other).turn() - at.turn());
    if (probe % 5 == 0) other.translation += random_pose<D>(random, 1e4 * small, 0).translation;
    const ExactPose<D> relative(term.measured * other);
    ASSERT_LE(height(minorant, touching, relative), exact_cost(term, relative))
        << "probe " << probe;
  }
}

template <int D>
void expect_minorants_below_costs() {
  std::mt19937_64 random(1);
  for (int shape = 0; shape < kShapes; ++shape) {
    for (const double anisotropy : {1.0, 1e4, 1e12}) {
      for (const double angle : {0.0, 1e-3, 0.1, 0.7, 2.0, kPi - 1e-2, kPi - 1e-6}) {
        SCOPED_TRACE(testing::Message()
                     << "shape " << shape << ", anisotropy " << anisotropy << ", angle " << angle);
        for (const double shift : {0.0, 0.01, 3.0}) {
          const ChiSquaredTerm<D> term{
              random_pose<D>(random, 5, 2),
              random_information<D>(static_cast<Shape>(shape), anisotropy, random)};
          expect_minorant_below_cost(
              term, random_pose<D>(random, shift, 0) * turned_by<D>(angle, random), random);
        }
      }
    }
  }
}

TEST(Minorant, LiesUnderTheCostOverAllRotationsWhateverTheInformation) {
  expect_minorants_below_costs<2>();
  expect_minorants_below_costs<3>();
}

template <int D>
void expect_minorant_to_touch() {
  std::mt19937_64 random(2);
  ChiSquaredTerm<D> term{random_pose<D>(random, 5, 2), test::isotropic<D>(10, 100)};
  term.information(0, 0) *= 1e6;
  term.information(1, D) = term.information(D, 1) = 100;  // a correlation of a tenth
  const Pose<D> to = term.measured * random_pose<D>(random, 1e-3, 0.01);
  const Minorant<D> minorant =
      chi_squared_minorant(term, InformationSplit<D>(term.information), Pose<D>(), to);
  EXPECT_GT(minorant.tau, 0.85 * 100);
  EXPECT_GT(minorant.kappa, 0.85 * 1e4);
  for (int k = 0; k < 10; ++k) {
    const ExactPose<D> near(to * random_pose<D>(random, 1e-8, 1e-8));
    const long double rise = exact_cost(term, near) - exact_cost(term, ExactPose<D>(to));
    EXPECT_NEAR(height(minorant, ExactPose<D>(to), near) - minorant.value, rise, 1e-7);
  }
  EXPECT_NEAR(minorant.value / exact_cost(term, ExactPose<D>(to)), 1, 1e-6);
}

TEST(Minorant, TouchesTheCostAndKeepsMostOfItsLeastCurvature) {
  expect_minorant_to_touch<2>();
  expect_minorant_to_touch<3>();
}

}  // namespace
}  // namespace certipose::internal
