#include <gtest/gtest.h>

#include <Eigen/Cholesky>
#include <Eigen/SparseCholesky>
#include <cstdlib>
#include <map>
#include <set>

#include "src/sparse/bayes_tree.h"
#include "src/sparse/dense_update.h"
#include "src/sparse/inverse_forms.h"
#include "src/sparse/linear_solver.h"
#include "tests/src/sparse/random_matrices.h"

namespace certipose::internal {
namespace {

// Random, and positive definite as the sum of a form on each edge.
template <typename Scalar>
BlockMatrix<Scalar> random_forms(const BlockPattern& pattern, BlockSize<Scalar> size) {
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  const int rows = size;
  std::srand(rows);
  BlockMatrix<Scalar> matrix(pattern, size);
  for (Index e = 0; e < pattern.edges(); ++e) {
    const Dense from = Dense::Random(rows, rows);
    const Dense to = Dense::Random(rows, rows);
    matrix.node_block(pattern.ends(e).from) += from.adjoint().lazyProduct(from);
    matrix.node_block(pattern.ends(e).to) += to.adjoint().lazyProduct(to);
    matrix.edge_block(e) = from.adjoint().lazyProduct(to);
  }
  return matrix;
}

template <typename Scalar>
void expect_branches_to_solve(const BlockPattern& pattern, BlockSize<Scalar> size) {
  ASSERT_GT(pattern.elimination().supernodes.branches(), 0);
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
  for (const auto size : kRealSizes)
    expect_branches_to_solve<double>(grids(1, size > 1 ? 45 : 110), size);
  for (const auto size : kComplexSizes) expect_branches_to_solve<Complex>(grids(1, 50), size);
  expect_branches_to_solve<double>(grids(12, 15), kSize<3>);  // no trunk is needed
  // Supernodes so tall that their updates go in several passes, and overlap on the threads.
  std::mt19937_64 random(1);
  expect_branches_to_solve<double>(random_pattern(500, 1200, random), kSize<6>);
}

template <typename Scalar, int Size, int Width>
void expect_inverse_forms(const BlockPattern& pattern) {
  const BlockMatrix<Scalar> matrix = random_forms<Scalar>(pattern, kSize<Size>);
  ThreadPool pool(2);
  SparseCholesky<Scalar> cholesky(pattern, kSize<Size>, pool);
  ASSERT_TRUE(cholesky.factorise(matrix, Eigen::VectorXd::Constant(matrix.rows(), 0.01)));
  std::mt19937_64 random(1);
  std::vector<SparseColumns<Scalar, Size, Width>> columns(131);
  for (auto& own : columns) {
    own.ends = {static_cast<int>(random() % pattern.nodes()), static_cast<int>(random() % 20)};
    randomise(own.at_from.data(), Size * Width, random);
    randomise(own.at_to.data(), Size * Width, random);
  }
  columns[0].ends.from = columns[0].ends.to;
  const auto forms = inverse_forms(cholesky, pattern, columns, pool);
  for (std::size_t k = 0; k < columns.size(); ++k) {
    RowMatrix<Scalar> right = RowMatrix<Scalar>::Zero(matrix.rows(), Width);
    right.middleRows(columns[k].ends.from * Size, Size) += columns[k].at_from;
    right.middleRows(columns[k].ends.to * Size, Size) += columns[k].at_to;
    RowMatrix<Scalar> solution = right;
    cholesky.solve(solution.data(), Width);
    ASSERT_LT((right.adjoint().lazyProduct(solution) - forms[k]).norm(), 1e-11 * forms[k].norm());
  }
  EXPECT_TRUE(inverse_forms(cholesky, pattern, columns, pool, [] { return true; })[0].hasNaN());
}

TEST(SparseCholesky, FormsOfTheInverseAlongPathsAreThoseOfWholeSolves) {
  expect_inverse_forms<double, 4, 4>(grids(2, 20));
  expect_inverse_forms<double, 4, 1>(grids(1, 20));
  expect_inverse_forms<Complex, 2, 2>(grids(1, 30));
  expect_inverse_forms<Complex, 2, 1>(grids(3, 5));
}

TEST(SparseCholesky, BranchesGiveTheMagnitudesOfTheWholeFactor) {
  const BlockPattern pattern = grids(1, 110);
  const Elimination& plan = pattern.elimination();
  ASSERT_GT(plan.supernodes.branches(), 1);
  const BlockMatrix<double> matrix = random_forms<double>(pattern, kSize<1>);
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
  SparseCholesky<double> cholesky(pattern, kSize<1>, pool);
  ASSERT_TRUE(cholesky.factorise(matrix, Eigen::VectorXd::Zero(pattern.nodes())));
  const Eigen::VectorXd found = cholesky.magnitude_product(v);
  EXPECT_LT((found(plan.order) - expected).cwiseQuotient(expected).cwiseAbs().maxCoeff(), 1e-10);
}

template <typename Scalar>
void expect_solves(int nodes, int chords, BlockSize<Scalar> block_size, Index width, bool direct) {
  std::mt19937_64 random(nodes + block_size);
  ThreadPool pool(2);
  const BlockPattern pattern = random_pattern(nodes, chords, random);
  LinearSolver<Scalar> solver(pattern, block_size, pool);
  EXPECT_EQ(solver.is_direct(), direct);
  fill(solver.matrix(), 60, random);
  solver.prepare();
  RowMatrix<Scalar> right(solver.matrix().rows(), width);
  randomise(right.data(), right.size(), random);
  RowMatrix<Scalar> solution = right;
  solver.solve(solution.data(), width);

  const Eigen::MatrixXd matrix = dense(solver.matrix());
  const auto real_column = [](const RowMatrix<Scalar>& array, Index k) {
    const Eigen::Matrix<Scalar, Eigen::Dynamic, 1> column = array.col(k);
    return Eigen::VectorXd(Eigen::Map<const Eigen::VectorXd>(
        reinterpret_cast<const double*>(column.data()), column.size() * kParts<Scalar>));
  };
  for (Index k = 0; k < width; ++k) {
    EXPECT_LT((matrix * real_column(solution, k) - real_column(right, k)).norm(),
              direct ? 1e-10 : 1e-3);
  }
}

TEST(LinearSolver, SolvesForEveryBlockSizeAndWidth) {
  for (const Index width : {1, 3, 8, 13}) {
    for (const auto size : kRealSizes) expect_solves<double>(30, 20, size, width, true);
    for (const auto size : kComplexSizes) expect_solves<Complex>(30, 20, size, width, true);
  }
}

TEST(LinearSolver, SolvesWithSupernodesAndOnExpanders) {
  expect_solves<double>(60, 300, kSize<6>, 9, true);
  expect_solves<Complex>(70, 500, kSize<2>, 5, true);
  expect_solves<double>(600, 5000, kSize<1>, 3, false);
}

static_assert(std::is_convertible_v<Fixed<6>, BlockSize<double>> &&
              !std::is_constructible_v<BlockSize<double>, Fixed<5>> &&
              !std::is_constructible_v<BlockSize<Complex>, Fixed<3>> &&
              !std::is_constructible_v<BlockSize<double>, int>);

TEST(SparseCholesky, RefusesAMatrixWithAnEntryThatIsNotFinite) {
  const BlockPattern pattern = grids(1, 12);
  ThreadPool pool(1);
  SparseCholesky<double> cholesky(pattern, kSize<3>, pool);
  const Eigen::VectorXd shift = Eigen::VectorXd::Ones(3 * pattern.nodes());
  BlockMatrix<double> matrix = random_forms<double>(pattern, kSize<3>);
  for (Index block = 0; block < pattern.nodes() + pattern.edges(); block += 5) {
    for (const double bad : {NAN, INFINITY}) {
      const double good = std::exchange(matrix.node_block(block)(2, block % 3), bad);
      EXPECT_FALSE(cholesky.factorise(matrix, shift));
      matrix.node_block(block)(2, block % 3) = good;
    }
  }
  EXPECT_TRUE(cholesky.factorise(matrix, shift));
}

template <typename Scalar>
void expect_dense_update_to_match_plain_sums(int lanes, std::mt19937_64& random) {
  constexpr Index kWidth = 43;
  constexpr Index kHeight = 800;
  const auto depth = static_cast<Index>(1 + random() % 60);
  std::vector<int> places;
  for (int row = 0; row < kHeight; ++row) {
    if (random() % 3 > 0) places.push_back(row);
  }
  const auto rows = static_cast<Index>(places.size());
  const Index columns = std::lower_bound(places.begin(), places.end(), kWidth) - places.begin();
  std::vector<Scalar> source(rows * (depth + 2));
  std::vector<Scalar> target(kHeight * kWidth);
  randomise(source.data(), rows * (depth + 2), random);
  randomise(target.data(), kHeight * kWidth, random);
  std::vector<Scalar> expected = target;
  for (Index j = 0; j < columns; ++j) {
    for (Index i = j; i < rows; ++i) {
      for (Index k = 0; k < depth; ++k) {
        expected[places[i] * kWidth + places[j]] -=
            source[i * (depth + 2) + k] * conjugate(source[j * (depth + 2) + k]);
      }
    }
  }
  subtract(DenseUpdate<Scalar>{source.data(), depth + 2, depth, rows, columns, places.data(),
                               target.data(), kWidth},
           lanes);
  double error = 0;
  for (Index k = 0; k < kHeight * kWidth; ++k) {
    if (k % kWidth <= k / kWidth) error += std::abs(target[k] - expected[k]);
  }
  EXPECT_LT(error, 1e-8) << lanes << " lanes";
}

TEST(DenseUpdate, MatchesPlainSumsWithEveryVectorThatTheProcessorHas) {
  std::mt19937_64 random(1);
  for (int lanes = 2; lanes <= widest_vector(); lanes *= 2) {
    for (int round = 0; round < 4; ++round) {
      expect_dense_update_to_match_plain_sums<double>(lanes, random);
      expect_dense_update_to_match_plain_sums<Complex>(lanes, random);
    }
  }
}

// The proof's bound on rounding rests on the lengths of the rows.
TEST(Elimination, CountsTheFillThatEliminatingNodeByNodeMakes) {
  std::mt19937_64 random(1);
  for (const BlockPattern& pattern :
       {grids(3, 5), random_pattern(80, 60, random), BlockPattern(4, {})}) {
    const Elimination& plan = pattern.elimination();
    const Index nodes = pattern.nodes();
    std::vector<std::set<int>> columns(nodes);
    std::vector<int> row_lengths(nodes);
    for (int k = 0; k < nodes; ++k) {
      for (const Link& link : pattern.links(plan.order[k])) {
        if (plan.position[link.neighbour] > k) columns[k].insert(plan.position[link.neighbour]);
      }
      ++row_lengths[plan.order[k]];
      for (const int row : columns[k]) {
        columns[row].insert(columns[k].upper_bound(row), columns[k].end());
        ++row_lengths[plan.order[row]];
      }
      EXPECT_EQ(plan.column_lengths[k], columns[k].size() + 1);
      EXPECT_EQ(plan.parent[k], columns[k].empty() ? -1 : *columns[k].begin());
    }
    EXPECT_EQ(pattern.factor_row_lengths(), row_lengths);
  }
}

// A plane of k^2 nodes divides the cube, and nested planes take O(k^6) operations.
// A hub and a lone node must not get in the way.
TEST(Elimination, DissectsAMesh) {
  constexpr int kSide = 24;
  constexpr int kHub = kSide * kSide * kSide;
  std::vector<Ends> ends;
  for (int node = 0; node < kHub; ++node) {
    for (const int stride : {1, kSide, kSide * kSide}) {
      if (node / stride % kSide > 0) ends.push_back({node - stride, node});
    }
    if (node % 2 == 0) ends.push_back({node, kHub});
  }
  const Elimination plan = plan_elimination({kHub + 2, ends}, nullptr);
  EXPECT_LT(plan.operations, 3 * std::pow(kSide, 6));
  EXPECT_EQ(std::set<int>(plan.order.begin(), plan.order.end()).size(), kHub + 2);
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

// Nodes come and go in a window. Node 0 is a hub, and random rows make large cliques.
TEST(BayesTree, MatchesADenseSolveAsRowsAndNodesComeAndGo) {
  using Tree = BayesTree<3>;
  constexpr int kNodes = 60;
  std::srand(1);
  const auto random_row = [](int from, int to) {
    return Tree::Row{{from, to},
                     {Tree::Block::Random(), Tree::Block::Random() + 3 * Tree::Block::Identity()},
                     Tree::Vector::Random()};
  };
  const auto dense = [](const Tree::Row& row) {
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(3, 3 * kNodes);
    for (int end = 0; end < 2; ++end) {
      if (row.nodes[end] != Tree::kNone)
        jacobian.middleCols<3>(3 * row.nodes[end]) = row.slopes[end];
    }
    return jacobian;
  };
  Tree tree;
  std::map<int, Tree::Row> rows;
  for (int step = 0, number = 0; step < 3 * kNodes; ++step) {
    const int node = step % kNodes;
    for (auto row = rows.begin(); row != rows.end();) {
      const bool names = row->second.nodes[0] == node || row->second.nodes[1] == node;
      if (names) tree.remove_row(row->first);
      row = names ? rows.erase(row) : std::next(row);
    }
    tree.reset(node);
    tree.raise(node);
    const int known = std::min(step + 1, kNodes);
    for (const int other : {Tree::kNone, 0, 0, 0, std::rand() % known, std::rand() % known}) {
      if (other != node) tree.set_row(number, rows[number] = random_row(other, node));
      ++number;
    }
    std::vector<int> moved;
    if (step % 3 == 1) continue;
    ASSERT_TRUE(tree.refactor(moved));
    if (step % 20 != 17) continue;

    Eigen::MatrixXd matrix = 1e-30 * Eigen::MatrixXd::Identity(3 * kNodes, 3 * kNodes);
    Eigen::MatrixXd descent = Eigen::MatrixXd::Zero(3 * kNodes, 1);
    for (const auto& entry : rows) {
      const Eigen::MatrixXd jacobian = dense(entry.second);
      matrix += jacobian.transpose() * jacobian;
      descent -= jacobian.transpose() * Eigen::MatrixXd(entry.second.residual);
    }
    const Eigen::LLT<Eigen::MatrixXd> factor(matrix);
    const Eigen::MatrixXd solution = factor.solve(descent);
    for (int k = 0; k < known; ++k) {
      for (int i = 0; i < 3; ++i) EXPECT_NEAR(tree.solution(k)[i], solution(3 * k + i, 0), 1e-10);
    }
    const Tree::Row probe = random_row(step == 0 ? Tree::kNone : (node + known / 2) % known, node);
    const Eigen::MatrixXd solved = factor.solve(Eigen::MatrixXd(dense(probe).transpose()));
    EXPECT_TRUE(tree.covariance(probe).isApprox(dense(probe) * solved, 1e-10));
  }
}

}  // namespace
}  // namespace certipose::internal
