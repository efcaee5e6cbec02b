#include <gtest/gtest.h>

#include <Eigen/Geometry>
#include <Eigen/LU>

#include "solvers/problem/connectivity.h"
#include "solvers/problem/disjoint_sets.h"
#include "src/geometry/small_cholesky.h"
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

TEST(Geometry, TheLogarithmKeepsItsPrecisionAtEveryAngle) {
  const Vector<3> axis = Vector<3>(1, -2, 2) / 3;
  for (int power = 0; power < 200; ++power) {
    const double angle = 3 * std::pow(0.9, power);
    const Matrix<3, 3> rotation = Eigen::AngleAxisd(angle, axis).toRotationMatrix();
    EXPECT_LT((rotation_log(rotation) - angle * axis).norm(), 1e-14 * angle) << angle;
  }
}

TEST(Geometry, TheScaledQuaternionIsEigensUpToHalfATurn) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const Eigen::Vector3d axis = test::random_pose<3>(random, 1, 0).translation.normalized();
    const Eigen::AngleAxisd turn(kPi * (1 - std::pow(0.85, trial)), axis);
    const Eigen::Quaterniond expected(turn);
    const auto [scalar, vector] = scaled_quaternion(turn.toRotationMatrix());
    const double length = std::hypot(scalar, vector.norm());
    EXPECT_NEAR(length, 3, 1 + 1e-14);
    EXPECT_NEAR(scalar / length, expected.w(), 2e-15);
    EXPECT_LT((vector / length - expected.vec()).norm(), 2e-15);
  }
}

TEST(Geometry, TriangularKernelsAgreeWithDenseAlgebra) {
  const Matrix<6, 6> factor = Matrix<6, 6>::Random();
  const Matrix<6, 6> matrix = factor * factor.transpose() + Matrix<6, 6>::Identity();
  const Matrix<6, 6> outer = outer_root(matrix);
  const Matrix<6, 6> inner = upper_root(matrix);
  const Vector<6> right = Vector<6>::Random();
  EXPECT_TRUE(outer.isUpperTriangular());
  EXPECT_TRUE((outer * outer.transpose()).isApprox(matrix));
  EXPECT_TRUE((outer * upper_solve(outer, right)).isApprox(right));
  EXPECT_TRUE((outer.transpose() * upper_solve<true>(outer, right)).isApprox(right));
  EXPECT_TRUE(upper_product(outer, inner).isApprox(outer * inner));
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

TEST(Connectivity, TwoEdgesAreLabelledAsACutOnlyIfRemovingThemSplitsTheGraph) {
  constexpr int kNodes = 30;
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 10; ++trial) {
    std::vector<Ends> ends(20 + 3 * trial);
    for (Ends& edge : ends) {
      edge.from = static_cast<int>(random() % kNodes);
      edge.to = static_cast<int>((edge.from + 1 + random() % (kNodes - 1)) % kNodes);
    }
    const auto unions_without = [&](std::size_t a, std::size_t b) {
      DisjointSets sets(kNodes);
      int unions = 0;
      for (std::size_t e = 0; e < ends.size(); ++e)
        unions += e != a && e != b && sets.unite(ends[e].from, ends[e].to) ? 1 : 0;
      return unions;
    };
    const std::vector<std::uint64_t> labels = cut_labels({kNodes, ends});
    const int whole = unions_without(ends.size(), ends.size());
    for (std::size_t a = 0; a < ends.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        EXPECT_EQ(labels[a] == 0 || labels[b] == 0 || (a != b && labels[a] == labels[b]),
                  unions_without(a, b) < whole);
      }
    }
  }
}

}  // namespace
}  // namespace certipose::internal
