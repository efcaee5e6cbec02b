#include "src/geometry/similarity.h"

#include <gtest/gtest.h>

namespace certipose::internal {
namespace {

// The translation of exp(twist) by the series of the matrix exponential.
template <int D>
Vector<D> translation_by_series(const ScaledTwist<D>& twist) {
  Vector<D> term = twist.template head<D>();
  Vector<D> sum = term;
  for (int k = 2; k < 60; ++k) {
    const Vector<D> turned = swing(term) * twist.template segment<kRotationDof<D>>(D);
    term = (turned + twist[kPoseDof<D>] * term) / k;
    sum += term;
  }
  return sum;
}

template <int D>
void expect_group_laws() {
  for (const double size : {0.0, 1e-9, 1e-3, 0.3, 1.5}) {
    for (const double growth : {0.0, 1e-8, 0.2, -4.0}) {
      ScaledTwist<D> twist;
      for (int k = 0; k < kPoseDof<D>; ++k) twist[k] = (k < D ? 7 : size) * std::cos(1 + 2 * k);
      twist[kPoseDof<D>] = growth;
      const Similarity<D> similarity = similarity_exp<D>(twist);
      EXPECT_LT((similarity.pose.translation - translation_by_series<D>(twist)).norm(), 1e-12);
      EXPECT_LT((similarity_log(similarity) - twist).norm(), 1e-12);
      for (int k = 0; k <= kPoseDof<D>; ++k) {
        const auto moved = [&](double step) {
          return similarity * similarity_exp<D>(step * ScaledTwist<D>::Unit(k));
        };
        const ScaledTwist<D> slope =
            (similarity_log(moved(1e-5)) - similarity_log(moved(-1e-5))) / 2e-5;
        EXPECT_LT((slope - similarity_log_derivative<D>(twist).col(k)).norm(), 1e-7);
        EXPECT_LT(
            (similarity_log(moved(1) * similarity.inverse()) - adjoint(similarity).col(k)).norm(),
            1e-10);
      }
    }
  }
}

TEST(Similarity, ExponentialLogarithmAndDerivativesAgreeWithSeriesAndDifferences) {
  expect_group_laws<2>();
  expect_group_laws<3>();
}

}  // namespace
}  // namespace certipose::internal
