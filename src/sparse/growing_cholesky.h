#pragma once

#include <memory>
#include <vector>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {

struct CholmodHandle;

/// The factor of H = J^T J, for a Jacobian that goes on gaining rows and nodes. CHOLMOD updates it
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
  ~GrowingCholesky();
  GrowingCholesky(const GrowingCholesky&) = delete;
  GrowingCholesky& operator=(const GrowingCholesky&) = delete;

  /// False if the first H was not positive definite to working precision. Then nothing else works.
  [[nodiscard]] bool is_definite() const;

  [[nodiscard]] Index capacity() const { return static_cast<Index>(position_.size()); }

  /// A new node's first row must be upper triangular in that node, and have full rank.
  void add(const Row& row);

  /// row H^-1 row^T.
  [[nodiscard]] Block covariance(const Row& row);

  /// x = H^-1 x, where x covers the first nodes.
  void solve(Eigen::VectorXd& x);

 private:
  class Transpose;

  std::vector<int> position_;
  std::unique_ptr<CholmodHandle> cholmod_;
  RowMatrix<double> work_;  // zero between calls
};

}  // namespace certipose::internal
