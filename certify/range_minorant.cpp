#include "certify/range_minorant.h"

#include "certify/least_eigenvalue.h"

namespace certipose::internal {

// The inequality is taken at the exact length of the computed baseline. The weight as computed errs
// by under half of `spare`, and the other half absorbs the error of the force.
template <int D>
Minorant<D> range_minorant(const Pose<D>& measured, const Vector<D>& lever, double distance,
                           double information, const Pose<D>& from, const Pose<D>& to) {
  constexpr double kShortest = 1e-6;
  const Vector<D> baseline = at_lever(from.between(to), lever).translation - measured.translation;
  const double length = baseline.norm();
  if (!(length > kShortest * distance + kUnderflow)) return {};
  const double weight = information * (length - distance) / length;
  const double spare = 4 * kSmallRounding * information * (1 + distance / length);
  const double miss = std::max(0.0, std::abs(length - distance) - kSmallRounding * length);
  const double shift = translation_rounding(measured, lever, from, to);
  const double force = 2 * (std::abs(weight) + spare) * length;
  const double force_error = 2 * spare * length + 2 * std::abs(weight) * shift;

  Minorant<D> minorant;
  minorant.value =
      (1 - kSmallRounding) * information * miss * miss - (force + std::abs(weight) * shift) * shift;
  if (spare > 0) minorant.value -= force_error * (force_error / spare);
  minorant.force = 2 * weight * baseline;
  minorant.tau = weight - spare;
  minorant.lever = lever;
  return minorant;
}

template Minorant<2> range_minorant(const Pose2&, const Vector<2>&, double, double, const Pose2&,
                                    const Pose2&);
template Minorant<3> range_minorant(const Pose3&, const Vector<3>&, double, double, const Pose3&,
                                    const Pose3&);

}  // namespace certipose::internal
