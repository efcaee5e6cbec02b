// The curvature that a minorant's two weights leave over, and ways to put it to use.
// docs/chi-squared.md derives them.
#pragma once

#include "certify/minorant.h"

namespace certipose::internal {

/// With a the axis of the turn from R0 to R, the cost lies above its minorant by at least
///
///     (u - u0)^T shifting (u - u0) + a^T turning a |R - R0|_F^2 / 2.
///
/// This holds exactly for the numbers as stored. Surpluses on the same two poses and lever add.
template <int D>
struct Surplus {
  Matrix<D, D> shifting = Matrix<D, D>::Zero();
  Matrix<3, 3> turning = Matrix<3, 3>::Zero();  ///< in 3D

  /// Of a term in g2o's cost that is no direction. The value of its minorant pays for the rounding.
  static Surplus of(const ChiSquaredTerm<D>& term, const InformationSplit<D>& split,
                    const Pose<D>& from, const Pose<D>& to, Minorant<D>& minorant);

  void add(const Surplus& other);

  /// Raises the weights of a minorant with no `axis` by what this has in every direction, and gives
  /// it an axis for what two directions of turning have.
  void spend_on(Minorant<D>& minorant) const;
};

}  // namespace certipose::internal
