#include "certify/borrowing.h"

#include "certify/least_eigenvalue.h"

namespace certipose::internal {
namespace {

// Covers the error of the axis as it is carried into another frame, and of the sums along a path.
constexpr double kPathRounding = 1e-12;

// The form of turning that is |(R - R0) x|^2, moved by `margin` to one side of the exact one.
Matrix<3, 3> tilt_form(const Vector<3>& x, double margin) {
  return (1 + margin) * Matrix<3, 3>::Identity() - x * x.transpose();
}

// A c with |(R - Z) x|^2 <= c cost, for the measured rotation Z. It may be infinite.
double tilt_compliance(const InformationSplit<3>& split, const Vector<3>& x) {
  if (!(split.tau >= 0 && split.kappa > 0)) return std::numeric_limits<double>::infinity();
  const Matrix<3, 3> form = tilt_form(x, kPathRounding);
  const Matrix<3, 3> spread = form * upper_inverse(upper_root(split.turning));
  const double guess = 1.01 * spread.squaredNorm();
  const Matrix<3, 3> rest = split.turning - form / guess;
  const bool holds =
      rest.allFinite() && least_eigenvalue(rest) >= kSmallRounding * split.turning.trace();
  return holds ? guess : (1 + kPathRounding) / split.kappa;
}

}  // namespace

// With v the axis in the frame of a step's `from` and d its change, the shift along the axis is
//     the sum over the steps of  +-(v0 . (u - u0) + d . u0 + d . (u - u0)),
// and |d| is at most the sum of the earlier steps' tilts. Cauchy-Schwarz does the rest.
bool borrow(const Pose3& from, const Pose3& to, const Vector<3>& axis,
            const std::vector<Lender>& path, double level, Surplus<3>& surplus) {
  const auto lends = [](const Lender& step) {
    return step.along > 0 && step.anywhere > 0 && step.tilt > 0 &&
           std::isfinite(step.along + step.tilt);
  };
  if (path.empty() || !std::all_of(path.begin(), path.end(), lends)) return false;
  const Vector<3> world = from.rotation * axis;
  const auto length = [](const Lender& step) {
    return (step.to.translation - step.from.translation).norm() +
           translation_rounding<3>({}, Vector<3>::Zero(), step.from, step.to);
  };
  double whole_length = 0;
  for (const Lender& step : path) whole_length += length(step);

  double shift_compliance = 0;
  double turn_compliance = 0;
  double passed = 0;       // the length of the steps so far
  double compliances = 0;  // with `misses`, bounds the tilts so far
  double misses = 0;
  for (const Lender& step : path) {
    const Vector<3> near = step.from.rotation.transpose() * world;
    const Vector<3> far = step.to.rotation.transpose() * world;
    const auto pass_turn = [&] {
      compliances += tilt_compliance(step.split, far);
      misses += (near - step.term.measured.rotation * far).norm() + kPathRounding;
    };
    if (!step.forward) pass_turn();
    const double reach = compliances > 0 ? std::sqrt(level * compliances) + misses : 0;
    const double drift = std::min(2.0, reach) + kPathRounding;
    if (step.forward) pass_turn();
    const double arm =
        (1 + kPathRounding) * whole_length - passed - (step.forward ? length(step) : 0);
    passed += length(step);
    shift_compliance += 1 / step.along + drift * drift / step.anywhere + arm * arm / step.tilt;
    turn_compliance += 1 / step.tilt;
    const double anywhere = step.anywhere + kPathRounding * (step.anywhere + step.along);
    step.surplus.add({-step.along * near * near.transpose() - anywhere * Matrix<3, 3>::Identity(),
                      -2 * step.tilt * tilt_form(far, kPathRounding)});
  }
  const Matrix<3, 3> along = axis * axis.transpose() - kPathRounding * Matrix<3, 3>::Identity();
  surplus.add({along / ((1 + kPathRounding) * shift_compliance),
               tilt_form(to.rotation.transpose() * world, -kPathRounding) /
                   ((1 + kPathRounding) * turn_compliance)});
  return true;
}

}  // namespace certipose::internal
