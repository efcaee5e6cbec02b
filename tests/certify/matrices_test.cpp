#include <gtest/gtest.h>

#include <Eigen/Eigenvalues>
#include <future>
#include <random>

#include "certify/dual_check.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {
namespace {

// A ring with chords, some of them repeated or reversed.
BlockPattern random_pattern(int nodes, int chords, std::mt19937_64& random) {
  std::vector<Ends> ends;
  for (int i = 0; i < nodes; ++i) ends.push_back({i, (i + 1) % nodes});
  for (int k = 0; k < chords; ++k) {
    const auto from = static_cast<int>(random() % nodes);
    ends.push_back({from, static_cast<int>((from + 1 + random() % (nodes - 1)) % nodes)});
  }
  return {nodes, ends};
}

template <typename Scalar>
void randomise(Scalar* values, Index count, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  for (Index k = 0; k < count * kParts<Scalar>; ++k)
    reinterpret_cast<double*>(values)[k] = normal(random);
}

template <typename Scalar>
void fill(BlockMatrix<Scalar>& matrix, double diagonal, std::mt19937_64& random) {
  for (Index i = 0; i < matrix.pattern().nodes(); ++i)
    matrix.node_block(i).diagonal().setConstant(diagonal);
  for (Index e = 0; e < matrix.pattern().edges(); ++e) {
    randomise(matrix.edge_block(e).data(), matrix.edge_block(e).size(), random);
  }
}

// Entry by entry, and for complex matrices as the real embedding, which has the same eigenvalues.
template <typename Scalar>
Eigen::MatrixXd dense(const BlockMatrix<Scalar>& matrix) {
  constexpr Index kStep = kParts<Scalar>;
  const Index size = matrix.block_size();
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(matrix.rows() * kStep, matrix.rows() * kStep);
  const auto add = [&](Index row, Index column, Complex value) {
    for (Index part = 0; part < kStep; ++part) {
      result(row * kStep + part, column * kStep + part) += value.real();
      if (kStep == 2)
        result(row * 2 + part, column * 2 + 1 - part) += (2.0 * part - 1) * value.imag();
    }
  };
  for (Index entry = 0; entry < size * size; ++entry) {
    const Index r = entry % size;
    const Index c = entry / size;
    for (Index i = 0; i < matrix.pattern().nodes(); ++i)
      add(i * size + r, i * size + c, matrix.node_values(i)[entry]);
    for (Index e = 0; e < matrix.pattern().edges(); ++e) {
      const auto [from, to] = matrix.pattern().ends(e);
      add(from * size + r, to * size + c, matrix.edge_values(e)[entry]);
      add(to * size + c, from * size + r, conjugate(matrix.edge_values(e)[entry]));
    }
  }
  return result;
}

template <typename Scalar>
void expect_solves(int nodes, int chords, int block_size, Index width, bool direct) {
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
    for (const int size : {1, 2, 3, 4, 6}) expect_solves<double>(30, 20, size, width, true);
    for (const int size : {1, 2}) expect_solves<Complex>(30, 20, size, width, true);
  }
}

TEST(LinearSolver, SolvesWithSupernodesAndOnExpanders) {
  expect_solves<double>(60, 300, 6, 9, true);
  expect_solves<Complex>(70, 500, 2, 5, true);
  expect_solves<double>(600, 5000, 1, 3, false);
}

// The least eigenvalue is put just below or just above -shift.
template <typename Scalar>
void expect_proof_to_match_dense_eigenvalues(int nodes, int chords, int block_size, int restarts) {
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
        DualCheck<Scalar>(pool).check(dual, {share * needed, 2, true, restarts});
    ASSERT_TRUE(verdict.proven_shift && !verdict.directions.empty());
    EXPECT_GE(*verdict.proven_shift, needed);
    EXPECT_GE(verdict.directions[0].curvature, -needed * (1 + 1e-10));
    EXPECT_LT(verdict.directions[0].curvature, restarts > 0 ? -0.95 * needed : 0);
  }
}

TEST(DualCheck, ProvesNoMoreThanADenseEigensolverShows) {
  for (int seed = 0; seed < 8; ++seed) {
    expect_proof_to_match_dense_eigenvalues<double>(10 + seed, 5 * seed, 3, 30);
    expect_proof_to_match_dense_eigenvalues<Complex>(10 + seed, 5 * seed, 1, 30);
  }
}

TEST(DualCheck, AnEigensolverStoppedEarlyCostsTheBoundNothingOfItsTruth) {
  expect_proof_to_match_dense_eigenvalues<double>(60, 20, 3, 0);
  expect_proof_to_match_dense_eigenvalues<double>(450, 3000, 1, 0);  // an expander
}

TEST(CholeskyProof, RefusesWhatOnlyRoundingMakesDefinite) {
  ThreadPool pool(1);
  const BlockPattern pattern(2, {{0, 1}});
  DualPoint<double> dual{{pattern, 1}, 1, 0, Eigen::VectorXd::Zero(2)};
  dual.matrix.add_laplacian_edge<1>(0, 1e12, Small<double, 1>(1.0));
  EXPECT_FALSE(CholeskyProof<double>(pattern, 1, pool).prove(dual, 1e-3));
  EXPECT_TRUE(CholeskyProof<double>(pattern, 1, pool).prove(dual, 1));
  dual.rounding.setConstant(2);
  EXPECT_FALSE(CholeskyProof<double>(pattern, 1, pool).prove(dual, 1));
}

TEST(ThreadPool, CoversEachItemOnceAndPassesOnExceptions) {
  ThreadPool pool(4);
  std::vector<int> visits(1000);
  for (int round = 0; round < 200; ++round) pool.for_each(1000, 7, [&](Index k) { ++visits[k]; });
  EXPECT_EQ(std::count(visits.begin(), visits.end(), 200), 1000);
  const auto fail = [](Index k) {
    if (k == 60) throw std::bad_alloc();
  };
  EXPECT_THROW(pool.for_each(100, 1, fail), std::bad_alloc);
  EXPECT_EQ(pool.sum_chunks(1000, 1, [](Index begin, Index end) { return 1.0 * (end - begin); }),
            1000);
}

TEST(ThreadPool, LoopsGoOnWhileTheOnlyWorkerIsOnAnErrand) {
  std::promise<void> started;
  std::promise<void> released;
  ThreadPool pool(2);
  pool.offer([&] {
    started.set_value();
    released.get_future().wait();
  });
  started.get_future().wait();
  std::vector<int> visits(100);
  pool.for_each(100, 1, [&](Index k) { ++visits[k]; });
  released.set_value();
  EXPECT_EQ(std::count(visits.begin(), visits.end(), 1), 100);
}

}  // namespace
}  // namespace certipose::internal
