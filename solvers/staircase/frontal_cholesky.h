#pragma once

#include <functional>
#include <vector>

#include "solvers/staircase/clique_tree.h"

namespace certipose::internal {

/// The multifrontal Cholesky factorisation of a sum of dense matrices, one for each clique, over
/// `entries` unknowns for each pair of nodes. The cliques are the fronts, so there is no fill, and
/// the sum, which has the fourth power of their size in entries, is never indexed or stored.
class FrontalCholesky {
 public:
  /// Adds a clique's term to the lower triangle of a row-major array. False gives up.
  using Assemble = std::function<bool(Index clique, double* front, Index stride)>;

  /// The tree must outlive this.
  FrontalCholesky(const CliqueTree& tree, int entries);

  /// False if given up, or if the sum is not positive definite to working precision.
  [[nodiscard]] bool factorise(const Assemble& assemble);

  /// x = sum^-1 x.
  void solve(double* x) const;

 private:
  const CliqueTree& tree_;
  Index entries_;
  std::vector<std::vector<double>> columns_;  // of L, for each clique's own pairs, row by row
};

}  // namespace certipose::internal
