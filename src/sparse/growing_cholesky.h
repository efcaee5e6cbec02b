#pragma once

#include <array>
#include <memory>
#include <vector>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// The factor of H = J^T J, for a Jacobian that goes on gaining rows and nodes. It is updated
/// along two paths of the elimination tree for each new block row. New nodes come last in the
/// order.
template <int Size>
class GrowingCholesky {
 public:
  using Block = Small<double, Size>;

  /// A block row of J. If the ends are the same, it is `on_to` alone.
  struct Row {
    Ends ends;
    Block on_from;
    Block on_to;
  };

  /// The rows are those of the pattern's edges, and of single nodes. Up to `spare` nodes may
  /// follow.
  GrowingCholesky(const BlockPattern& pattern, const std::vector<Row>& rows, int spare);

  /// False if the first H was not positive definite to working precision. Then nothing else works.
  [[nodiscard]] bool is_definite() const { return definite_; }

  [[nodiscard]] Index capacity() const { return static_cast<Index>(position_.size()); }

  /// A new node's first row must have full rank in that node.
  void add(const Row& row);

  /// row H^-1 row^T.
  [[nodiscard]] Block covariance(const Row& row);

  /// x = H^-1 x, where x covers the first nodes.
  void solve(Eigen::VectorXd& x);

 private:
  struct Entry {
    int row;
    std::array<double, std::size_t{Size} * Size> values;  // row by row
  };
  using Column = std::vector<Entry>;  // of L: rows ascend from the diagonal

  /// Writes row^T to the work array, and returns the positions of its ends in order.
  std::array<int, 2> load(const Row& row);

  std::vector<int> position_;
  std::vector<Column> columns_;
  std::vector<double> work_;  // a block for each position, zero between calls
  bool definite_ = false;
};

}  // namespace certipose::internal
