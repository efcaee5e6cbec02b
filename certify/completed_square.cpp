#include "certify/completed_square.h"

#include "certify/least_eigenvalue.h"

namespace certipose::internal {
namespace {

// A centre that errs by e costs  |x - exact|^2 >= (1 - h) |x - centre|^2 - e^2 / h.  Twice this
// share is given up, so that the weights may be rounded.
constexpr double kCentringShare = 1e-9;

// slope . x + weight |x|^2 is weight |x + slope / (2 weight)|^2, less what this returns.
double square_deficit(double slope, double weight, double centre_error) {
  const double error = centre_error + kSmallRounding * slope / weight;
  return (1 + kSmallRounding) * slope * (slope / weight) / 4 +
         weight * error * error / kCentringShare;
}

}  // namespace

template <int D>
std::optional<CompletedSquare<D>> completed_square(const ChiSquaredTerm<D>& term,
                                                   const Pose<D>& from, const Pose<D>& to) {
  const InformationSplit<D> split(term.information);
  CompletedSquare<D> square;
  if (term.is_direction) {
    if (!(split.kappa > 0)) return std::nullopt;
    const double error = (term.measured.rotation * term.lever - term.measured.translation).norm();
    square.centre.rotation = term.measured.rotation;
    square.kappa = (1 - 2 * kCentringShare) * split.kappa;
    square.constant = -square_deficit(0, split.kappa, error + kPoseRounding);
    return square;
  }
  const Minorant<D> minorant = chi_squared_minorant(term, split, from, to);
  const Pose<D> relative = at_lever(from.between(to), term.lever);
  double deficit = 0;
  if (minorant.bears_on_rotation()) {
    if (!(minorant.kappa > 0)) return std::nullopt;
    square.centre.rotation = relative.rotation - minorant.torque / minorant.kappa;
    square.kappa = (1 - 2 * kCentringShare) * minorant.kappa;
    deficit += square_deficit(minorant.torque.norm(), minorant.kappa / 2, 4 * kPoseRounding);
  }
  if (minorant.bears_on_translation()) {
    if (!(minorant.tau > 0)) return std::nullopt;
    square.centre.translation = relative.translation - minorant.force / (2 * minorant.tau);
    square.tau = (1 - 2 * kCentringShare) * minorant.tau;
    deficit += square_deficit(minorant.force.norm(), minorant.tau,
                              2 * translation_rounding(term.measured, term.lever, from, to));
  }
  square.constant =
      minorant.value - deficit - kSmallRounding * (std::abs(minorant.value) + deficit);
  if (!std::isfinite(square.constant) || !minorant.bears_on_poses()) return std::nullopt;
  return square;
}

template std::optional<CompletedSquare<2>> completed_square(const ChiSquaredTerm<2>&, const Pose2&,
                                                            const Pose2&);
template std::optional<CompletedSquare<3>> completed_square(const ChiSquaredTerm<3>&, const Pose3&,
                                                            const Pose3&);

}  // namespace certipose::internal
