#include "solvers/staircase/range_relaxation.h"

#include "certipose/error.h"
#include "solvers/problem/hashing.h"
#include "solvers/staircase/rounding.h"

namespace certipose::internal {
namespace {

// The default method's allowance of work.
constexpr Index kColumnsAllowed = 320;

// A baseline counts as at least this share of its range, since the cost has a cusp at zero.
constexpr double kShortestShare = 1e-3;

// The shares of the tension's magnitude, and of the information, that the Gauss-Newton matrix takes
// for the curvature across a baseline.
constexpr double kAcrossShare = 0.01;
constexpr double kLeastAcrossShare = 1e-7;

// The least share of the multipliers' magnitudes that stiffens the tilts, and the share of a tilted
// baseline's own stiffness that they take.
constexpr double kLeastTiltShare = 0.04;
constexpr double kTiltedBaselineShare = 0.5;

template <typename Scalar>
double real_product(const Scalar* a, const Scalar* b, Index width) {
  const auto* const x = reinterpret_cast<const double*>(a);
  const auto* const y = reinterpret_cast<const double*>(b);
  double sum = 0;
  for (Index k = 0; k < width * kParts<Scalar>; ++k) sum += x[k] * y[k];
  return sum;
}

// The coordinates of `Count` rows in the span of a pose's rotation rows.
template <int Count, int Rows, typename Scalar>
Eigen::Matrix<Scalar, Count, Rows> in_span_of(const Scalar* rotation, const Scalar* rows,
                                              Index width) {
  Eigen::Matrix<Scalar, Count, Rows> local;
  for (int i = 0; i < Count; ++i) {
    for (int j = 0; j < Rows; ++j) {
      Scalar sum = 0;
      for (Index k = 0; k < width; ++k)
        sum += times(rows[i * width + k], conjugate(rotation[j * width + k]));
      local(i, j) = sum;
    }
  }
  return local;
}

}  // namespace

template <int D>
double RangeRelaxation<D>::Baseline::read(const Scalar* y, Index width, Scalar* row) const {
  const Scalar* const from = y + Index{ends.from} * kSize * width;
  const Scalar* const to = y + Index{ends.to} * kSize * width;
  for (Index k = 0; k < width; ++k) {
    Scalar sum = to[kRows * width + k] - from[kRows * width + k];
    for (int r = 0; r < kRows; ++r) {
      sum += times(conjugate(at_to[r]), to[r * width + k]) -
             times(conjugate(at_from[r]), from[r * width + k]);
    }
    row[k] = sum;
  }
  return std::sqrt(real_product(row, row, width));
}

template <int D>
void RangeRelaxation<D>::Baseline::pull(const Scalar* row, Index width, Scalar* from,
                                        Scalar* to) const {
  for (int r = 0; r < kSize; ++r) {
    for (Index k = 0; k < width; ++k) {
      from[r * width + k] -= times(at_from[r], row[k]);
      to[r * width + k] += times(at_to[r], row[k]);
    }
  }
}

template <int D>
void RangeRelaxation<D>::Baseline::add_form(double weight, BlockMatrix<Scalar>& matrix) const {
  const auto add = [&](const Arm& left, const Arm& right, double scale, auto block) {
    for (int k = 0; k < kSize * kSize; ++k)
      block(k) += scale * times(left[k % kSize], conjugate(right[k / kSize]));
  };
  add(at_from, at_from, weight, matrix.template node_block<kSize>(ends.from));
  add(at_to, at_to, weight, matrix.template node_block<kSize>(ends.to));
  add(at_from, at_to, -weight, matrix.template edge_block<kSize>(edge));
}

template <int D>
RangeRelaxation<D>::RangeRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern,
                                    RunControl& run)
    : Base(graph, pattern, run) {
  const auto arm = [](const Vector<D>& lever) {
    Arm column = Arm::Ones();
    column.template head<kRows>() = Lift<D>::column(lever);
    return column;
  };
  std::vector<char> turned(graph.poses);
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.rotation_weight > 0 || !edge.pose.translation.isZero(0)) turned[edge.from] = 1;
    if (edge.rotation_weight > 0 || !edge.lever.isZero(0)) turned[edge.to] = 1;
    if (!edge.is_range()) continue;
    baselines_.push_back({e, pattern.ends(e), arm(edge.pose.translation), arm(edge.lever),
                          edge.translation_weight * edge.translation_weight, edge.distance});
  }
  for (int node = 0; node < graph.poses; ++node) {
    has_rotations_ = has_rotations_ || turned[node] != 0;
    for (const Link& link : pattern.links(node)) {
      if (turned[node] != 0) break;
      if (turned[link.neighbour] == 0) continue;
      guides_.push_back({link.neighbour, node});
      break;
    }
  }
  if (run.options().method == Method::kAuto) this->limit_work(kColumnsAllowed);
}

// A baseline of no length may leave along any axis.
template <int D>
double RangeRelaxation<D>::value(const Point& y) {
  double cost = Base::value(y);
  const Index width = manifold_.width(y);
  std::vector<Scalar> row(width);
  for (const Baseline& baseline : baselines_) {
    const double length = baseline.read(Lift<D>::scalars(y), width, row.data());
    const double miss = length - baseline.distance;
    cost += baseline.information * miss * miss;
    if (!(length > kUnderflow)) row[0] = 1;
    const double scale = baseline.information * miss / (length > kUnderflow ? length : 1);
    for (Scalar& entry : row) entry *= scale;
    Scalar* const far = this->edge_pulls_.data() + 2 * baseline.edge * kSize * width;
    baseline.pull(row.data(), width, far + kSize * width, far);
  }
  return cost;
}

template <int D>
double RangeRelaxation<D>::linearise(const Point& y, Point& gradient) {
  const Index width = manifold_.width(y);
  bearings_.resize(static_cast<Index>(baselines_.size()), width);
  Scalar* bearing = bearings_.data();
  for (Baseline& baseline : baselines_) {
    baseline.length = std::max(baseline.read(Lift<D>::scalars(y), width, bearing),
                               kShortestShare * baseline.distance + kUnderflow);
    for (Index k = 0; k < width; ++k) *bearing++ /= baseline.length;
  }
  return Base::linearise(y, gradient);
}

// The curvature is the information along the baseline, and the tension across it.
template <int D>
void RangeRelaxation<D>::apply_hessian(const Point& y, const Point& tangent, Point& out) {
  const Index width = manifold_.width(y);
  this->count_product(y);
  Scalar* const product = Lift<D>::scalars(out);
  dual_.matrix.multiply(Lift<D>::scalars(tangent), product, width, run_.pool());
  std::vector<Scalar> row(width);
  const Scalar* bearing = bearings_.data();
  for (const Baseline& baseline : baselines_) {
    baseline.read(Lift<D>::scalars(tangent), width, row.data());
    const double tension = baseline.tension();
    const double along =
        (baseline.information - tension) * real_product(bearing, row.data(), width);
    for (Scalar& entry : row) entry = tension * entry + along * *bearing++;
    baseline.pull(row.data(), width, product + Index{baseline.ends.from} * kSize * width,
                  product + Index{baseline.ends.to} * kSize * width);
  }
  manifold_.project(y, out, 2);
}

// The base moves the translations with the points on the spheres held, which lowers the cost too.
template <int D>
void RangeRelaxation<D>::retract(const Point& y, const Point& tangent, Point& out) {
  Base::retract(y, tangent, out);
  align_points(out);
}

// A point's twists are taken in the span of its idle rotation rows, so those follow the map's.
template <int D>
void RangeRelaxation<D>::align_points(Point& y) const {
  const Index width = manifold_.width(y);
  Scalar* const rows = Lift<D>::scalars(y);
  for (const auto& [from, to] : guides_)
    std::copy_n(rows + Index{from} * kSize * width, kRows * width,
                rows + Index{to} * kSize * width);
}

template <int D>
void RangeRelaxation<D>::add_twist_terms(const Point& y, BlockMatrix<double>& matrix) const {
  constexpr int kDof = kPoseDof<D>;
  using Slope = Matrix<D, kDof>;
  const Index width = manifold_.width(y);
  const Scalar* bearing = bearings_.data();
  for (const Baseline& baseline : baselines_) {
    const Measurement<D>& edge = graph_.edges[baseline.edge];
    // The motion of an antenna, in its pose's frame, and the part of it along the baseline.
    const auto slopes = [&](int node, const Vector<D>& lever) {
      Slope slope = Slope::Identity();
      slope.template rightCols<kRotationDof<D>>() = swing(lever);
      const Scalar* const rotation = Lift<D>::scalars(y) + Index{node} * kSize * width;
      const Vector<D> local =
          Lift<D>::vector(in_span_of<1, kRows>(rotation, bearing, width).adjoint());
      return std::pair(slope, Twist<D>(slope.transpose() * local));
    };
    const auto [at_from, along_from] = slopes(edge.from, edge.pose.translation);
    const auto [at_to, along_to] = slopes(edge.to, edge.lever);
    const Slope carried = manifold_.between(y, edge.from, edge.to).rotation * at_to;
    const double along = 2 * baseline.information;
    const double across =
        2 * kAcrossShare * std::abs(baseline.tension()) + kLeastAcrossShare * along;
    const auto form = [&](const Slope& left, const Twist<D>& left_along, const Slope& right,
                          const Twist<D>& right_along) {
      return TwistMap<D>(across * left.transpose() * right +
                         along * left_along * right_along.transpose());
    };
    matrix.node_block<kDof>(edge.from) += form(at_from, along_from, at_from, along_from);
    matrix.node_block<kDof>(edge.to) += form(at_to, along_to, at_to, along_to);
    matrix.edge_block<kDof>(baseline.edge) = -form(at_from, along_from, carried, along_to);
    bearing += width;
  }
}

// With the whole of their magnitudes added, the multipliers take nothing from Q. The least share
// that leaves the matrix definite is sought from the last one.
template <int D>
void RangeRelaxation<D>::factorise_tilts(const Point& y) {
  const auto make_solver = [&](bool whole) {
    if (!whole) diagonal_pattern_.emplace(pattern_.nodes(), std::vector<Ends>());
    tilt_solver_.emplace(whole ? pattern_ : *diagonal_pattern_, Fixed<kSize>(), run_.pool());
  };
  if (!tilt_solver_) make_solver(!pattern_.is_expander() && pattern_.factor_fits(kSize));
  const Index width = manifold_.width(y);
  double damping = 1e-11;
  for (tilt_share_ = std::max(kLeastTiltShare, tilt_share_ / 3);; tilt_share_ *= 3) {
    if (tilt_share_ > 1) damping *= 100;
    tilt_share_ = std::min(tilt_share_, 1.0);
    BlockMatrix<Scalar> matrix = dual_.matrix;
    const Scalar* bearing = bearings_.data();
    for (const Baseline& baseline : baselines_) {
      const Scalar* const rotation =
          Lift<D>::scalars(y) + Index{baseline.ends.from} * kSize * width;
      const double tilted =
          std::max(0.0, 1 - in_span_of<1, kRows>(rotation, bearing, width).squaredNorm());
      baseline.add_form(
          baseline.tension() + tilt_share_ * std::abs(baseline.tension()) +
              (kLeastAcrossShare + kTiltedBaselineShare * tilted) * baseline.information,
          matrix);
      bearing += width;
    }
    Eigen::VectorXd shifts = matrix.diagonal();
    shifts.head<kSize>() /= damping;  // holds the gauge
    for (Index row = 0; row < shifts.size(); ++row) {
      shifts[row] = shifts[row] != 0 ? damping * std::abs(shifts[row]) : 1;
      if (row % kSize < kRows) shifts[row] += tilt_share_ * this->multipliers_[row / kSize].norm();
    }
    const StopRequest stop = diagonal_pattern_ ? StopRequest() : run_.pool().stop;
    if (tilt_solver_->factorise(matrix, shifts, stop)) return;
    if (stop && stop()) make_solver(false);
    if (damping > 10) throw Error("the graph's numbers span too wide a range to be factorised");
  }
}

template <int D>
void RangeRelaxation<D>::update_preconditioner(const Point& y) {
  this->update_gauss_newton(y);
  if (manifold_.width(y) > kRows) factorise_tilts(y);
}

template <int D>
void RangeRelaxation<D>::precondition(const Point& y, const Point& tangent, Point& out) {
  using Local = Eigen::Matrix<Scalar, kSize, kRows, kRows == 1 ? Eigen::ColMajor : Eigen::RowMajor>;
  const Index width = manifold_.width(y);
  if (width == kRows) return this->precondition_by_gauss_newton(y, tangent, out);
  if (identities_.size() == 0)
    in_span_ = solved_in_span_ = identities_ = manifold_.lift(Poses<D>(graph_.poses));
  const Index stride = kSize * width;
  const Index grain = ThreadPool::grain_for(8 * kRows * stride);
  const Scalar* const rotations = Lift<D>::scalars(y);
  Scalar* const rows = Lift<D>::scalars(out);
  const auto local = [](Point& point, Index node) {
    return Eigen::Map<Local>(Lift<D>::scalars(point) + node * kSize * kRows);
  };

  out = tangent / 2;
  run_.pool().for_each(graph_.poses, grain, [&](Index i) {
    const Small<Scalar, kSize, kRows> within =
        in_span_of<kSize, kRows>(rotations + i * stride, rows + i * stride, width);
    local(in_span_, i) = 2 * within;
    add_product<kSize, kRows>(-within, rotations + i * stride, rows + i * stride, width);
  });
  tilt_solver_->solve(rows, width);
  this->precondition_by_gauss_newton(identities_, in_span_, solved_in_span_);
  run_.pool().for_each(graph_.poses, grain, [&](Index i) {
    const Small<Scalar, kSize, kRows> within =
        in_span_of<kSize, kRows>(rotations + i * stride, rows + i * stride, width);
    add_product<kSize, kRows>(local(solved_in_span_, i) - within, rotations + i * stride,
                              rows + i * stride, width);
  });
}

// A sphere's node has the row sqrt(kRows) u, which counts in the trace as a rotation does. Its
// other rows are coupled to none. The multiplier of |u|^2 = 1 is w r (r - length).
template <int D>
auto RangeRelaxation<D>::dual(const Point& y) -> const DualPoint<Scalar>& {
  this->read_multipliers(y);
  const Index poses = graph_.poses;
  const auto spheres = static_cast<Index>(baselines_.size());
  if (!sphere_dual_) {
    std::vector<Ends> ends = pattern_.ends();
    int sphere = graph_.poses;
    for (const Baseline& baseline : baselines_) {
      ends.push_back({baseline.ends.from, sphere});
      ends.push_back({baseline.ends.to, sphere++});
    }
    sphere_pattern_.emplace(poses + spheres, std::move(ends));
    sphere_dual_.emplace(DualPoint<Scalar>{{*sphere_pattern_, Fixed<kSize>()}, kRows, 0, {}});
  }
  DualPoint<Scalar>& dual = *sphere_dual_;
  BlockMatrix<Scalar>& matrix = dual.matrix;
  matrix.set_zero();
  for (Index i = 0; i < poses; ++i)
    matrix.template node_block<kSize>(i) = dual_.matrix.template node_block<kSize>(i);
  for (Index e = 0; e < graph_.size(); ++e)
    matrix.template edge_block<kSize>(e) = dual_.matrix.template edge_block<kSize>(e);

  // Each range adds an outer product a a^H of up to nine entries.
  Eigen::VectorXd sizes = Eigen::VectorXd::Zero(matrix.rows());
  dual.value = dual_.value;
  double magnitude = std::abs(dual.value);
  for (Index k = 0; k < spheres; ++k) {
    const Baseline& baseline = baselines_[k];
    const double load = baseline.information * baseline.distance;
    const double multiplier = load * (baseline.distance - baseline.length);
    dual.value += multiplier;
    magnitude += std::abs(multiplier);
    baseline.add_form(baseline.information, matrix);
    auto own = matrix.template node_block<kSize>(poses + k);
    own.setIdentity();
    own(0, 0) = load * baseline.length / kRows;
    sizes[(poses + k) * kSize] = load * (baseline.distance + baseline.length) / kRows;
    for (int r = 0; r < kSize; ++r) {
      const double coupling = load / std::sqrt(double{kRows});
      matrix.template edge_block<kSize>(graph_.size() + 2 * k)(r, 0) =
          coupling * baseline.at_from[r];
      matrix.template edge_block<kSize>(graph_.size() + 2 * k + 1)(r, 0) =
          -coupling * baseline.at_to[r];
      sizes[baseline.ends.from * kSize + r] +=
          baseline.information * std::norm(baseline.at_from[r]);
      sizes[baseline.ends.to * kSize + r] += baseline.information * std::norm(baseline.at_to[r]);
    }
  }
  dual.value -= summation_error(spheres) * magnitude;
  dual.rounding = sizes;
  for (Index row = 0; row < sizes.size(); ++row) {
    dual.rounding[row] *= 3 * summation_error(sphere_pattern_->links(row / kSize).size());
    if (row < poses * kSize) dual.rounding[row] += 2 * dual_.rounding[row];
  }
  this->pin_central_translation(y, matrix);
  return dual;
}

// A column may serve the spheres alone. They count for little in the choice of axes, unless there
// are no rotations to go by.
template <int D>
auto RangeRelaxation<D>::further_rows(const Point& y) const -> RowMatrix<Scalar> {
  const Index width = manifold_.width(y);
  RowMatrix<Scalar> rows(static_cast<Index>(baselines_.size()), width);
  const double weight = (has_rotations_ ? 0.1 : 10) *
                        std::sqrt(graph_.poses / static_cast<double>(baselines_.size()));
  Scalar* row = rows.data();
  for (const Baseline& baseline : baselines_) {
    const double length = baseline.read(Lift<D>::scalars(y), width, row) + kUnderflow;
    for (Index k = 0; k < width; ++k) *row++ *= weight / length;
  }
  return rows;
}

// A point between two mirror images leaves the plane, and would be projected on the saddle between
// them. So it is pushed off, by a share of its height.
template <int D>
Poses<D> RangeRelaxation<D>::round(const Point& y) {
  constexpr double kPushShare = 0.1;
  this->gauss_newton_.reset();
  const Index width = manifold_.width(y);
  Poses<D> poses = round_to_poses(manifold_, y);
  if (width == kRows) return poses;
  const auto rows = manifold_.matrix(y);
  for (int i = 0; !has_rotations_ && i < graph_.poses; ++i) {
    poses[i].translation =
        Lift<D>::vector(rows.template block<1, kRows>(Index{i} * kSize + kRows, 0).adjoint());
  }
  for (const auto& [from, to] : guides_) {
    double height = 0;
    for (Index k = kRows; k < width; ++k)
      height += std::norm(rows(to * kSize + kRows, k) - rows(from * kSize + kRows, k));
    for (int axis = 0; axis < D; ++axis) {
      const double draw =
          std::ldexp(static_cast<double>(mixed_bits(Index{to} * D + axis)), -63) - 1;
      poses[to].translation[axis] += kPushShare * std::sqrt(height) * draw;
    }
  }
  return this->polish(poses, value(y));
}

template class RangeRelaxation<2>;
template class RangeRelaxation<3>;

}  // namespace certipose::internal
