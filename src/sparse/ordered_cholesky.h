#pragma once

#include <vector>

#include "src/sparse/block_pattern.h"
#include "src/sparse/cholmod_handle.h"
#include "src/sparse/triangular_factor.h"

namespace certipose::internal {

/// CHOLMOD's factorisation of a block matrix whose nodes are already in the order of elimination.
///
/// The matrix is held in the triangle that CHOLMOD's chosen method reads, so that it makes no copy.
/// The analysis is made of the blocks, which are far fewer than the entries.
template <typename Scalar>
class OrderedCholesky {
 public:
  /// `pairs` are the blocks off the diagonal, and may repeat. `column_lengths` are those of the
  /// factor, in blocks. Up to `concurrent` of these may factorise at once.
  OrderedCholesky(std::vector<Ends> pairs, const std::vector<int>& column_lengths, int block_size,
                  int concurrent);

  void set_zero() { std::fill(values_.begin(), values_.end(), Scalar(0)); }

  template <int Size>
  [[nodiscard]] auto node_block(Index node) {
    return block<Size>(node, 0);
  }

  /// Adds to the block at (from, to).
  template <int Size>
  void add_to_pair(Index pair, const Small<Scalar, Size>& term) {
    const Ends& ends = pairs_[pair];
    if (column_of(ends) == ends.to) {
      block<Size>(ends.to, slots_[pair]) += term;
    } else {
      block<Size>(ends.from, slots_[pair]) += term.adjoint();
    }
  }

  /// False if the matrix is not positive definite to working precision.
  [[nodiscard]] bool factorise();

  [[nodiscard]] const TriangularFactor<Scalar>& factor() const { return factor_; }

 private:
  [[nodiscard]] int column_of(const Ends& pair) const {
    return blocks_.lower ? std::min(pair.from, pair.to) : std::max(pair.from, pair.to);
  }

  template <int Size>
  [[nodiscard]] auto block(Index column, Index slot) {
    const Index first = blocks_.starts[column];
    return Eigen::Map<Small<Scalar, Size>, 0, Eigen::OuterStride<>>(
        values_.data() + (first * Size + slot) * Size,
        Eigen::OuterStride<>((blocks_.starts[column + 1] - first) * Size));
  }

  void lay_out_blocks(Index nodes);
  void lay_out_entries();
  void find_supernodes();
  void view_factor();

  std::vector<Ends> pairs_;
  std::vector<int> slots_;  // of each pair within its column
  Triangle blocks_;         // a column starts with its diagonal block
  Triangle entries_;        // with whole diagonal blocks, of which CHOLMOD ignores half
  std::vector<Scalar> values_;
  CholmodHandle cholmod_;
  TriangularFactor<Scalar> factor_;
};

}  // namespace certipose::internal
