#include "solvers/staircase/robust_relaxation.h"

#include "solvers/problem/connectivity.h"
#include "solvers/staircase/central_path.h"
#include "solvers/staircase/clique_tree.h"
#include "solvers/staircase/rounding.h"
#include "solvers/staircase/wide_blocks.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

// The losses start quadratic up to a few mean residuals, and at most to those of gross errors.
constexpr double kZoneOverResidual = 4;
constexpr double kFirstZone = 0.1;
constexpr double kLeastZone = 1e-9;

// The zone shrinks quickly to the size of noise. From there the multipliers do most of the work,
// and a sharper loss would only slow the local solver.
constexpr double kFineZone = 0.01;
constexpr double kCoarseShrink = 0.3;
constexpr double kFineShrink = 0.8;

// The central path takes about so many steps. In the units of CliqueEffort, a local pass over the
// edges costs so much for each entry and column.
constexpr double kPathSteps = 20;
constexpr double kPassWork = 50;

// Up to about this depth of the graph, local steps do well, and get so many times the path's work.
constexpr double kShallowDepth = 9;
constexpr double kLocalAllowance = 3;

constexpr double kMostPathNumbers = 2.5e8;

// Hessian products only steer the steps, so they may be rough. With fewer links, converting the
// factors would take the time that single precision saves.
constexpr Index kLeastDegreeForSingles = 8;
constexpr double kSingleRounding = 1e-7;

// The most edges that lie between the first node and another.
int depth_of(const BlockPattern& pattern) {
  const Forest forest = spanning_forest(pattern);
  int depth = 0;
  for (Link up = forest.to_parent[forest.order.back()]; up.edge >= 0; ++depth) {
    up = forest.to_parent[up.neighbour];
  }
  return depth;
}

// The weight of the loss of a block's entries, such that it equals the contract's term.
template <int D>
double block_weight(Loss loss, double weight) {
  constexpr double kMultiplicity = Lift<D>::kMultiplicity;
  if (loss == Loss::kHuber) return weight * std::sqrt(kMultiplicity);
  return loss == Loss::kL2 ? weight * std::sqrt(kMultiplicity / 2) : weight * kMultiplicity / 2;
}

// The map of a block's entries that takes X_ij - R_ij to the residual as it was stated.
template <int D>
auto stated_axes(const EndAxes<D>& ends) {
  constexpr int kEntries = Lift<D>::kEntries;
  Matrix<kEntries, kEntries> axes;
  for (int k = 0; k < kEntries; ++k) {
    axes.col(k) = Lift<D>::entries(Lift<D>::block(ends.from_axes).adjoint() *
                                   Lift<D>::from_entries(Vector<kEntries>::Unit(k)) *
                                   Lift<D>::block(ends.to_axes));
  }
  return axes;
}

template <typename Scalar>
const double* parts(const Scalar* values) {
  return reinterpret_cast<const double*>(values);
}

// Any width above the least is wide enough for the kernels of wide_blocks.h.
template <typename Width>
constexpr bool kIsWide = std::is_same_v<Width, Index>;

template <int D, typename Scalar, typename Width>
CERTIPOSE_KERNEL void multiply_ends(const BlockPattern& pattern, const Scalar* y, Width width,
                                    typename Lift<D>::Block* products, Index begin, Index end) {
  const Index stride = Lift<D>::kRows * width;
  for (Index e = begin; e < end; ++e) {
    const Scalar* const from = y + pattern.ends(e).from * stride;
    const Scalar* const to = y + pattern.ends(e).to * stride;
    if constexpr (kIsWide<Width>) {
      products[e] =
          sum_of_products<D, 1, double>({parts(from)}, {parts(to)}, width * kParts<Scalar>);
    } else {
      products[e] = block_product(from, to, width);
    }
  }
}

// The change of X_ij along V, at the least width.
template <int D, typename Scalar>
typename Lift<D>::Block product_change(const Ends& ends, const Scalar* y, const Scalar* v) {
  constexpr Fixed<Lift<D>::kRows> kWidth;
  const Index i = ends.from * kWidth * kWidth;
  const Index j = ends.to * kWidth * kWidth;
  return block_product(v + i, y + j, kWidth) + block_product(y + i, v + j, kWidth);
}

// The same at any other, for rows of `length` real numbers.
template <int D, typename Real>
typename Lift<D>::Block product_change(const Ends& ends, const Real* y, const Real* v,
                                       Index length) {
  const Index i = length * Lift<D>::kRows * ends.from;
  const Index j = length * Lift<D>::kRows * ends.to;
  return sum_of_products<D, 2, Real>({v + i, y + i}, {y + j, v + j}, length);
}

// out = scale (S V + dC Y), above the least width. dC may be null.
template <int D, typename Real>
CERTIPOSE_KERNEL void gather_wide(const BlockMatrix<typename Lift<D>::Scalar>& matrix,
                                  const typename Lift<D>::Block* changes, double scale,
                                  const Real* y, const Real* v, Index length, Real* out,
                                  Index begin, Index end) {
  const Index stride = Lift<D>::kRows * length;
  Index most_links = 0;
  for (Index node = begin; node < end; ++node)
    most_links = std::max(most_links, matrix.pattern().links(node).size());
  std::vector<WeightedBlock<D, Real>> terms(1 + 2 * most_links);

  for (Index node = begin; node < end; ++node) {
    WeightedBlock<D, Real>* term = terms.data();
    term++->set(matrix.node_values(node), false, scale, v + node * stride);
    for (const Link& link : matrix.pattern().links(node)) {
      const Index at = link.neighbour * stride;
      term++->set(matrix.edge_values(link.edge), !link.outgoing, scale, v + at);
      if (changes != nullptr) term++->set(changes[link.edge].data(), !link.outgoing, scale, y + at);
    }
    sum_weighted_blocks(terms.data(), term - terms.data(), length, out + node * stride);
  }
}

}  // namespace

template <int D>
RobustRelaxation<D>::RobustRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern,
                                      Loss loss, RunControl& run)
    : Relaxation<D>(graph, pattern, false, run),
      loss_(loss),
      zone_(kFirstZone),
      products_(graph.size()),
      changes_(graph.size()),
      preconditioner_(pattern, run.pool()) {
  losses_.reserve(graph.size());
  rotations_.reserve(graph.size());
  for (const Measurement<D>& edge : graph.edges) {
    rotations_.push_back(Lift<D>::block(edge.pose.rotation));
    if (edge.source == Source::kOdometry && run.options().chordal_odometry) {
      // w^2 (2 d - 2 tr(R^T X)) = -2 w^2 <R, X - R>
      const double scale = 2 * Lift<D>::kMultiplicity * std::pow(edge.rotation_weight, 2);
      losses_.emplace_back(-scale * Lift<D>::entries(rotations_.back()));
    } else {
      losses_.emplace_back(loss, block_weight<D>(loss, edge.rotation_weight));
    }
    losses_.back().set_zone(zone_);
    radii_ = {std::min(radii_[0], losses_.back().radius()),
              std::max(radii_[1], losses_.back().radius())};
  }
  for (std::size_t e = 0; loss == Loss::kL1 && e < graph.axes.size(); ++e) {
    const EndAxes<D>& ends = graph.axes[e];
    if (ends.from_axes.isIdentity(0) && ends.to_axes.isIdentity(0)) continue;
    losses_[e].set_axes(&axes_.emplace_back(stated_axes(ends)));
  }
}

template <int D>
template <typename Term>
double RobustRelaxation<D>::sum_over_edges(const Point& y, const Term& term) {
  count_pass(y);
  const Index grain = ThreadPool::grain_for(Lift<D>::kEntries * (20 + manifold_.width(y)));
  return run_.pool().sum_chunks(graph_.size(), grain, [&](Index begin, Index end) {
    with_width<Lift<D>::kRows>(manifold_.width(y), [&](auto width) {
      multiply_ends<D>(pattern_, Lift<D>::scalars(y), width, products_.data(), begin, end);
    });
    return sum_range(begin, end, [&](Index e) {
      return term(e, Lift<D>::entries(products_[e] - rotations_[e]));
    });
  });
}

template <int D>
double RobustRelaxation<D>::value(const Point& y) {
  return sum_over_edges(y,
                        [&](Index e, const auto& residual) { return losses_[e].value(residual); });
}

template <int D>
double RobustRelaxation<D>::cost(const Point& y) {
  return sum_over_edges(y,
                        [&](Index e, const auto& residual) { return losses_[e].cost(residual); });
}

template <int D>
double RobustRelaxation<D>::linearise(const Point& y, Point& gradient) {
  constexpr int kRows = Lift<D>::kRows;
  BlockMatrix<Scalar>& matrix = dual_.matrix;
  const double smoothed = sum_over_edges(y, [&](Index e, const auto& residual) {
    const double term = losses_[e].linearise(residual);
    matrix.template edge_block<kRows>(e) = Lift<D>::from_entries(0.5 * losses_[e].multiplier());
    return term;
  });
  for_each_vectorised(run_.pool(), graph_.poses, pattern_.mean_degree() * 6 * Lift<D>::kEntries,
                      [&](Index i) {
                        Block sum = Block::Zero();
                        for (const Link& link : pattern_.links(i)) {
                          const Block half = matrix.template edge_block<kRows>(link.edge);
                          if (link.outgoing) {
                            sum += half * products_[link.edge].adjoint();
                          } else {
                            sum += half.adjoint() * products_[link.edge];
                          }
                        }
                        matrix.template node_block<kRows>(i) = -0.5 * (sum + sum.adjoint());
                      });
  if (manifold_.width(y) == kRows) {
    matrix.multiply(Lift<D>::scalars(y), Lift<D>::scalars(gradient), kRows, run_.pool());
  } else {
    gather<double>(nullptr, 1, nullptr, y.data(), manifold_.width(y), gradient.data());
  }
  manifold_.project(y, gradient, 2);
  return smoothed;
}

template <int D>
template <typename Change>
void RobustRelaxation<D>::differentiate_multipliers(Index width, const Change& product_change) {
  const Index work = 2 * Lift<D>::kEntries * (10 + width);
  for_each_vectorised(run_.pool(), graph_.size(), work, [&](Index e) {
    const Block change = product_change(pattern_.ends(e));
    changes_[e] = Lift<D>::from_entries(0.5 * losses_[e].derivative(Lift<D>::entries(change)));
  });
}

template <int D>
template <typename Real>
void RobustRelaxation<D>::gather(const Block* changes, double scale, const Real* y, const Real* v,
                                 Index width, Real* out) {
  const Index work = 2 * Lift<D>::kEntries * (10 + width) * pattern_.mean_degree();
  run_.pool().for_chunks(graph_.poses, ThreadPool::grain_for(work), [&](Index begin, Index end) {
    gather_wide<D>(dual_.matrix, changes, scale, y, v, width * kParts<Scalar>, out, begin, end);
  });
}

template <int D>
template <typename Real>
void RobustRelaxation<D>::apply_wide_hessian(double scale, const Real* y, const Real* v,
                                             Index width, Real* out) {
  differentiate_multipliers(width, [&](const Ends& ends) {
    return product_change<D>(ends, y, v, width * kParts<Scalar>);
  });
  gather(changes_.data(), scale, y, v, width, out);
}

// A product errs by the rounding times the greatest stiffness, and must resolve curvatures of the
// tolerance times the least force.
template <int D>
bool RobustRelaxation<D>::single_precision_serves(Index width) const {
  return width * kParts<Scalar> >= Pack<float>::kLanes &&
         pattern_.mean_degree() >= kLeastDegreeForSingles &&
         zone_ * run_.options().tolerance * radii_[0] > kSingleRounding * radii_[1];
}

template <int D>
void RobustRelaxation<D>::apply_hessian(const Point& y, const Point& tangent, Point& out) {
  constexpr int kRows = Lift<D>::kRows;
  count_pass(y);
  const Index width = manifold_.width(y);
  if (width == kRows) {
    const Scalar* const rows = Lift<D>::scalars(y);
    const Scalar* const v = Lift<D>::scalars(tangent);
    Scalar* const sums = Lift<D>::scalars(out);
    differentiate_multipliers(width,
                              [&](const Ends& ends) { return product_change<D>(ends, rows, v); });
    dual_.matrix.multiply(v, sums, width, run_.pool());
    for_each_vectorised(run_.pool(), graph_.poses, 60 * pattern_.mean_degree(), [&](Index i) {
      for (const Link& link : pattern_.links(i)) {
        const Block& change = changes_[link.edge];
        add_product(link.outgoing ? change : Block(change.adjoint()),
                    rows + Index{link.neighbour} * kRows * kRows, sums + i * kRows * kRows,
                    Fixed<kRows>());
      }
    });
  } else if (single_precision_serves(width)) {
    singles_.resize(y.size(), 3);
    singles_.col(0) = y.cast<float>();
    singles_.col(1) = tangent.cast<float>();
    apply_wide_hessian(1 / radii_[1], &singles_(0, 0), &singles_(0, 1), width, &singles_(0, 2));
    out = radii_[1] * singles_.col(2).template cast<double>();
  } else {
    apply_wide_hessian(1, y.data(), tangent.data(), width, out.data());
  }
  manifold_.project(y, out, 2);
}

template <int D>
void RobustRelaxation<D>::update_preconditioner(const Point& /*y*/) {
  preconditioner_.update(products_, [&](Index e) {
    return EdgeCurvature{losses_[e].stiffness(), losses_[e].multiplier().norm()};
  });
}

template <int D>
void RobustRelaxation<D>::precondition(const Point& y, const Point& tangent, Point& out) {
  preconditioner_.apply(manifold_, y, tangent, out);
}

template <int D>
double RobustRelaxation<D>::negligible_cost() const {
  const int power = loss_ == Loss::kHuber || run_.options().chordal_odometry ? 2 : 1;
  return static_cast<double>(graph_.size()) * std::pow(this->negligible_residual(), power);
}

// cost(X) >= sum <G, X_ij - R_ij> - f*(G) = <C - Lambda, X> + tr(Lambda) - sum <G, R_ij> + f*(G).
template <int D>
void RobustRelaxation<D>::evaluate(const std::vector<EdgeLoss>& losses,
                                   DualPoint<Scalar>& dual) const {
  constexpr int kRows = Lift<D>::kRows;
  // Each pose takes half of the terms of its edges, which cancel most of its tr(Lambda).
  double value = 0;
  double magnitude = 0;
  double error = 0;
  for (int i = 0; i < graph_.poses; ++i) {
    const Block block = dual.matrix.template node_block<kRows>(i);
    double share = -std::real(block.trace());
    double size = Lift<D>::entries(block).template lpNorm<1>();  // squares could underflow
    double conjugates = 0;
    for (const Link& link : pattern_.links(i)) {
      const EdgeLoss& loss = losses[link.edge];
      share -= loss.multiplier().dot(Lift<D>::entries(rotations_[link.edge])) / 2;
      conjugates += loss.conjugate() / 2;
      size += loss.multiplier().template lpNorm<1>();
    }
    const double relative_error = summation_error(pattern_.links(i).size());
    dual.rounding.template segment<kRows>(Index{i} * kRows).setConstant(relative_error * size);
    error += relative_error * (2 * size + conjugates);
    value += share - conjugates;
    magnitude += std::abs(share - conjugates);
  }
  dual.value = value - error - summation_error(graph_.poses) * magnitude;
}

template <int D>
auto RobustRelaxation<D>::dual(const Point& y) -> const DualPoint<Scalar>& {
  Point gradient(y.size());
  linearise(y, gradient);
  evaluate(losses_, dual_);
  return dual_;
}

template <int D>
void RobustRelaxation<D>::count_pass(const Point& y) {
  local_operations_ += kPassWork * static_cast<double>(graph_.size() * Lift<D>::kEntries *
                                                       (10 + manifold_.width(y)));
}

// The path's work is known beforehand, and that of local steps is not, so they get an allowance.
// Their conditioning worsens with the square of the depth, and the allowance shrinks with it.
template <int D>
bool RobustRelaxation<D>::leap_is_due(Index most_width) const {
  const CliqueEffort effort = clique_effort(pattern_, Lift<D>::kEntries);
  if (effort.widest * Lift<D>::kRows > most_width || effort.numbers > kMostPathNumbers)
    return false;
  const double slowness = std::max(1.0, std::pow(depth_of(pattern_) / kShallowDepth, 2));
  return slowness * local_operations_ > kLocalAllowance * kPathSteps * effort.operations;
}

template <int D>
auto RobustRelaxation<D>::leap(double gap, double cost_to_beat) -> std::optional<Leap> {
  constexpr int kRows = Lift<D>::kRows;
  const std::optional<PathEnd<D>> end =
      follow_central_path<D>(pattern_, losses_, rotations_, gap, run_);
  if (!end) return std::nullopt;
  Leap result{std::nullopt, dual_};
  BlockMatrix<Scalar>& matrix = result.dual.matrix;
  std::vector<EdgeLoss> centred = losses_;
  for (Index e = 0; e < graph_.size(); ++e) {
    centred[e].centre_on(end->multipliers[e]);
    matrix.template edge_block<kRows>(e) = Lift<D>::from_entries(0.5 * centred[e].multiplier());
  }
  for (Index i = 0; i < graph_.poses; ++i) {
    matrix.template node_block<kRows>(i) = 0.5 * (end->diagonal[i] + end->diagonal[i].adjoint());
  }
  evaluate(centred, result.dual);

  Point y = manifold_.zero(end->factor.cols());
  manifold_.matrix(y) = end->factor;
  manifold_.orthonormalise(y);
  if (cost(y) < cost_to_beat) {
    result.factor = std::move(y);
    losses_ = std::move(centred);
  }
  return result;
}

template <int D>
void RobustRelaxation<D>::begin(const Point& y) {
  const double sum =
      sum_over_edges(y, [](Index /*e*/, const auto& residual) { return residual.norm(); });
  zone_ = std::clamp(kZoneOverResidual * sum / static_cast<double>(graph_.size()), kLeastZone,
                     kFirstZone);
  for (EdgeLoss& loss : losses_) loss.set_zone(zone_);
}

template <int D>
void RobustRelaxation<D>::tighten() {
  zone_ *= zone_ > kFineZone ? kCoarseShrink : kFineShrink;
  for (EdgeLoss& loss : losses_) {
    loss.recentre();
    loss.set_zone(zone_);
  }
}

template <int D>
Poses<D> RobustRelaxation<D>::round(const Point& y) {
  return round_to_poses(manifold_, y);
}

template class RobustRelaxation<2>;
template class RobustRelaxation<3>;

}  // namespace certipose::internal
