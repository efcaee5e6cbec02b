#include "certify/growth.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "certify/least_eigenvalue.h"

namespace certipose::internal {
namespace {

// Covers the few operations between a form and a result.
constexpr double kGrowthRounding = 1e-12;

// A measurement costs at least |miss + B^H Delta|_weights^2 - deficit, where `miss` may be off by
// `error` in that norm. The columns of B are those of the rotation, then that of the position or
// of the direction.
template <int D>
struct Spring {
  using Scalar = typename Lift<D>::Scalar;
  static constexpr int kRows = Lift<D>::kRows;
  static constexpr int kSize = kRows + 1;

  SparseColumns<Scalar, kSize, kSize> columns;
  Small<Scalar, kSize, kRows> miss;
  Vector<kSize> weights = Vector<kSize>::Zero();
  double deficit = 0;
  double error = 0;
  bool is_range = false;

  Spring(const OutsideTerm<D>& outside, const Pose<D>& from, const Pose<D>& to) {
    const ChiSquaredTerm<D>& term = outside.term;
    const double place = term.is_direction ? 0 : 1;
    columns.ends = outside.ends;
    columns.at_from.template topRows<kRows>() << -Lift<D>::block(term.measured.rotation),
        -Lift<D>::column(term.measured.translation);
    columns.at_to.template topRows<kRows>() << Lift<D>::Block::Identity(),
        Lift<D>::column(term.lever);
    columns.at_from(kRows, kRows) = -place;
    columns.at_to(kRows, kRows) = place;
    const Matrix<D, D> turn = to.rotation - from.rotation * term.measured.rotation;
    Vector<D> shift = place * (to.translation - from.translation) + to.rotation * term.lever -
                      from.rotation * term.measured.translation;
    // A range misses by no less than it did, less the change in its baseline, in whichever column.
    is_range = term.is_range;
    if (is_range) shift = (shift.norm() - term.distance) * Vector<D>::Unit(0);
    miss << Lift<D>::block(turn).adjoint(), Lift<D>::column(shift).adjoint();
    if (outside.is_horizontal) miss.col(kRows - 1).setZero();

    // Without coupling, each part's own cost is not negative.
    const InformationSplit<D> split(term.information);
    const bool coupled = is_coupled<D>(term.information);
    if (coupled && !(split.tau >= 0 && std::isfinite(split.kappa))) return;
    if (coupled && split.kappa < 0) deficit = -10 * split.kappa;  // no squared turn exceeds pi^2
    const double kappa = std::max(0.0, split.kappa);
    double tau = is_range ? term.information(0, 0) : term.is_direction ? kappa : split.tau;
    if (outside.is_horizontal)
      tau = least_eigenvalue<2>(term.information.template topLeftCorner<2, 2>());
    weights.setConstant(term.is_direction ? 0 : kappa * Lift<D>::kMultiplicity / 2);
    weights[kRows] = std::max(0.0, tau);
    error = 4 * kPoseRounding * std::sqrt(weights[0]) +
            translation_rounding(term.measured, term.lever, from, to) * std::sqrt(weights[kRows]);
  }

  // The least of |Delta|_A^2 + |miss + B^H Delta|_weights^2 over the columns of Delta that the sum
  // covers. That is <miss, (1 / weights + compliance)^-1 miss>, by Cholesky's elimination.
  [[nodiscard]] double least_energy(const MinorantSum<D>& sum,
                                    Small<Scalar, kSize> compliance) const {
    // Holding a pose loses nothing only where the residual is blind to the motion that is ruled
    // out.
    const auto& from = sum.gauge(columns.ends.from);
    const auto& to = sum.gauge(columns.ends.to);
    if (from.frame != to.frame) return 0;
    Small<Scalar, kSize, kRows> rest = miss;
    if constexpr (D == 3) {
      if (sum.columns() == Columns::kHorizontal) rest.col(2).setZero();
      if (sum.columns() == Columns::kVertical && !is_range) rest.template leftCols<2>().setZero();
    }
    compliance.diagonal() *= 1 + kGrowthRounding;
    double energy = 0;
    for (int k = 0; k < kSize; ++k) {
      if (from.idle && !columns.at_from.col(k).template head<kRows>().isZero(0)) continue;
      if (to.idle && !columns.at_to.col(k).template head<kRows>().isZero(0)) continue;
      if (from.origin != to.origin && columns.at_to(kRows, k) != 0.0) continue;
      if (!(weights[k] > kUnderflow)) continue;
      const double pivot = std::real(compliance(k, k)) + (1 + kGrowthRounding) / weights[k];
      if (!(pivot > 0)) return 0;
      energy += rest.row(k).squaredNorm() / pivot;
      for (int row = k + 1; row < kSize; ++row) {
        const Scalar multiple = compliance(row, k) / pivot;
        rest.row(row) -= multiple * rest.row(k);
        for (int c = k + 1; c <= row; ++c)
          compliance(row, c) -= multiple * conjugate(compliance(c, k));
      }
    }
    return std::isfinite(energy) ? (1 - kGrowthRounding) * energy : 0;
  }
};

}  // namespace

// In the plane of d and the length of the weighted residual, poses lie outside the circle of radius
// sqrt(energy), and the cost is the squared distance from (sqrt(loss), 0).
template <int D>
std::vector<double> CostGrowth<D>::bounds_with(const std::vector<OutsideTerm<D>>& outside,
                                               const StopRequest& stop) const {
  std::vector<Spring<D>> springs;
  std::vector<decltype(Spring<D>::columns)> loads;
  springs.reserve(outside.size());
  loads.reserve(outside.size());
  for (const OutsideTerm<D>& one : outside)
    loads.push_back(springs.emplace_back(one, poses[one.ends.from], poses[one.ends.to]).columns);
  std::vector<double> bounds(outside.size());
  for (const MinorantSum<D>* sum : sums) {
    const auto compliances = sum->compliances(loads, stop);
    for (std::size_t k = 0; k < bounds.size(); ++k) {
      const double energy = springs[k].least_energy(*sum, compliances[k]);
      const bool softest = springs[k].is_range && sum != sums.front();
      bounds[k] = softest ? std::min(bounds[k], energy) : bounds[k] + energy;
    }
  }
  for (std::size_t k = 0; k < bounds.size(); ++k) {
    const double reach =
        std::sqrt(bounds[k]) - (1 + kGrowthRounding) * (springs[k].error + std::sqrt(loss));
    const double rise =
        (1 - kGrowthRounding) * std::pow(std::max(0.0, reach), 2) - springs[k].deficit;
    bounds[k] = std::min(level, sums.front()->value() - loss + std::max(0.0, rise));
  }
  return bounds;
}

template <int D>
std::vector<double> CostGrowth<D>::radii(double cost, const std::vector<int>& roots,
                                         const StopRequest& stop) const {
  constexpr double kNoRadius = std::numeric_limits<double>::infinity();
  constexpr int kRows = Lift<D>::kRows;
  const auto nodes = static_cast<int>(poses.size());
  std::vector<double> radii(nodes, cost < level ? 0 : kNoRadius);
  std::vector<SparseColumns<typename Lift<D>::Scalar, kRows + 1, 1>> loads(nodes);
  for (int node = 0; node < nodes; ++node) {
    loads[node].ends = {node, node};
    loads[node].at_to(kRows, 0) = 1;
  }
  const double room = std::max(0.0, cost - sums.front()->value() + loss) + kGrowthRounding * cost;
  const double distance = (1 + kGrowthRounding) * (std::sqrt(loss) + std::sqrt(room));
  for (const MinorantSum<D>* sum : sums) {
    const auto compliances = sum->compliances(loads, stop);
    for (int node = 0; node < nodes; ++node) {
      const auto& gauge = sum->gauge(node);
      const auto is_given = [&](int pose) {
        return pose == gauge.kConstant || pose == roots[node];
      };
      const double radius = distance * std::sqrt(std::real(compliances[node](0, 0)));
      const bool known = is_given(gauge.frame) && is_given(gauge.origin) && radius >= 0;
      radii[node] = known ? std::max(radii[node], radius) : kNoRadius;
    }
  }
  return radii;
}

template struct CostGrowth<2>;
template struct CostGrowth<3>;

}  // namespace certipose::internal
