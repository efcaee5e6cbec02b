#include "solvers/staircase/squared_relaxation.h"

#include <utility>

#include "solvers/least_squares/chordal_start.h"
#include "solvers/local/local_solver.h"
#include "solvers/staircase/rounding.h"
#include "src/sparse/edge_loop.h"

namespace certipose::internal {
namespace {

template <int D>
double position_weight(const Measurement<D>& edge) {
  return edge.is_range() ? 0 : edge.translation_weight * edge.translation_weight;
}

template <int D, int Size>
struct EdgeForm {
  using Scalar = typename Lift<D>::Scalar;
  static constexpr int kRows = Lift<D>::kRows;

  Small<Scalar, Size> motion = Small<Scalar, Size>::Identity();
  Vector<Size> weights;

  explicit EdgeForm(const Measurement<D>& edge) {
    motion.template topLeftCorner<kRows, kRows>() = Lift<D>::block(edge.pose.rotation);
    weights.setConstant(edge.rotation_weight * edge.rotation_weight * Lift<D>::kMultiplicity / 2);
    if constexpr (Size > kRows) {
      motion.template topRightCorner<kRows, 1>() = Lift<D>::column(edge.pose.translation);
      weights[kRows] = position_weight(edge);
    }
    if constexpr (D == 3) {
      if (!edge.is_direction()) return;
      const Vector<3> world = edge.pose.rotation * edge.lever;
      for (int row = 0; row < 3; ++row) motion(row, 0) = world[row];
      weights = Vector<Size>::Unit(0) * (edge.rotation_weight * edge.rotation_weight);
    }
  }
};

// B - I. A direction has one row of residuals, whose columns of B and M are its two vectors.
template <int Size, int D>
auto lever_part(const LeveredGraph<D>& graph, Index e) {
  constexpr int kRows = Lift<D>::kRows;
  const Measurement<D>& edge = graph.edges[e];
  auto part = Small<typename Lift<D>::Scalar, Size>::Zero().eval();
  if (edge.is_direction()) {
    part.template topLeftCorner<kRows, 1>() = Lift<D>::column(edge.lever);
    part(0, 0) -= 1;
  } else if constexpr (Size > kRows) {
    part.template topRightCorner<kRows, 1>() = Lift<D>::column(edge.lever);
  }
  return part;
}

// Takes a twist of an edge's far end to the motion that the edge measures. A turn about a direction
// counts a little, so that the matrix is definite.
template <int D>
TwistMap<D> measured_motion(const Measurement<D>& edge) {
  constexpr double kFreeTurnShare = 1e-4;
  TwistMap<D> map = TwistMap<D>::Identity();
  if constexpr (D == 3) {
    if (edge.is_direction()) {
      map.template bottomRightCorner<3, 3>() -=
          Matrix<3, 3>((1 - kFreeTurnShare) * edge.lever * edge.lever.transpose());
      return map;
    }
  }
  map.template topRightCorner<D, kRotationDof<D>>() = swing(edge.lever);
  return map;
}

// Calls body(block size, width), as compile-time constants where it can.
template <int D, typename Body>
void with_shape(const FactorManifold<D>& manifold, const Point& y, const Body& body) {
  constexpr int kRows = Lift<D>::kRows;
  with_width<kRows>(manifold.width(y), [&](auto width) {
    if (manifold.has_translations()) return body(Fixed<kRows + 1>(), width);
    body(Fixed<kRows>(), width);
  });
}

// With r = W (B^H Z_j - M^H Z_i), writes each edge's terms of Q Y: B r at its far end, then -M r at
// its near one. That spares Q Y the cancellation between large coordinates. Returns the cost.
template <int Size, int D, typename Scalar, typename Width>
CERTIPOSE_KERNEL double weigh_residuals(const LeveredGraph<D>& graph, const Scalar* __restrict y,
                                        Scalar* __restrict pulls, Width width, Index begin,
                                        Index end) {
  const Index stride = Size * width;
  std::vector<Scalar> residual;
  double cost = 0;
  for (Index e = begin; e < end; ++e) {
    const Measurement<D>& edge = graph.edges[e];
    const EdgeForm<D, Size> form(edge);
    const Small<Scalar, Size> back = -form.motion;
    Scalar* const far = pulls + 2 * e * stride;
    Scalar* const near = far + stride;
    for (Index at = 0; at < stride; ++at) far[at] = y[edge.to * stride + at];
    add_product<Size, Size>(back.adjoint(), y + edge.from * stride, far, width);
    const bool levered = graph.has_lever(e);
    if (levered)
      add_product<Size, Size>(lever_part<Size>(graph, e).adjoint(), y + edge.to * stride, far,
                              width);
    double own = 0;
#pragma GCC unroll 4
    for (int row = 0; row < Size; ++row) {
      for (Index at = row * width; at < (row + 1) * width; ++at) {
        own += form.weights[row] * std::real(times(far[at], conjugate(far[at])));
        far[at] *= form.weights[row];
      }
    }
    cost += own;
    for (Index at = 0; at < stride; ++at) near[at] = 0;
    add_product<Size, Size>(back, far, near, width);
    if (!levered) continue;
    residual.assign(far, far + stride);
    add_product<Size, Size>(lever_part<Size>(graph, e), residual.data(), far, width);
  }
  return cost;
}

// Sums Q Y, takes Lambda from it, and leaves the gradient 2 (Q - Lambda) Y.
template <int Size, int D, typename Scalar, typename Width>
CERTIPOSE_KERNEL void gather_gradient(const BlockPattern& pattern, const Scalar* __restrict pulls,
                                      const Scalar* __restrict y, Scalar* __restrict out,
                                      typename Lift<D>::Block* multipliers, Width width,
                                      Index begin, Index end) {
  using Block = typename Lift<D>::Block;
  const Index stride = Size * width;
  for (Index node = begin; node < end; ++node) {
    Scalar* const sum = out + node * stride;
    for (Index at = 0; at < stride; ++at) sum[at] = 0;
    for (const Link& link : pattern.links(node)) {
      const Scalar* const pull = pulls + (2 * Index{link.edge} + Index{link.outgoing}) * stride;
      for (Index at = 0; at < stride; ++at) sum[at] += 2.0 * pull[at];
    }
    const Block product = block_product(sum, y + node * stride, width);
    const Block multiplier = 0.25 * (product + product.adjoint());
    add_product(Block(-2.0 * multiplier), y + node * stride, sum, width);
    multipliers[node] = multiplier;
  }
}

// Adds the form |B^H x_to - M^H x_from|_W^2 of one edge. With no `lever`, B is the identity.
template <int Size, typename Scalar>
void add_form(Index e, OwnEnds own, const Small<Scalar, Size>& motion, const Vector<Size>& weights,
              const std::optional<Small<Scalar, Size>>& lever, BlockMatrix<Scalar>& matrix) {
  const auto [from, to] = matrix.pattern().ends(e);
  if (own.to && lever) {
    matrix.template node_block<Size>(to) += *lever * weights.asDiagonal() * lever->adjoint();
  } else if (own.to) {
    matrix.template node_block<Size>(to).diagonal() += weights;
  }
  if (!own.from) return;
  const Small<Scalar, Size> weighted = motion * weights.asDiagonal();
  matrix.template node_block<Size>(from) += weighted * motion.adjoint();
  matrix.template edge_block<Size>(e) =
      lever ? Small<Scalar, Size>(-weighted * lever->adjoint()) : Small<Scalar, Size>(-weighted);
}

template <int Size, int D, typename Scalar>
void add_edge_forms(const LeveredGraph<D>& graph, ThreadPool& pool, BlockMatrix<Scalar>& matrix) {
  for_each_edge(matrix.pattern(), pool, 30 * Size * Size, [&](Index e, OwnEnds own) {
    const EdgeForm<D, Size> form(graph.edges[e]);
    std::optional<Small<Scalar, Size>> lever;
    if (graph.has_lever(e)) lever = Small<Scalar, Size>::Identity() + lever_part<Size>(graph, e);
    add_form<Size>(e, own, form.motion, form.weights, lever, matrix);
  });
}

// The Gauss-Newton matrix over the last Size coordinates of the poses' twists.
template <int Size, int D>
void add_twist_forms(const LeveredGraph<D>& graph, const FactorManifold<D>& manifold,
                     const Point& y, ThreadPool& pool, BlockMatrix<double>& matrix) {
  for_each_edge(matrix.pattern(), pool, 30 * Size * Size, [&](Index e, OwnEnds own) {
    const Measurement<D>& edge = graph.edges[e];
    Twist<D> weights = Twist<D>::Constant(2 * edge.rotation_weight * edge.rotation_weight);
    weights.template head<D>().setConstant(2 * position_weight(edge));
    const Pose<D> start = manifold.between(y, edge.to, edge.from);
    Small<double, Size> motion =
        adjoint(start).template bottomRightCorner<Size, Size>().transpose();
    std::optional<Small<double, Size>> lever;
    if (graph.has_lever(e)) {
      lever = measured_motion(edge).template bottomRightCorner<Size, Size>().transpose();
      motion = motion * *lever;
    }
    add_form<Size>(e, own, motion, weights.template tail<Size>(), lever, matrix);
  });
}

}  // namespace

template <int D>
SquaredRelaxation<D>::SquaredRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern,
                                        RunControl& run)
    : Relaxation<D>(graph, pattern, graph.has_translations(), run),
      data_diagonal_(graph.poses),
      multipliers_(graph.poses) {
  constexpr int kRows = Lift<D>::kRows;
  fill_data_matrix(dual_.matrix);
  for (int i = 0; i < graph.poses; ++i) {
    data_diagonal_[i] = dual_.matrix.node_block(i).template topLeftCorner<kRows, kRows>();
  }
}

template <int D>
void SquaredRelaxation<D>::fill_data_matrix(BlockMatrix<Scalar>& matrix) const {
  matrix.set_zero();
  if (manifold_.has_translations())
    return add_edge_forms<Lift<D>::kRows + 1>(graph_, run_.pool(), matrix);
  add_edge_forms<Lift<D>::kRows>(graph_, run_.pool(), matrix);
}

template <int D>
double SquaredRelaxation<D>::value(const Point& y) {
  const Index stride = manifold_.block_size() * manifold_.width(y);
  edge_pulls_.resize(2 * graph_.size() * stride);
  double cost = 0;
  with_shape(manifold_, y, [&](auto size, auto width) {
    cost = run_.pool().sum_chunks(
        graph_.size(), ThreadPool::grain_for(40 + 8 * stride), [&](Index begin, Index end) {
          return weigh_residuals<decltype(size)::value>(graph_, Lift<D>::scalars(y),
                                                        edge_pulls_.data(), width, begin, end);
        });
  });
  return cost;
}

template <int D>
double SquaredRelaxation<D>::linearise(const Point& y, Point& gradient) {
  constexpr int kRows = Lift<D>::kRows;
  if (std::exchange(pinned_, false)) fill_data_matrix(dual_.matrix);
  const double cost = value(y);
  const Index stride = manifold_.block_size() * manifold_.width(y);
  const Index grain = ThreadPool::grain_for((2 + pattern_.mean_degree()) * (20 + 4 * stride));
  Scalar* const product = Lift<D>::scalars(gradient);
  with_shape(manifold_, y, [&](auto size, auto width) {
    run_.pool().for_chunks(graph_.poses, grain, [&](Index begin, Index end) {
      constexpr int kSize = decltype(size)::value;
      gather_gradient<kSize, D>(pattern_, edge_pulls_.data(), Lift<D>::scalars(y), product,
                                multipliers_.data(), width, begin, end);
      for (Index i = begin; i < end; ++i) {
        dual_.matrix.template node_block<kSize>(i).template topLeftCorner<kRows, kRows>() =
            data_diagonal_[i] - multipliers_[i];
      }
    });
  });
  return cost;
}

template <int D>
void SquaredRelaxation<D>::limit_work(Index columns) {
  constexpr Index kSmallGraph = 10'000;  // in poses and measurements
  allowance_ = std::max(columns, columns * kSmallGraph / (graph_.poses + graph_.size()));
}

template <int D>
void SquaredRelaxation<D>::count_product(const Point& y) {
  if (manifold_.width(y) > Lift<D>::kRows) work_ += manifold_.width(y) / Lift<D>::kRows;
}

template <int D>
bool SquaredRelaxation<D>::is_spent(const Point& y) const {
  return work_ >= allowance_ && manifold_.width(y) > Lift<D>::kRows;
}

template <int D>
bool SquaredRelaxation<D>::renew_allowance() {
  constexpr int kMostRenewals = 2;
  if (++renewals_ > kMostRenewals) return false;
  work_ = 0;
  return true;
}

template <int D>
void SquaredRelaxation<D>::apply_hessian(const Point& y, const Point& tangent, Point& out) {
  count_product(y);
  dual_.matrix.multiply(Lift<D>::scalars(tangent), Lift<D>::scalars(out), manifold_.width(y),
                        run_.pool());
  manifold_.project(y, out, 2);
}

template <int D>
void SquaredRelaxation<D>::retract(const Point& y, const Point& tangent, Point& out) {
  Relaxation<D>::retract(y, tangent, out);
  if (manifold_.has_translations()) optimise_translations(out);
}

template <int D>
void SquaredRelaxation<D>::optimise_translations(Point& y) {
  constexpr int kRow = Lift<D>::kRows;
  if (!translation_solver_) {
    translation_solver_.emplace(pattern_, Fixed<1>(), run_.pool());
    prepare_translation_laplacian(graph_, *translation_solver_);
  }
  value(y);
  const Index width = manifold_.width(y);
  pulls_.setZero(graph_.poses, width);
  for (Index e = 0; e < graph_.size(); ++e) {
    const Scalar* const residual = edge_pulls_.data() + (2 * e * (kRow + 1) + kRow) * width;
    for (Index k = 0; k < width; ++k) {
      pulls_(pattern_.ends(e).from, k) += residual[k];
      pulls_(pattern_.ends(e).to, k) -= residual[k];
    }
  }
  translation_solver_->solve(reinterpret_cast<double*>(pulls_.data()), width * kParts<Scalar>);
  auto rows = manifold_.matrix(y);
  for (Index i = 0; i < graph_.poses; ++i) rows.row(i * (kRow + 1) + kRow) += pulls_.row(i);
}

template <int D>
void SquaredRelaxation<D>::update_preconditioner(const Point& y) {
  if (manifold_.width(y) == Lift<D>::kRows) return update_gauss_newton(y);
  if (data_solver_) return;
  data_solver_.emplace(pattern_, manifold_.block_size(), run_.pool());
  fill_data_matrix(data_solver_->matrix());
  data_solver_->prepare(1e-9);
}

template <int D>
void SquaredRelaxation<D>::update_gauss_newton(const Point& y) {
  const auto size = manifold_.has_translations() ? BlockSize<double>(Fixed<kPoseDof<D>>())
                                                 : Fixed<kRotationDof<D>>();
  if (!gauss_newton_) gauss_newton_.emplace(pattern_, size, run_.pool());
  BlockMatrix<double>& matrix = gauss_newton_->matrix();
  matrix.set_zero();
  if (manifold_.has_translations()) {
    add_twist_forms<kPoseDof<D>>(graph_, manifold_, y, run_.pool(), matrix);
  } else {
    add_twist_forms<kRotationDof<D>>(graph_, manifold_, y, run_.pool(), matrix);
  }
  add_twist_terms(y, matrix);
  matrix.node_block(0) *= 2;  // fixes the gauge, along which there is no gradient
  gauss_newton_->prepare();
  twists_.resize(matrix.rows());
}

template <int D>
void SquaredRelaxation<D>::precondition(const Point& y, const Point& tangent, Point& out) {
  if (manifold_.width(y) == Lift<D>::kRows) return precondition_by_gauss_newton(y, tangent, out);
  out = tangent;
  data_solver_->precondition(Lift<D>::scalars(out), manifold_.width(y));
  manifold_.project(y, out, 0.5);
}

template <int D>
void SquaredRelaxation<D>::precondition_by_gauss_newton(const Point& y, const Point& tangent,
                                                        Point& out) {
  constexpr int kRows = Lift<D>::kRows;
  constexpr int kTurn = kRotationDof<D>;
  using Rows = Eigen::Matrix<Scalar, kRows, kRows, Eigen::RowMajor | Eigen::DontAlign>;
  using Row = Eigen::Matrix<Scalar, 1, kRows, Eigen::RowMajor | Eigen::DontAlign>;
  const bool translations = manifold_.has_translations();
  const Index size = translations ? kPoseDof<D> : kTurn;
  const Index stride = Index{manifold_.block_size()} * kRows;
  const Index grain = ThreadPool::grain_for(10 * stride);

  run_.pool().for_each(graph_.poses, grain, [&](Index i) {
    const Eigen::Map<const Rows> rotation(Lift<D>::scalars(y) + i * stride);
    const Scalar* const in = Lift<D>::scalars(tangent) + i * stride;
    twists_.segment<kTurn>((i + 1) * size - kTurn) =
        Lift<D>::generator_products(Eigen::Map<const Rows>(in) * rotation.adjoint());
    if (!translations) return;
    twists_.segment<D>(i * size) =
        Lift<D>::vector(rotation * Eigen::Map<const Row>(in + rotation.size()).adjoint());
  });
  gauss_newton_->precondition(twists_.data(), 1);
  run_.pool().for_each(graph_.poses, grain, [&](Index i) {
    const Eigen::Map<const Rows> rotation(Lift<D>::scalars(y) + i * stride);
    Scalar* const result = Lift<D>::scalars(out) + i * stride;
    Eigen::Map<Rows>{result} =
        Lift<D>::generator(twists_.segment<kTurn>((i + 1) * size - kTurn)) * rotation;
    if (!translations) return;
    Eigen::Map<Row>(result + rotation.size()) =
        Lift<D>::column(twists_.segment<D>(i * size)).adjoint() * rotation;
  });
}

template <int D>
double SquaredRelaxation<D>::negligible_cost() const {
  return static_cast<double>(graph_.size()) * std::pow(this->negligible_residual(), 2);
}

// For any Hermitian blocks Lambda_i, <Q, X> = sum tr(Lambda_i) + <Q - Lambda, X>.
template <int D>
void SquaredRelaxation<D>::read_multipliers(const Point& y) {
  Point gradient(y.size());
  linearise(y, gradient);
  double trace = 0;
  double magnitude = 0;
  dual_.rounding = dual_.matrix.diagonal().cwiseAbs();
  for (int i = 0; i < graph_.poses; ++i) {
    const double size = Lift<D>::entries(multipliers_[i]).template lpNorm<1>();
    trace += std::real(multipliers_[i].trace());
    magnitude += size;
    // An edge's term is a sum of outer products a a^H, and |a| |a|^T <= 5 diag(|a|^2), or
    // 8 with a lever.
    auto rounding =
        dual_.rounding.segment(Index{i} * manifold_.block_size(), manifold_.block_size());
    rounding.template head<Lift<D>::kRows>().array() += 2 * size;
    rounding *= (graph_.has_levers ? 2 : 1) * summation_error(pattern_.links(i).size());
  }
  dual_.value = trace - summation_error(graph_.poses) * magnitude;
}

template <int D>
auto SquaredRelaxation<D>::dual(const Point& y) -> const DualPoint<Scalar>& {
  read_multipliers(y);
  pinned_ = manifold_.has_translations();
  if (pinned_) pin_central_translation(y, dual_.matrix);
  return dual_;
}

// Moving every translation together changes no cost, so one may be taken as zero. The proof's
// margin is paid in proportion to the squared distances from it, hence the most central.
template <int D>
void SquaredRelaxation<D>::pin_central_translation(const Point& y,
                                                   BlockMatrix<Scalar>& matrix) const {
  constexpr int kRow = Lift<D>::kRows;
  const Index width = manifold_.width(y);
  const Eigen::Map<const RowMatrix<Scalar>, 0, Eigen::OuterStride<>> translations(
      Lift<D>::scalars(y) + kRow * width, graph_.poses, width,
      Eigen::OuterStride<>((kRow + 1) * width));
  const Eigen::Matrix<Scalar, 1, Eigen::Dynamic> centre = translations.colwise().mean();
  Index pin = 0;
  (translations.rowwise() - centre).rowwise().squaredNorm().minCoeff(&pin);

  auto block = matrix.node_block(pin);
  block.row(kRow).head(kRow).setZero();
  block.col(kRow).head(kRow).setZero();
  for (const Link& link : matrix.pattern().links(pin)) {
    if (link.outgoing) {
      matrix.edge_block(link.edge).row(kRow).setZero();
    } else {
      matrix.edge_block(link.edge).col(kRow).setZero();
    }
  }
}

template <int D>
Poses<D> SquaredRelaxation<D>::round(const Point& y) {
  gauss_newton_.reset();  // a proof follows, which can use its memory
  Poses<D> poses = round_to_poses(manifold_, y);
  return manifold_.width(y) == Lift<D>::kRows ? poses : polish(poses, value(y));
}

template <int D>
Poses<D> SquaredRelaxation<D>::polish(const Poses<D>& poses, double relaxed_cost) {
  Point polished = manifold_.lift(poses);
  if (manifold_.has_translations()) optimise_translations(polished);
  minimise_by_trust_region(*this, {1e-6 * relaxed_cost, 20}, run_, polished);
  return round_to_poses(manifold_, polished);
}

template class SquaredRelaxation<2>;
template class SquaredRelaxation<3>;

}  // namespace certipose::internal
