#include "solvers/staircase/split_preconditioner.h"

#include <utility>

namespace certipose::internal {
namespace {

// About this share of a tilt lies along the directions in which two spans differ.
constexpr double kTiltedShare = 0.2;

// With a factor over half full, no cut is narrow. The diagonals then do as well, at far less cost.
bool is_well_knit(const BlockPattern& pattern) {
  const auto nodes = static_cast<double>(pattern.nodes());
  return pattern.elimination().entries > nodes * nodes / 4;
}

}  // namespace

template <int D>
SplitPreconditioner<D>::SplitPreconditioner(const BlockPattern& pattern, ThreadPool& pool)
    : pattern_(pattern),
      pool_(pool),
      turning_(pattern, Fixed<kRotationDof<D>>(), pool, is_well_knit(pattern)),
      tilting_(pattern, Fixed<Lift<D>::kRows>(), pool, is_well_knit(pattern)),
      turns_(pattern.nodes() * kRotationDof<D>) {}

template <int D>
void SplitPreconditioner<D>::update(const std::vector<Block>& products,
                                    const std::function<EdgeCurvature(Index)>& curvature) {
  constexpr int kRows = Lift<D>::kRows;
  turning_.matrix().set_zero();
  tilting_.matrix().set_zero();
  for (Index e = 0; e < pattern_.edges(); ++e) {
    const auto [stiffness, force] = curvature(e);
    const double bending = force / (2 * std::sqrt(kRows));
    const double apart = std::max(0.0, kRows - products[e].squaredNorm());
    tilting_.matrix().template add_laplacian_edge<kRows>(
        e, bending + kTiltedShare * stiffness * apart, products[e]);
    if constexpr (D == 2) {
      turning_.matrix().template add_laplacian_edge<1>(e, stiffness + bending, Vector<1>(1.0));
    } else {
      // A generator has squared norm 2.
      turning_.matrix().template add_laplacian_edge<3>(e, 2 * (stiffness + bending), products[e]);
    }
  }
  // A firm hold on one pose. A weak one would magnify the gauge, along which there is no
  // curvature to stop a step.
  turning_.matrix().node_block(0) *= 2;
  turning_.prepare();
  tilting_is_prepared_ = false;
}

template <int D>
void SplitPreconditioner<D>::apply(const FactorManifold<D>& manifold, const Point& y,
                                   const Point& tangent, Point& out) {
  constexpr int kRows = Lift<D>::kRows;
  constexpr int kTurn = kRotationDof<D>;
  const Index width = manifold.width(y);
  const Index stride = kRows * width;
  const Index grain = ThreadPool::grain_for(40 + 8 * stride);
  const auto* const rows = Lift<D>::scalars(y);
  auto* const result = Lift<D>::scalars(out);

  out = tangent;
  pool_.for_each(manifold.poses(), grain, [&](Index i) {
    const Block in_span = block_product(result + i * stride, rows + i * stride, width);
    turns_.segment<kTurn>(i * kTurn) = Lift<D>::generator_products(in_span);
    add_product(Block(-in_span), rows + i * stride, result + i * stride, width);
  });
  turning_.precondition(turns_.data(), 1);
  if (width > kRows) {
    // Tilts of all poses alike are nearly free, and would be magnified beyond what the model holds.
    const double damping = 1 / static_cast<double>(pattern_.nodes());
    if (!std::exchange(tilting_is_prepared_, true)) tilting_.prepare(damping);
    tilting_.precondition(result, width);
  }
  pool_.for_each(manifold.poses(), grain, [&](Index i) {
    const Block in_span = block_product(result + i * stride, rows + i * stride, width);
    add_product(Block(Lift<D>::generator(turns_.segment<kTurn>(i * kTurn)) - in_span),
                rows + i * stride, result + i * stride, width);
  });
}

template class SplitPreconditioner<2>;
template class SplitPreconditioner<3>;

}  // namespace certipose::internal
