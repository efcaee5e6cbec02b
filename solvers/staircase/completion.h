#pragma once

#include <vector>

#include "solvers/staircase/clique_tree.h"

namespace certipose::internal {

/// A factor Y, with `rows` rows for each node and as many columns as the largest clique has rows,
/// such that Y Y^H agrees with every clique's matrix. Those are row-major and positive definite,
/// and agree where they overlap. Empty if one is not definite.
template <typename Scalar>
RowMatrix<Scalar> complete_factor(const CliqueTree& tree, Index rows,
                                  const std::vector<const Scalar*>& matrices);

}  // namespace certipose::internal
