#include <gtest/gtest.h>

#include <Eigen/Eigenvalues>

#include "certify/dual_check.h"
#include "certify/lanczos.h"
#include "tests/src/sparse/random_matrices.h"

namespace certipose::internal {
namespace {

// The least eigenvalue is put just below or just above -shift.
template <typename Scalar>
void expect_proof_to_match_dense_eigenvalues(int nodes, int chords, BlockSize<Scalar> block_size,
                                             int depth) {
  std::mt19937_64 random(nodes + chords);
  ThreadPool pool(1);
  const BlockPattern pattern = random_pattern(nodes, chords, random);
  DualPoint<Scalar> dual{
      {pattern, block_size}, block_size, 1e9, Eigen::VectorXd::Zero(pattern.nodes() * block_size)};
  fill(dual.matrix, 0, random);
  const double needed =
      -Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(dense(dual.matrix), Eigen::EigenvaluesOnly)
           .eigenvalues()[0];

  CholeskyProof<Scalar> proof(pattern, block_size, pool);
  EXPECT_FALSE(proof.prove(dual, needed * (1 - 1e-13)));
  EXPECT_TRUE(proof.prove(dual, needed * (1 + 1e-8)));

  for (const double share : {0.01, 0.9, 0.9999}) {
    const DualVerdict<Scalar> verdict =
        DualCheck<Scalar>(pool).check(dual, {share * needed, 2, true, depth});
    ASSERT_TRUE(verdict.proven_shift && !verdict.directions.empty());
    EXPECT_GE(*verdict.proven_shift, needed);
    EXPECT_GE(verdict.directions[0].curvature, -needed * (1 + 1e-10));
    EXPECT_LT(verdict.directions[0].curvature, depth > 1 ? -0.95 * needed : 0);
  }
}

TEST(DualCheck, ProvesNoMoreThanADenseEigensolverShows) {
  for (int seed = 0; seed < 8; ++seed) {
    expect_proof_to_match_dense_eigenvalues<double>(10 + seed, 5 * seed, kSize<3>, 30);
    expect_proof_to_match_dense_eigenvalues<Complex>(10 + seed, 5 * seed, kSize<1>, 30);
  }
}

TEST(DualCheck, AnEigensolverStoppedEarlyCostsTheBoundNothingOfItsTruth) {
  expect_proof_to_match_dense_eigenvalues<double>(60, 20, kSize<3>, 1);
  expect_proof_to_match_dense_eigenvalues<double>(450, 3000, kSize<1>, 1);  // an expander
}

// The rank rises by as many directions as one search finds.
TEST(Lanczos, PartsManyCrowdedEigenvalues) {
  constexpr int kRows = 3000;
  constexpr int kWanted = 24;
  const Eigen::VectorXd diagonal = Eigen::VectorXd::LinSpaced(kRows, -0.93, 0.07);
  const auto apply = [&](const double* x, double* y) {
    for (int row = 0; row < kRows; ++row) y[row] = diagonal[row] * x[row];
  };
  const Eigen::MatrixXd vectors = largest_ritz_vectors(apply, kRows, kWanted, DualQuery().depth);
  ASSERT_EQ(vectors.cols(), kWanted);
  for (int k = 0; k < kWanted; ++k) EXPECT_GT(vectors.col(k).cwiseAbs2().dot(diagonal), 0) << k;
}

TEST(CholeskyProof, RefusesWhatOnlyRoundingMakesDefinite) {
  ThreadPool pool(1);
  const BlockPattern pattern(2, {{0, 1}});
  DualPoint<double> dual{{pattern, kSize<1>}, 1, 0, Eigen::VectorXd::Zero(2)};
  dual.matrix.add_laplacian_edge<1>(0, 1e12, Small<double, 1>(1.0));
  EXPECT_FALSE(CholeskyProof<double>(pattern, kSize<1>, pool).prove(dual, 1e-3));
  EXPECT_TRUE(CholeskyProof<double>(pattern, kSize<1>, pool).prove(dual, 1));
  dual.rounding.setConstant(2);
  EXPECT_FALSE(CholeskyProof<double>(pattern, kSize<1>, pool).prove(dual, 1));
}

// A Laplacian's least eigenvalue is exactly 0, and only the trunk's last pivot shows that.
template <typename Scalar>
void expect_branches_to_prove_no_more_than_is_true(double weight) {
  const BlockPattern pattern = grids(1, 70);
  ASSERT_GT(pattern.elimination().supernodes.branches(), 1);
  DualPoint<Scalar> dual{{pattern, kSize<2>}, 2, 0, Eigen::VectorXd::Zero(2 * pattern.nodes())};
  for (Index e = 0; e < pattern.edges(); ++e) {
    dual.matrix.template add_laplacian_edge<2>(e, weight * (1 + e % 5),
                                               Small<Scalar, 2>::Identity());
  }
  ThreadPool pool(2);
  CholeskyProof<Scalar> proof(pattern, kSize<2>, pool);
  EXPECT_FALSE(proof.prove(dual, -1e-15 * weight));
  EXPECT_FALSE(proof.prove(dual, 1e-14 * weight));  // true, but within rounding
  EXPECT_TRUE(proof.prove(dual, 1e-9 * weight));
}

TEST(CholeskyProof, BranchesProveNoMoreThanIsTrueAtAnyScale) {
  for (const int exponent : {-200, 0, 200}) {
    expect_branches_to_prove_no_more_than_is_true<double>(std::ldexp(1.0, exponent));
    expect_branches_to_prove_no_more_than_is_true<Complex>(std::ldexp(1.0, exponent));
  }
}

TEST(DualCheck, ClaimsNothingOnceStopped) {
  ThreadPool pool(1);
  const BlockPattern pattern = grids(1, 20);
  DualPoint<double> dual{{pattern, kSize<1>}, 1, 0, Eigen::VectorXd::Zero(pattern.nodes())};
  DualQuery query{1};
  EXPECT_TRUE(DualCheck<double>(pool).check(dual, query).proven_shift);
  query.stop = [] { return true; };
  EXPECT_FALSE(DualCheck<double>(pool).check(dual, query).proven_shift);
}

}  // namespace
}  // namespace certipose::internal
