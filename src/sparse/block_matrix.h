#pragma once

#include <vector>

#include "src/parallel/kernel.h"
#include "src/parallel/thread_pool.h"
#include "src/sparse/block_pattern.h"
#include "src/sparse/block_size.h"

namespace certipose::internal {

/// A Hermitian matrix with a square block for each node, and one at (from, to) for each edge.
/// Blocks of repeated edges add. The pattern must outlive the matrix.
template <typename Scalar>
class BlockMatrix {
 public:
  BlockMatrix(const BlockPattern& pattern, BlockSize<Scalar> block_size)
      : pattern_(&pattern),
        block_size_(block_size),
        values_((pattern.nodes() + pattern.edges()) * block_size * block_size) {}

  [[nodiscard]] const BlockPattern& pattern() const { return *pattern_; }
  [[nodiscard]] BlockSize<Scalar> block_size() const { return block_size_; }
  [[nodiscard]] Index rows() const { return pattern_->nodes() * block_size_; }

  /// Blocks are stored by columns.
  [[nodiscard]] const Scalar* node_values(Index node) const {
    return values_.data() + node * block_size_ * block_size_;
  }
  [[nodiscard]] const Scalar* edge_values(Index edge) const {
    return node_values(pattern_->nodes() + edge);
  }

  /// Size must be the block size, or Eigen::Dynamic.
  template <int Size = Eigen::Dynamic>
  [[nodiscard]] auto node_block(Index node) {
    return Eigen::Map<Small<Scalar, Size>>(values_.data() + node * block_size_ * block_size_,
                                           block_size_, block_size_);
  }
  template <int Size = Eigen::Dynamic>
  [[nodiscard]] auto node_block(Index node) const {
    return Eigen::Map<const Small<Scalar, Size>>(node_values(node), block_size_, block_size_);
  }
  template <int Size = Eigen::Dynamic>
  [[nodiscard]] auto edge_block(Index edge) {
    return node_block<Size>(pattern_->nodes() + edge);
  }
  template <int Size = Eigen::Dynamic>
  [[nodiscard]] auto edge_block(Index edge) const {
    return node_block<Size>(pattern_->nodes() + edge);
  }

  /// The block in the row of the node that has this link.
  template <int Size>
  [[nodiscard]] Small<Scalar, Size> link_block(const Link& link) const {
    if (link.outgoing) return edge_block<Size>(link.edge);
    return edge_block<Size>(link.edge).adjoint();
  }

  /// Adds the form weight |x_to - transport^H x_from|^2 of an orthogonal transport.
  template <int Size>
  void add_laplacian_edge(Index edge, double weight, const Small<Scalar, Size>& transport) {
    node_block<Size>(pattern_->ends(edge).from).diagonal().array() += weight;
    node_block<Size>(pattern_->ends(edge).to).diagonal().array() += weight;
    edge_block<Size>(edge) = -weight * transport;
  }

  [[nodiscard]] Eigen::VectorXd diagonal() const;

  void set_zero() { std::fill(values_.begin(), values_.end(), Scalar(0)); }

  /// Frees the values. Only the shape may be asked for after this.
  void release() { LargeVector<Scalar>().swap(values_); }

  /// out = this * in, for row-major arrays of `width` columns.
  void multiply(const Scalar* in, Scalar* out, Index width, ThreadPool& pool) const;

 private:
  const BlockPattern* pattern_;
  BlockSize<Scalar> block_size_;
  LargeVector<Scalar> values_;
};

}  // namespace certipose::internal
