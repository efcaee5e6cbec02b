#include <gtest/gtest.h>

#include <Eigen/LU>

#include "solvers/measurements/measurement.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

template <int D>
void expect_a_sound_kind(Kind kind, double turn) {
  std::mt19937_64 random(2);
  Measurement<D> edge{0, 1, test::random_pose<D>(random, 2, 1)};
  edge.kind = kind;
  if (!edge.measures_rotation())
    edge.lever = test::random_pose<D>(random, 1, 0).translation.normalized();
  EXPECT_LT(edge.error(at_lever<D>(edge.pose, -edge.lever)).norm(), 1e-14);

  const Pose<D> relative = edge.pose * test::random_pose<D>(random, 1, turn);
  const Twist<D> error = edge.error(relative);
  const TwistMap<D> derivative = edge.derivative(relative, error);
  EXPECT_GT(std::abs(derivative.determinant()),
            edge.is_range() ? std::pow(0.02, kPoseDof<D> - 1) : 0.5);
  for (int k = 0; k < kPoseDof<D>; ++k) {
    EXPECT_EQ(error[k] != 0, edge.measured().contains(k));
    const auto moved = [&](double step) {
      return edge.error(relative * pose_exp(Twist<D>(step * Twist<D>::Unit(k))));
    };
    const Twist<D> miss = (moved(1e-5) - moved(-1e-5)) / 2e-5 - derivative.col(k);
    EXPECT_LT(miss.segment(edge.measured().first, edge.measured().count).norm(), 1e-7);
  }
}

TEST(Kinds, ErrorsLieInTheMeasuredCoordinatesAndMatchTheirDerivatives) {
  for (const Kind kind : {Kind::kPose, Kind::kPosition, Kind::kOrientation, Kind::kRange}) {
    for (const double turn : {1e-4, 0.01, 0.7}) {
      expect_a_sound_kind<2>(kind, turn);
      expect_a_sound_kind<3>(kind, turn);
    }
  }
  for (const Kind kind : {Kind::kHorizontal, Kind::kDirection}) {
    for (const double turn : {1e-4, 0.01, 0.7}) expect_a_sound_kind<3>(kind, turn);
  }
}

}  // namespace
}  // namespace certipose::internal
