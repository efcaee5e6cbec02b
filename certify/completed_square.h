#pragma once

#include <optional>

#include "certify/minorant.h"

namespace certipose::internal {

/// With (R, u) the relative pose, moved to a lever, the function
///
///     constant + kappa |R - centre.rotation|_F^2 / 2 + tau |u - centre.translation|^2.
///
/// That is an isotropic cost, though the centre's matrix is no rotation. No weight is negative, and
/// each may still be rounded by a few units.
template <int D>
struct CompletedSquare {
  Pose<D> centre;
  double kappa = 0;
  double tau = 0;
  double constant = 0;
};

/// One that lies under a term's plain minorant at these poses, or under a direction's cost. Unset
/// if the minorant is not convex.
template <int D>
std::optional<CompletedSquare<D>> completed_square(const ChiSquaredTerm<D>& term,
                                                   const Pose<D>& from, const Pose<D>& to);

}  // namespace certipose::internal
