#include <gtest/gtest.h>

#include <Eigen/LU>

#include "solvers/problem/connectivity.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

template <int D>
void expect_group_identities(double turn) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const Pose<D> pose = test::random_pose<D>(random, 3, turn);
    const Pose<D> again = pose_exp(pose_log(pose));
    EXPECT_LT(
        (again.rotation - pose.rotation).norm() + (again.translation - pose.translation).norm(),
        1e-9);

    const Twist<D> twist = pose_log(test::random_pose<D>(random, 1, 0.3));
    EXPECT_LT((pose_log(pose * pose_exp(twist) * pose.inverse()) - adjoint(pose) * twist).norm(),
              1e-9);
  }
}

TEST(Geometry, LogInvertsExpAndTheAdjointConjugates) {
  for (const double turn : {0.0, 1e-9, 1e-3, 2.0}) {
    expect_group_identities<2>(turn);
    expect_group_identities<3>(turn);
  }
}

TEST(Geometry, NoRotationIsNearerThanTheNearest) {
  std::mt19937_64 random(3);
  std::normal_distribution<double> normal;
  for (int trial = 0; trial < 50; ++trial) {
    Matrix<3, 3> matrix;
    for (int k = 0; k < 9; ++k) matrix(k) = normal(random);
    const Matrix<3, 3> nearest = nearest_rotation(matrix);
    EXPECT_NEAR(nearest.determinant(), 1, 1e-12);
    for (const double turn : {1e-3, 0.1, 3.0}) {
      const Matrix<3, 3> other = nearest * test::random_pose<3>(random, 0, turn).rotation;
      EXPECT_LE((nearest - matrix).norm(), (other - matrix).norm());
    }
  }
}

TEST(Connectivity, LabelsCancelExactlyOnCuts) {
  // Two triangles, joined by edges 6 and 7, and a tail.
  const std::vector<std::uint64_t> labels =
      cut_labels({7, {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {4, 1}, {5, 6}}});
  EXPECT_EQ(std::count(labels.begin(), labels.end(), 0), 1);
  EXPECT_EQ(labels[8], 0);
  EXPECT_EQ(labels[6], labels[7]);
  EXPECT_EQ(labels[0] ^ labels[2] ^ labels[6], 0);
  EXPECT_NE(labels[0], labels[2]);
}

}  // namespace
}  // namespace certipose::internal
