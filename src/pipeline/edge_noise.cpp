#include "src/pipeline/edge_noise.h"

#include <Eigen/LU>

#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

constexpr double kRepairShare = 1e-6;

// How far six printed digits can move an eigenvalue, as a share of the diagonal.
constexpr double kPrintingShare = 5e-5;

// The same for arithmetic on a singular matrix, and for the factorisation that tests one.
constexpr double kArithmeticShare = 1e-12;
constexpr double kFactorisationShare = 1e-14;

// A pivot this far below its diagonal entry is rounding error.
constexpr double kLeastPivotShare = 1e-13;

template <int D>
bool take_root(const Information<D>& information, TwistMap<D>& whitener) {
  whitener = upper_root(information);
  return (whitener.diagonal().array().square() > kLeastPivotShare * information.diagonal().array())
      .all();
}

// A part with a zero diagonal is not measured, and stands aside as an identity block.
template <int D>
bool set_aside_if_unmeasured(Information<D>& information, int first, int count) {
  if (!information.diagonal().segment(first, count).isZero(0)) return false;
  information.middleRows(first, count).setZero();
  information.middleCols(first, count).setZero();
  information.diagonal().segment(first, count).setOnes();
  return true;
}

// A zero on the diagonal counts as the largest entry of its part.
template <int D>
Twist<D> diagonal_sizes(const Information<D>& information) {
  const Twist<D> sizes = information.diagonal().cwiseAbs();
  Twist<D> largest = Twist<D>::Constant(sizes.template tail<kRotationDof<D>>().maxCoeff());
  largest.template head<D>().setConstant(sizes.template head<D>().maxCoeff());
  return (sizes.array() > 0).select(sizes, largest);
}

template <int D>
InformationFault repair(Information<D>& information, TwistMap<D>& whitener) {
  if (take_root<D>(information, whitener)) return InformationFault::kNone;
  const CostInformation<D> cost(information);
  information = cost.whole;
  if (take_root<D>(information, whitener)) return cost.fault;
  information.diagonal() += kRepairShare * diagonal_sizes<D>(information);
  whitener = upper_root(information);
  return std::max(cost.fault, InformationFault::kSingular);
}

void flatten(Information<3>& information) {
  const double height = (information(0, 0) + information(1, 1)) / 2;
  information.middleRows<3>(2).setZero();
  information.middleCols<3>(2).setZero();
  information.diagonal().segment<3>(2) << height, information(5, 5), information(5, 5);
}

}  // namespace

template <int D>
std::optional<Kind> restate_for_solvers(ChiSquaredTerm<D>& term, bool from_world) {
  Information<D>& information = term.information;
  if (term.is_range) {
    information.diagonal().template head<D>().setConstant(information(0, 0));
    return Kind::kRange;
  }
  if constexpr (D == 3) {
    if (term.is_direction) {
      // The unused axis takes the mean of the others, so that the isotropic weight is theirs.
      const Matrix<3, 3> slope = cross_matrix(term.lever) * axes_along(term.lever);
      Matrix<3, 3> turning = information.template bottomRightCorner<3, 3>();
      const double floor = kRepairShare * turning.trace();
      turning = Matrix<3, 3>(slope.transpose() * turning) * slope;
      // Information along `seen` has no curvature where the direction is met, but it has a cost.
      if (turning.trace() < floor) turning = floor * Matrix<3, 3>::Identity();
      turning(2, 2) = (turning(0, 0) + turning(1, 1)) / 2;
      information.template bottomRightCorner<3, 3>() = turning;
      return Kind::kDirection;
    }
    if (from_world && information.template bottomRows<4>().isZero(0) &&
        term.measured.rotation.isIdentity(0))
      return Kind::kHorizontal;
  }
  if (term.lever.isZero(0) || information.template bottomRows<kRotationDof<D>>().isZero(0))
    return std::nullopt;
  const Pose<D> back{Matrix<D, D>::Identity(), -term.lever};
  term.measured = term.measured * back;
  information = adjoint(back).transpose() * information * adjoint(back);
  term.lever.setZero();
  return std::nullopt;
}

template <int D>
EdgeNoise<D> edge_noise(const Information<D>& information, std::optional<Kind> partial,
                        const Options& options) {
  constexpr int kTurn = kRotationDof<D>;
  Information<D> usable = information;
  const bool no_translation = set_aside_if_unmeasured<D>(usable, 0, D);
  const bool no_rotation = set_aside_if_unmeasured<D>(usable, D, kTurn);
  EdgeNoise<D> noise;
  noise.fault = repair<D>(usable, noise.whitener);

  if (options.weights == Weights::kSeSync) {
    // kappa = w_R^2 / 2, from the block as g2o states it: in 3D, a quaternion's is 4 times ours.
    noise.translation_weight =
        std::sqrt(D / usable.template topLeftCorner<D, D>().inverse().trace());
    const double trace = usable.template bottomRightCorner<kTurn, kTurn>().inverse().trace();
    noise.rotation_weight = std::sqrt((D == 2 ? 2 : 12) / trace);
  } else {
    const TwistMap<D> root = upper_inverse(noise.whitener);
    noise.translation_weight = std::sqrt(D / root.template topRows<D>().squaredNorm());
    noise.rotation_weight = std::sqrt(kTurn / root.template bottomRows<kTurn>().squaredNorm());
  }
  // The last rows of a triangular whitener are those of the rotation's marginal.
  if (no_translation || options.rotations_only) {
    noise.translation_weight = 0;
    noise.whitener.template topRows<D>().setZero();
  }
  if (no_rotation) {
    noise.rotation_weight = 0;
    noise.whitener.template bottomRows<kTurn>().setZero();
  }
  const bool translation = !no_translation && !options.rotations_only;
  if (translation || !no_rotation) noise.kind = kind_measuring(translation, !no_rotation);
  if (noise.kind && partial) {
    noise.kind = partial;
    const Coordinates measured =
        with_kind<D>(*partial, [](auto type) { return decltype(type)::kMeasured; });
    for (int k = 0; k < kPoseDof<D>; ++k) {
      if (measured.contains(k)) continue;
      noise.whitener.row(k).setZero();
      noise.whitener.col(k).setZero();
    }
    const bool only_height = partial == Kind::kHorizontal &&
                             noise.fault == InformationFault::kSingular &&
                             information.template topLeftCorner<2, 2>().determinant() > 0;
    if (only_height) noise.fault = InformationFault::kNone;
  }
  return noise;
}

template <int D>
CostInformation<D>::CostInformation(const Information<D>& stated, bool planar)
    : whole(stated), indefiniteness(kFactorisationShare) {
  if constexpr (D == 3) {
    if (planar) flatten(whole);
  }
  const Twist<D> sizes = whole.diagonal().cwiseAbs();
  for (int k = 0; k < kPoseDof<D>; ++k) {
    if (sizes[k] != 0) continue;
    repaired = repaired || !whole.col(k).isZero(0);
    whole.row(k).setZero();
    whole.col(k).setZero();
  }
  TwistMap<D> root;
  const auto is_definite_with = [&](double share) {
    Information<D> raised = whole;
    for (int k = 0; k < kPoseDof<D>; ++k) raised(k, k) += sizes[k] == 0 ? 1 : share * sizes[k];
    return take_root<D>(raised, root);
  };
  const auto mends = [&](double share) {
    if (!is_definite_with(share)) return false;
    whole.diagonal() += share * sizes;
    return true;
  };
  if (!is_definite_with(0)) {
    if (is_definite_with(kArithmeticShare)) {
      indefiniteness += kArithmeticShare;
    } else if (mends(kRepairShare) || mends(kPrintingShare)) {
      fault = InformationFault::kSingular;
    } else {
      fault = InformationFault::kIndefinite;
      whole = sizes.asDiagonal();
      root.setZero();
    }
  }
  repaired = repaired || fault != InformationFault::kNone;
  const Matrix<D, kRotationDof<D>> coupling = root.template topRightCorner<D, kRotationDof<D>>();
  borrowed = coupling.transpose() * coupling;
}

// The difference may have cancelled to rounding errors of either sign, so it is tested anew.
template <int D>
void CostInformation<D>::drop_translation() {
  constexpr int kTurn = kRotationDof<D>;
  whole.template topRows<D>().setZero();
  whole.template leftCols<D>().setZero();
  if (borrowed.isZero(0)) return;
  whole.template bottomRightCorner<kTurn, kTurn>() -= borrowed;
  const CostInformation marginal(whole);
  whole = marginal.whole;
  indefiniteness = marginal.indefiniteness;
  borrowed.setZero();
}

template <int D>
Information<D> CostInformation<D>::with_factors(double translation, double rotation) const {
  constexpr int kTurn = kRotationDof<D>;
  Information<D> scaled = whole / (translation * translation);
  if (translation == rotation) return scaled;
  scaled.template bottomRightCorner<kTurn, kTurn>() =
      borrowed / (translation * translation) +
      (whole.template bottomRightCorner<kTurn, kTurn>() - borrowed) / (rotation * rotation);
  return scaled;
}

template <int D>
void CostInformation<D>::apply(double translation, double rotation, ChiSquaredTerm<D>& term) const {
  term.information = with_factors(translation, rotation);
  const double ratio = borrowed.isZero(0) ? 1 : std::max(1.0, translation / rotation);
  term.indefiniteness = indefiniteness * ratio * ratio;
}

template struct CostInformation<2>;
template struct CostInformation<3>;
template EdgeNoise<2> edge_noise<2>(const Information<2>&, std::optional<Kind>, const Options&);
template EdgeNoise<3> edge_noise<3>(const Information<3>&, std::optional<Kind>, const Options&);
template std::optional<Kind> restate_for_solvers(ChiSquaredTerm<2>&, bool);
template std::optional<Kind> restate_for_solvers(ChiSquaredTerm<3>&, bool);

}  // namespace certipose::internal
