// Eigen's dynamic matrices keep its own operators, and are the truth here.
#include "src/parallel/small_arithmetic.h"

#include <gtest/gtest.h>

namespace certipose::internal {
namespace {

template <typename Scalar>
using Dynamic = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

template <typename Scalar, int Rows, int Columns>
Small<Scalar, Rows, Columns> numbered(double first) {
  Small<Scalar, Rows, Columns> matrix;
  for (int k = 0; k < matrix.size(); ++k) {
    matrix(k) = std::sin(first + k * k);
    if constexpr (std::is_same_v<Scalar, Complex>) matrix(k).imag(std::cos(first * k));
  }
  return matrix;
}

template <typename Scalar, int Rows, int Depth, int Columns>
void expect_as_eigen() {
  const auto a = numbered<Scalar, Depth, Rows>(1);
  const auto b = numbered<Scalar, Depth, Columns>(2);
  auto c = numbered<Scalar, Rows, Columns>(3);
  Dynamic<Scalar> expected = Dynamic<Scalar>(a).adjoint().lazyProduct(Dynamic<Scalar>(b));
  expected -= 1.5 * Dynamic<Scalar>(c);
  c -= 2 * c - (-c / 2 + a.adjoint() * b);
  EXPECT_LT((expected - Dynamic<Scalar>(c)).norm(), 1e-14);
}

TEST(SmallArithmetic, AgreesWithEigen) {
  expect_as_eigen<double, 3, 2, 1>();
  expect_as_eigen<double, 1, 4, 3>();
  expect_as_eigen<double, 4, 3, 4>();
  expect_as_eigen<double, 6, 6, 6>();
  expect_as_eigen<double, 7, 7, 7>();
  expect_as_eigen<Complex, 2, 2, 2>();
}

TEST(SmallArithmetic, ReadsAndWritesBlocksOfLargerMatrices) {
  Eigen::Matrix<double, 9, 9, Eigen::RowMajor> large = numbered<double, 9, 9>(1);
  const auto before = large;
  const auto column = numbered<double, 3, 1>(2);
  large.block<1, 3>(8, 1) += large.block<3, 3>(2, 4) * column;
  for (int k = 0; k < 3; ++k) {
    double sum = before(8, 1 + k);
    for (int j = 0; j < 3; ++j) sum += before(2 + k, 4 + j) * column[j];
    EXPECT_NEAR(large(8, 1 + k), sum, 1e-15);
  }
  EXPECT_EQ((large.array() != before.array()).count(), 3);
}

}  // namespace
}  // namespace certipose::internal
