// Patterns and matrices for the tests of the factorisation and of the proof.
#pragma once

#include <random>

#include "src/sparse/block_matrix.h"

namespace certipose::internal {

// Square grids that share no node, with every seventh edge repeated in reverse.
inline BlockPattern grids(int count, int side) {
  std::vector<Ends> ends;
  for (int node = 0; node < count * side * side; ++node) {
    if (node % side > 0) ends.push_back({node - 1, node});
    if (node / side % side > 0) ends.push_back({node, node - side});
    if (node % 7 == 1) ends.push_back({ends.back().to, ends.back().from});
  }
  return {count * side * side, ends};
}

// A ring with chords, some of them repeated or reversed.
inline BlockPattern random_pattern(int nodes, int chords, std::mt19937_64& random) {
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

template <Index Size>
inline constexpr Fixed<Size> kSize;

inline const std::vector<BlockSize<double>> kRealSizes{kSize<1>, kSize<2>, kSize<3>, kSize<4>,
                                                       kSize<6>};
inline const std::vector<BlockSize<Complex>> kComplexSizes{kSize<1>, kSize<2>};

}  // namespace certipose::internal
