#pragma once

#include "solvers/staircase/factor_manifold.h"

namespace certipose::internal {

/// Turns the factor's columns to the principal axes of its rotation rows, largest first, which
/// leaves X as it is, and drops columns that carry a negligible share of what the first one past
/// rank D does. Returns the stable rank of X's rotation blocks. `further` rows count with those.
template <int D>
double turn_to_principal_axes(const FactorManifold<D>& manifold,
                              const RowMatrix<typename Lift<D>::Scalar>& further,
                              double negligible_share, Point& y);

/// The paper's rounding of a factor on its principal axes: keep the leading columns, and project
/// each block on SO(D). If the factor has translations, they are (1 / n) R X^Rt.
template <int D>
Poses<D> round_to_poses(const FactorManifold<D>& manifold, const Point& y);

}  // namespace certipose::internal
