#pragma once

#include <vector>

#include "src/sparse/sparse_cholesky.h"

namespace certipose::internal {

/// A few columns that are zero but in the rows of two nodes. If those are the same, the blocks add.
template <typename Scalar, int Size, int Width>
struct SparseColumns {
  Ends ends;
  Small<Scalar, Size, Width> at_from = Small<Scalar, Size, Width>::Zero();
  Small<Scalar, Size, Width> at_to = Small<Scalar, Size, Width>::Zero();
};

/// Y^H Y with Y = L^-1 B, which is B^H (L L^H)^-1 B, for each B. Y is zero off the two nodes' paths
/// to the root of the elimination tree, and only those are visited. Forms that a stop leaves out
/// hold NaN. `pattern` is the factor's, and Size that of its blocks.
template <typename Scalar, int Size, int Width>
std::vector<Small<Scalar, Width>> inverse_forms(
    const SparseCholesky<Scalar>& factor, const BlockPattern& pattern,
    const std::vector<SparseColumns<Scalar, Size, Width>>& columns, ThreadPool& pool,
    const StopRequest& stop = {});

}  // namespace certipose::internal
