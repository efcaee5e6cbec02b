#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <Eigen/SparseCholesky>
#include <cstdlib>

#include "certify/cholesky_proof.h"
#include "src/sparse/branches.h"
#include "src/sparse/growing_cholesky.h"

namespace certipose::internal {
namespace {

// Square grids that share no node, with every seventh edge repeated in reverse.
BlockPattern grids(int count, int side) {
  std::vector<Ends> ends;
  for (int node = 0; node < count * side * side; ++node) {
    if (node % side > 0) ends.push_back({node - 1, node});
    if (node / side % side > 0) ends.push_back({node, node - side});
    if (node % 7 == 1) ends.push_back({ends.back().to, ends.back().from});
  }
  return {count * side * side, ends};
}

// Random, and positive definite as the sum of a form on each edge.
template <typename Scalar>
BlockMatrix<Scalar> random_forms(const BlockPattern& pattern, int size) {
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  std::srand(size);
  BlockMatrix<Scalar> matrix(pattern, size);
  for (Index e = 0; e < pattern.edges(); ++e) {
    const Dense from = Dense::Random(size, size);
    const Dense to = Dense::Random(size, size);
    matrix.node_block(pattern.ends(e).from) += from.adjoint().lazyProduct(from);
    matrix.node_block(pattern.ends(e).to) += to.adjoint().lazyProduct(to);
    matrix.edge_block(e) = from.adjoint().lazyProduct(to);
  }
  return matrix;
}

template <typename Scalar>
void expect_branches_to_solve(const BlockPattern& pattern, int size) {
  ASSERT_GT(choose_branches(pattern.elimination(), size, kParts<Scalar>).size(), 1);
  const BlockMatrix<Scalar> matrix = random_forms<Scalar>(pattern, size);
  const Eigen::VectorXd shift = Eigen::VectorXd::Constant(matrix.rows(), 0.01);
  for (const Index width : {1, 3, 19}) {
    const RowMatrix<Scalar> right = RowMatrix<Scalar>::Random(matrix.rows(), width);
    std::vector<RowMatrix<Scalar>> solutions;
    for (const int threads : {1, 3}) {
      ThreadPool pool(threads);
      SparseCholesky<Scalar> cholesky(pattern, size, pool);
      ASSERT_FALSE(cholesky.factorise(matrix, -100 * shift));
      ASSERT_TRUE(cholesky.factorise(matrix, shift));
      RowMatrix<Scalar>& solution = solutions.emplace_back(right);
      cholesky.solve(solution.data(), width);
      RowMatrix<Scalar> product = right;
      matrix.multiply(solution.data(), product.data(), width, pool);
      EXPECT_LT((product + 0.01 * solution - right).norm(), 1e-12 * right.norm());
    }
    EXPECT_TRUE(solutions[0] == solutions[1]);
  }
}

TEST(SparseCholesky, SolvesByBranchesAlikeOnAnyNumberOfThreads) {
  for (const int size : {1, 3, 6})
    expect_branches_to_solve<double>(grids(1, size > 1 ? 45 : 110), size);
  expect_branches_to_solve<Complex>(grids(1, 50), 2);
  expect_branches_to_solve<double>(grids(5, 22), 3);  // no trunk is needed
}

TEST(SparseCholesky, BranchesGiveTheMagnitudesOfTheWholeFactor) {
  const BlockPattern pattern = grids(1, 110);
  const Elimination& plan = pattern.elimination();
  ASSERT_GT(choose_branches(plan, 1, 1).size(), 1);
  const BlockMatrix<double> matrix = random_forms<double>(pattern, 1);
  std::vector<Eigen::Triplet<double>> entries;
  for (Index node = 0; node < pattern.nodes(); ++node) {
    entries.emplace_back(plan.position[node], plan.position[node], *matrix.node_values(node));
    for (const Link& link : pattern.links(node)) {
      entries.emplace_back(plan.position[node], plan.position[link.neighbour],
                           *matrix.edge_values(link.edge));
    }
  }
  Eigen::SparseMatrix<double> ordered(pattern.nodes(), pattern.nodes());
  ordered.setFromTriplets(entries.begin(), entries.end());
  const Eigen::SimplicialLLT<Eigen::SparseMatrix<double>, Eigen::Lower, Eigen::NaturalOrdering<int>>
      whole(ordered);
  const Eigen::SparseMatrix<double> sizes = Eigen::SparseMatrix<double>(whole.matrixL()).cwiseAbs();
  const Eigen::VectorXd v = Eigen::VectorXd::Random(pattern.nodes()).cwiseAbs();
  const Eigen::VectorXd expected = sizes * (sizes.transpose() * v(plan.order).eval());

  ThreadPool pool(2);
  SparseCholesky<double> cholesky(pattern, 1, pool);
  ASSERT_TRUE(cholesky.factorise(matrix, Eigen::VectorXd::Zero(pattern.nodes())));
  const Eigen::VectorXd found = cholesky.magnitude_product(v);
  EXPECT_LT((found(plan.order) - expected).cwiseQuotient(expected).cwiseAbs().maxCoeff(), 1e-10);
}

// A Laplacian's least eigenvalue is exactly 0, and only the trunk's last pivot shows that.
template <typename Scalar>
void expect_branches_to_prove_no_more_than_is_true(double weight) {
  const BlockPattern pattern = grids(1, 70);
  ASSERT_GT(choose_branches(pattern.elimination(), 2, kParts<Scalar>).size(), 1);
  DualPoint<Scalar> dual{{pattern, 2}, 2, 0, Eigen::VectorXd::Zero(2 * pattern.nodes())};
  for (Index e = 0; e < pattern.edges(); ++e) {
    dual.matrix.template add_laplacian_edge<2>(e, weight * (1 + e % 5),
                                               Small<Scalar, 2>::Identity());
  }
  ThreadPool pool(2);
  CholeskyProof<Scalar> proof(pattern, 2, pool);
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

TEST(Elimination, KeepsAnEarlierOrderOnlyWhileItServes) {
  const BlockPattern grid = grids(1, 30);
  std::vector<Ends> ends;
  for (Index e = 0; e < grid.edges(); ++e) ends.push_back(grid.ends(e));
  ends.pop_back();
  const Elimination& first = grid.elimination();
  EXPECT_EQ(plan_elimination({grid.nodes(), ends}, &first).origin.edges, grid.edges());
  for (Ends& edge : ends) edge = {edge.from * 7 % 900, edge.to * 7 % 900};
  const Elimination renumbered = plan_elimination({grid.nodes(), ends}, &first);
  EXPECT_LT(renumbered.operations, 1.5 * first.operations);
}

TEST(GrowingCholesky, MatchesADenseInverseAsRowsAndNodesAreAdded) {
  using Factor = GrowingCholesky<3>;
  using Block = Factor::Block;
  constexpr int kOld = 36;
  constexpr int kNew = 10;
  std::srand(1);
  const auto random_row = [](Ends ends) {
    return Factor::Row{ends, Block::Random(), Block::Random() + 3 * Block::Identity()};
  };
  const auto dense = [](const Factor::Row& row, Index nodes) {
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(3, 3 * nodes);
    jacobian.middleCols<3>(3 * row.ends.from) = row.on_from;
    jacobian.middleCols<3>(3 * row.ends.to) = row.on_to;
    return jacobian;
  };
  const BlockPattern pattern = grids(1, 6);
  std::vector<Factor::Row> rows{random_row({0, 0})};
  for (Index e = 0; e < pattern.edges(); ++e) rows.push_back(random_row(pattern.ends(e)));
  Factor factor(pattern, rows, kNew);
  ASSERT_TRUE(factor.is_definite());

  for (int node = kOld; node < kOld + kNew; ++node) {
    Factor::Row first = random_row({node - 1, node});
    first.on_to.triangularView<Eigen::StrictlyLower>().setZero();
    for (const Factor::Row& row : {first, random_row({node, 7 * node % kOld})}) {
      factor.add(rows.emplace_back(row));
    }
    Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(3 * (node + 1), 3 * (node + 1));
    for (const Factor::Row& row : rows)
      matrix += dense(row, node + 1).transpose() * dense(row, node + 1);
    const Factor::Row probe = random_row({5 * node % kOld, node});
    const Eigen::MatrixXd jacobian = dense(probe, node + 1);
    const Eigen::MatrixXd solved = matrix.llt().solve(jacobian.transpose());
    EXPECT_TRUE(factor.covariance(probe).isApprox(jacobian * solved, 1e-10));
    Eigen::VectorXd x = jacobian.row(0);
    factor.solve(x);
    EXPECT_TRUE(x.isApprox(solved.col(0), 1e-10));
  }
}

}  // namespace
}  // namespace certipose::internal
