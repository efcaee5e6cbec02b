#pragma once

#include "certify/minorant.h"

namespace certipose::internal {

/// Of w (|b| - r)^2, where b is the baseline from `measured`'s translation to `lever`.
///
/// For any rho > 0, that is at least  w (1 - r / rho) |b|^2 + w r (r - rho),  with equality where
/// |b| = rho. So the minorant's weight is negative where the range is longer than the baseline.
template <int D>
Minorant<D> range_minorant(const Pose<D>& measured, const Vector<D>& lever, double distance,
                           double information, const Pose<D>& from, const Pose<D>& to);

}  // namespace certipose::internal
