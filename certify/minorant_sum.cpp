#include "certify/minorant_sum.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace certipose::internal {
namespace {

constexpr int kMostSolves = 4;

template <typename Derived>
double magnitude(const Eigen::MatrixBase<Derived>& matrix) {
  return matrix.real().cwiseAbs().sum() + matrix.imag().cwiseAbs().sum();  // no square to underflow
}

// For each node, `held` if its component under the edges that join has a constant, and else the
// component's first node.
template <typename Joins>
std::vector<int> anchors(const BlockPattern& pattern, const std::vector<char>& constant, int held,
                         const Joins& joins) {
  std::vector<int> anchor(pattern.nodes());
  std::vector<char> reached(pattern.nodes());
  std::vector<int> members;
  for (int first = 0; first < pattern.nodes(); ++first) {
    if (reached[first] != 0) continue;
    reached[first] = 1;
    members.assign(1, first);
    bool has_constant = false;
    for (std::size_t next = 0; next < members.size(); ++next) {
      has_constant = has_constant || constant[members[next]] != 0;
      for (const Link& link : pattern.links(members[next])) {
        if (reached[link.neighbour] != 0 || !joins[link.edge]) continue;
        reached[link.neighbour] = 1;
        members.push_back(link.neighbour);
      }
    }
    for (const int member : members) anchor[member] = has_constant ? held : first;
  }
  return anchor;
}

}  // namespace

template <int D>
MinorantSum<D>::MinorantSum(const BlockPattern& pattern, const LargeVector<Pose<D>>& poses,
                            const LargeVector<Minorant<D>>& minorants,
                            const std::vector<char>& constant, Columns columns, ThreadPool& pool)
    : pattern_(pattern),
      poses_(poses),
      columns_(columns),
      pool_(pool),
      constant_(constant),
      gauges_(pattern.nodes()),
      dual_{{pattern, Fixed<kSize>()}, kRows, 0, {}},
      rounding_(Eigen::VectorXd::Constant(pattern.nodes() * kSize, kUnderflow)),
      gradient_(Rows::Zero(rounding_.size(), kRows)),
      gradient_error_(rounding_) {
  constant_.resize(pattern.nodes());
  hold_gauges(minorants);
  double length = 0;  // any serves, to compare errors in translation with those in rotation
  double size = 0;
  for (Index e = 0; e < pattern.edges(); ++e) {
    const auto [from, to] = pattern.ends(e);
    length += (poses[to].translation - poses[from].translation).norm();
    value_ += minorants[e].value;
    size += std::abs(minorants[e].value);
  }
  value_ -= summation_error(pattern.edges()) * size;
  length = length > 0 ? length / static_cast<double>(pattern.edges()) : 1;
  for_each_edge(pattern, pool, 1000, [&](Index e, OwnEnds own) {
    if (minorants[e].bears_on_poses()) add_edge(e, own, minorants[e], length);
  });
  pool.for_each(pattern.nodes(), ThreadPool::grain_for(100),
                [&](Index node) { subtract_multipliers(node); });
  for (Index node = 0; node < pattern.nodes(); ++node) cut_held_rows(node);
}

// A component moves rigidly at no cost. So does a part that only rotations tie to the rest, in its
// translations. The first pose of a component is also the first of its part.
template <int D>
void MinorantSum<D>::hold_gauges(const LargeVector<Minorant<D>>& minorants) {
  std::vector<char> joins(pattern_.edges());
  std::vector<char> ties(pattern_.edges());
  std::vector<char> turned = constant_;
  for (Index e = 0; e < pattern_.edges(); ++e) {
    const Minorant<D>& minorant = minorants[e];
    if (!minorant.bears_on_poses()) continue;
    joins[e] = turned[pattern_.ends(e).from] = 1;
    ties[e] = minorant.bears_on_translation() && covers(minorant);
    if (minorant.bears_on_rotation() || !minorant.lever.isZero(0)) turned[pattern_.ends(e).to] = 1;
  }
  const std::vector<int> frames = anchors(pattern_, constant_, Gauge::kConstant, joins);
  const std::vector<int> origins = anchors(pattern_, constant_, Gauge::kConstant, ties);
  for (Index node = 0; node < pattern_.nodes(); ++node)
    gauges_[node] = {frames[node], origins[node], turned[node] == 0};
}

// With M the relative pose as a homogeneous matrix, Y the rotation rows, G = [torque force] and
// d = Delta_to - M^H Delta_from, the minorant is  value + <Y_from, G B^H d> + |B^H d|_W^2. B is the
// identity, but for the lever in its last column, which ends in 0 for a direction.
template <int D>
void MinorantSum<D>::add_edge(Index e, OwnEnds own, const Minorant<D>& minorant, double length) {
  using Square = Small<Scalar, kSize>;
  constexpr double kMultiplicity = Lift<D>::kMultiplicity;
  const Index from = pattern_.ends(e).from;
  const Index to = pattern_.ends(e).to;
  const Pose<D> relative = poses_[from].between(poses_[to]);
  Square motion = Square::Identity();
  motion.template topLeftCorner<kRows, kRows>() = Lift<D>::block(relative.rotation);
  motion.template topRightCorner<kRows, 1>() = Lift<D>::column(relative.translation);
  Square half_slope = Square::Zero();
  half_slope.template topLeftCorner<kRows, kRows>() =
      Lift<D>::block(minorant.torque) * (kMultiplicity / 2);
  half_slope.template topRightCorner<kRows, 1>() = Lift<D>::column(minorant.force) / 2;
  Vector<kSize> weights = Vector<kSize>::Constant(minorant.kappa * kMultiplicity / 2);
  weights[kRows] = covers(minorant) ? minorant.tau : 0;
  if (minorant.measured == Measured::kVertical && columns_ != Columns::kAll) {
    weights[kRows] /= 2;
    if (columns_ == Columns::kVertical) weights.template head<kRows>().array() += weights[kRows];
  }
  Square stiffness = weights.template cast<Scalar>().asDiagonal();
  const double arm = minorant.lever.template lpNorm<1>();
  if (arm > 0) {
    Square reach = Square::Identity();
    reach.template topRightCorner<kRows, 1>() = Lift<D>::column(minorant.lever);
    if (minorant.is_direction()) reach(kRows, kRows) = 0;
    const Square back = reach.adjoint();
    half_slope = half_slope * back;
    stiffness = reach * stiffness;
    stiffness = stiffness * back;
  }
  if constexpr (D == 3)
    stiffness.template topLeftCorner<3, 3>() += minorant.axis * minorant.axis.transpose();

  const Small<Scalar, kSize, kRows> pull = half_slope.template topRows<kRows>().adjoint() *
                                           Lift<D>::block(poses_[from].rotation).adjoint();

  // The same form with every entry replaced by its magnitude lies under a diagonal matrix.
  // Rounding, here and in a product with S, is a share of that.
  const auto terms = [&](Index node) {
    return is_held(node, 0) && is_held(node, kRows) ? 0 : pattern_.links(node).size();
  };
  const double share = kPoseRounding + summation_error(std::max(terms(from), terms(to)));
  const double lever = relative.translation.norm();
  const double force = magnitude(minorant.force);
  const double torque = magnitude(minorant.torque) + force * arm;
  const double tau = (arm > 0 ? 2 : 1) * std::abs(minorant.tau);
  const double turning =
      4 * (std::abs(weights[0]) + minorant.axis.squaredNorm() + tau * arm * arm) + 2 * torque;
  const double on_translation = minorant.is_direction() ? 0 : 3 * tau;
  const double shifting = on_translation + force / length;
  const auto charge = [&](Eigen::VectorXd& errors, Index node, double rotation,
                          double translation) {
    errors.segment<kRows>(node * kSize).array() += share * rotation;
    errors[node * kSize + kRows] += share * translation;
  };
  if (own.to) {
    dual_.matrix.template node_block<kSize>(to) += stiffness;
    gradient_.template middleRows<kSize>(to * kSize) += pull;
    charge(rounding_, to, turning, shifting);
    charge(gradient_error_, to, torque, force);
  }
  if (!own.from) return;
  const Square weighted = motion * stiffness;
  const Square half = (weighted / 2 - half_slope) * motion.adjoint();
  dual_.matrix.template node_block<kSize>(from) += half + half.adjoint();
  dual_.matrix.template edge_block<kSize>(e) = half_slope - weighted;
  gradient_.template middleRows<kSize>(from * kSize) -= motion * pull;
  charge(rounding_, from, turning + on_translation * lever * lever + force * (2 * lever + length),
         shifting);
  charge(gradient_error_, from, 2 * (torque + force * lever), force);
}

// Orthonormal rows have 2 <Lambda Y0, Delta> + <Delta, Lambda Delta> = 0 for any Hermitian Lambda.
// This one leaves only the gradient along the manifold.
template <int D>
void MinorantSum<D>::subtract_multipliers(Index node) {
  using Block = typename Lift<D>::Block;
  const Block rotation = Lift<D>::block(poses_[node].rotation);
  auto gradient = gradient_.template middleRows<kRows>(node * kSize);
  const Block product = gradient * rotation;
  const Block multiplier = (product + product.adjoint()) / 2;
  gradient -= multiplier * rotation.adjoint();
  dual_.matrix.template node_block<kSize>(node).template topLeftCorner<kRows, kRows>() -=
      multiplier;
  const double error =
      (kPoseRounding + summation_error(pattern_.links(node).size())) * magnitude(multiplier);
  rounding_.segment<kRows>(node * kSize).array() += error;
  gradient_error_.segment<kRows>(node * kSize).array() += error;
}

template <int D>
void MinorantSum<D>::cut_held_rows(Index node) {
  for (int row = 0; row < kSize; ++row) {
    if (!is_held(node, row)) continue;
    auto block = dual_.matrix.template node_block<kSize>(node);
    block.row(row).setZero();
    block.col(row).setZero();
    block(row, row) = 1;
    for (const Link& link : pattern_.links(node)) {
      auto coupling = dual_.matrix.template edge_block<kSize>(link.edge);
      if (link.outgoing) {
        coupling.row(row).setZero();
      } else {
        coupling.col(row).setZero();
      }
    }
    gradient_.row(node * kSize + row).setZero();
    gradient_error_[node * kSize + row] = 0;
    rounding_[node * kSize + row] = kPoseRounding;
  }
}

// With A = S + shift P - diag(rounding), which is proven to lie above diag(rounding), any x and its
// residual r = g - A x give
//     2 <g, Delta> + <Delta, A Delta> >= -<g + r, x> - <r, r / rounding>.
template <int D>
double MinorantSum<D>::least_loss(const DualPoint<Scalar>& dual, double shift) const {
  const Eigen::VectorXd& rounding = spare_;
  Rows gradient = gradient_;
  Eigen::VectorXd errors = gradient_error_;
  Eigen::VectorXd shifts = -rounding;
  for (Index node = 0; node < pattern_.nodes(); ++node) {
    if (is_held(node, 0)) continue;
    gradient.template middleRows<kRows>(node * kSize) +=
        shift * Lift<D>::block(poses_[node].rotation).adjoint();
    errors.segment<kRows>(node * kSize).array() += 2 * kPoseRounding * shift;
    shifts.segment<kRows>(node * kSize).array() += shift;
  }
  if constexpr (D == 3) {
    if (columns_ == Columns::kHorizontal) gradient.col(2).setZero();
    if (columns_ == Columns::kVertical) gradient.template leftCols<2>().setZero();
  }
  const Eigen::VectorXd roots = rounding.cwiseSqrt();
  const double gradient_error = errors.cwiseQuotient(roots).norm();

  Rows x = Rows::Zero(gradient.rows(), kRows);
  Rows residual = gradient;
  double least = std::numeric_limits<double>::infinity();
  for (int solves = 0; solves < kMostSolves; ++solves) {
    proof_->factor().solve(residual.data(), kRows);
    x += residual;
    dual.matrix.multiply(x.data(), residual.data(), kRows, pool_);
    double work = 0;
    double work_size = 0;
    double residual_square = 0;
    double step_square = 0;
    for (Index row = 0; row < x.rows(); ++row) {
      residual.row(row) = gradient.row(row) - residual.row(row) - shifts[row] * x.row(row);
      const auto sum = (gradient.row(row) + residual.row(row)).eval();
      work += std::real(sum.dot(x.row(row)));
      work_size += magnitude(sum) * magnitude(x.row(row));
      residual_square += (residual.row(row) / roots[row]).squaredNorm();
      step_square += (x.row(row) * roots[row]).squaredNorm();
    }
    const double rest =
        2 * std::pow(std::sqrt(residual_square) + gradient_error + std::sqrt(step_square), 2);
    least = std::min(least, work + summation_error(x.rows()) * work_size + rest);
    if (rest < 1e-6 * std::abs(value_)) break;
  }
  return least;
}

template <int D>
void MinorantSum<D>::add_handedness(const Handedness& handedness, DualPoint<Scalar>& dual) const {
  if constexpr (D == 3) {
    const double weight = handedness.weight / static_cast<double>(pattern_.nodes());
    for (Index node = 0; weight > 0 && node < pattern_.nodes(); ++node) {
      if (is_held(node, 0)) continue;
      const Vector<3> normal = (poses_[node].rotation.transpose() * handedness.normal).normalized();
      const Matrix<3, 3> outer = normal * normal.transpose();
      dual.matrix.template node_block<kSize>(node).template topLeftCorner<3, 3>() +=
          weight * (2 * outer - Matrix<3, 3>::Identity());
      dual.rounding.template segment<3>(node * kSize).array() +=
          8 * weight * summation_error(pattern_.links(node).size());
    }
  }
}

template <int D>
std::optional<double> MinorantSum<D>::loss(double slack, const Handedness& handedness,
                                           const StopRequest& stop) {
  if (!std::isfinite(value_) || !rounding_.allFinite() || !pattern_.factor_fits(kSize)) {
    return std::nullopt;
  }
  // Half of the dual point's allowance is for rounding. The other half is left under the matrix.
  std::optional<DualPoint<Scalar>> handed;
  DualPoint<Scalar>& dual = handedness.weight > 0 ? handed.emplace(dual_) : dual_;
  dual.rounding = 2 * rounding_;
  const double shift = slack / dual.trace();
  for (Index node = 0; node < pattern_.nodes(); ++node) {
    dual.rounding.template segment<kRows>(node * kSize).array() += 2 * kPoseRounding * shift;
  }
  add_handedness(handedness, dual);
  if (!proof_) proof_.emplace(pattern_, Fixed<kSize>(), pool_);
  if (!proof_->prove(dual, shift, stop)) return std::nullopt;
  spare_ = dual.rounding / 2;
  const double least = least_loss(dual, shift);
  if (!std::isfinite(least)) return std::nullopt;
  return least + 4 * kUnitRoundoff * (std::abs(value_) + std::abs(least)) + kUnderflow;
}

// With Y = L^-1 B as computed and A >= L L^H + diag(spare), Cauchy-Schwarz gives Y^H Y for G, plus
// a share of its diagonal for the substitution's error and for the product's.
template <int D>
template <int Width>
auto MinorantSum<D>::compliances(std::vector<SparseColumns<Scalar, kSize, Width>> loads,
                                 const StopRequest& stop) const
    -> std::vector<Small<Scalar, Width>> {
  for (auto& load : loads) {
    for (int row = 0; row < kSize; ++row) {
      if (is_held(load.ends.from, row)) load.at_from.row(row).setZero();
      if (is_held(load.ends.to, row)) load.at_to.row(row).setZero();
    }
  }
  std::vector<Small<Scalar, Width>> forms =
      inverse_forms(proof_->factor(), pattern_, loads, pool_, stop);
  const double share =
      Width * (proof_->substitution_error(spare_) + summation_error(spare_.size()));
  for (auto& form : forms) form.diagonal() *= 1 + share;
  return forms;
}

template class MinorantSum<2>;
template class MinorantSum<3>;
template std::vector<Small<Complex, 1>> MinorantSum<2>::compliances(
    std::vector<SparseColumns<Complex, 2, 1>>, const StopRequest&) const;
template std::vector<Small<Complex, 2>> MinorantSum<2>::compliances(
    std::vector<SparseColumns<Complex, 2, 2>>, const StopRequest&) const;
template std::vector<Small<double, 1>> MinorantSum<3>::compliances(
    std::vector<SparseColumns<double, 4, 1>>, const StopRequest&) const;
template std::vector<Small<double, 4>> MinorantSum<3>::compliances(
    std::vector<SparseColumns<double, 4, 4>>, const StopRequest&) const;

}  // namespace certipose::internal
