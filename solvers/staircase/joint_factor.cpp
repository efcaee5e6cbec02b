#include "solvers/staircase/joint_factor.h"

#include "solvers/least_squares/chordal_start.h"
#include "solvers/staircase/robust_translations.h"
#include "solvers/staircase/rounding.h"

namespace certipose::internal {
namespace {

// The factor is kept within this many entries. Poses left without columns keep their residuals.
constexpr Index kMostEntries = 100'000'000;

// Below this tilt, rounding in the large entries of T outweighs what is left to gain.
constexpr double kLeastTilt = 1e-6;

// Poses may share columns unless one row T_j meets both: as j itself or as the start of its edges.
std::vector<int> colour_poses(const BlockPattern& pattern, Index most_colours) {
  std::vector<int> colours(pattern.nodes(), -1);
  std::vector<int> taken_for(most_colours, -1);
  for (int i = 0; i < pattern.nodes(); ++i) {
    const auto avoid_row = [&](int j) {
      if (colours[j] >= 0) taken_for[colours[j]] = i;
      for (const Link& link : pattern.links(j)) {
        if (!link.outgoing && colours[link.neighbour] >= 0) taken_for[colours[link.neighbour]] = i;
      }
    };
    avoid_row(i);
    for (const Link& link : pattern.links(i)) {
      if (link.outgoing) avoid_row(link.neighbour);
    }
    const auto free =
        std::find_if(taken_for.begin(), taken_for.end(), [i](int k) { return k != i; });
    if (free != taken_for.end()) colours[i] = static_cast<int>(free - taken_for.begin());
  }
  return colours;
}

template <int D, typename Rows>
typename Lift<D>::Column lifted_residual(const Rows& rows, const LeveredGraph<D>& graph, Index e) {
  constexpr int kRows = Lift<D>::kRows;
  const Measurement<D>& edge = graph.edges[e];
  const Index from = Index{edge.from} * (kRows + 1);
  const Index to = Index{edge.to} * (kRows + 1);
  const auto start = rows.template middleRows<kRows>(from);
  typename Lift<D>::Column residual =
      start.lazyProduct((rows.row(to + kRows) - rows.row(from + kRows)).adjoint()) -
      Lift<D>::column(edge.pose.translation);
  if (!graph.has_lever(e)) return residual;
  const typename Lift<D>::Block turn =
      start.lazyProduct(rows.template middleRows<kRows>(to).adjoint());
  return residual + turn * Lift<D>::column(graph.edges[e].lever);
}

template <int D>
double joint_cost(const LeveredGraph<D>& graph, Loss loss, Relaxation<D>& rotations,
                  const FactorManifold<D>& manifold, const Point& y) {
  constexpr int kRows = Lift<D>::kRows;
  const auto rows = manifold.matrix(y);
  Point blocks = rotations.manifold().zero(rows.cols());
  for (Index i = 0; i < graph.poses; ++i) {
    rotations.manifold().matrix(blocks).middleRows(i * kRows, kRows) =
        rows.middleRows(i * (kRows + 1), kRows);
  }
  double cost = rotations.cost(blocks);
  for (Index e = 0; e < graph.size(); ++e) {
    cost += SmoothedLoss<D>(loss, graph.edges[e].translation_weight)
                .cost(graph.axes_of(e).from_axes.transpose() *
                      Lift<D>::vector(lifted_residual(rows, graph, e)));
  }
  return cost;
}

}  // namespace

template <int D>
Point joint_factor(const LeveredGraph<D>& graph, const BlockPattern& pattern,
                   const Point& rotations, const Poses<D>& poses, double tilt, ThreadPool& pool) {
  using Scalar = typename Lift<D>::Scalar;
  constexpr int kRows = Lift<D>::kRows;
  const FactorManifold<D> manifold(graph.poses, true, pool);
  const auto blocks = FactorManifold<D>(graph.poses, false, pool).matrix(rotations);
  const Index width = blocks.cols();
  const std::vector<int> colours =
      colour_poses(pattern, std::min<Index>(graph.poses, kMostEntries / (manifold.rows() * kRows)));
  const auto own_columns = [&](Index i) { return width + Index{colours[i]} * kRows; };

  RowMatrix<Scalar> frame = RowMatrix<Scalar>::Zero(kRows, width);  // of the poses, in the factor
  for (Index i = 0; i < graph.poses; ++i) {
    frame += Lift<D>::block(poses[i].rotation).lazyProduct(blocks.middleRows(i * kRows, kRows));
  }
  frame /= graph.poses;

  Point y =
      manifold.zero(width + Index{kRows} * (1 + *std::max_element(colours.begin(), colours.end())));
  auto rows = manifold.matrix(y);
  for (Index i = 0; i < graph.poses; ++i) {
    auto own = rows.middleRows(i * (kRows + 1), kRows + 1);
    own.topLeftCorner(kRows, width) = blocks.middleRows(i * kRows, kRows);
    own.row(kRows).head(width) = Lift<D>::column(poses[i].translation).adjoint().lazyProduct(frame);
    if (colours[i] < 0) continue;
    own.topRows(kRows) *= std::sqrt(1 - tilt * tilt);
    own.block(0, own_columns(i), kRows, kRows).diagonal().setConstant(tilt);
  }
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (colours[edge.from] < 0 || !edge.measures_translation()) continue;
    const typename Lift<D>::Column residual = lifted_residual(rows, graph, e);
    rows.row(Index{edge.to} * (kRows + 1) + kRows)
        .template segment<kRows>(own_columns(edge.from)) -= residual.adjoint() / tilt;
  }
  return y;
}

template <int D>
void extend_to_one_stage(const LeveredGraph<D>& graph, const BlockPattern& pattern, Loss loss,
                         Relaxation<D>& rotations, RunControl& run, StaircaseResult<D>& result) {
  // T grows with the residuals that it cancels, and least squares makes them smallest.
  Poses<D> fitted = round_to_poses(rotations.manifold(), result.factor);
  fit_translations(graph, pattern, run.pool(), fitted);

  const FactorManifold<D> manifold(graph.poses, true, run.pool());
  const Point rotation_factor = std::move(result.factor);
  Certificate& proof = result.certificate;
  const double rotation_cost = proof.relaxed_cost;
  const double tolerance = run.options().tolerance;
  const double allowed =
      proof.status == Status::kBounded
          ? (1 + tolerance) * rotation_cost
          : std::max((1 + tolerance) * proof.lower_bound, rotations.negligible_cost());
  for (double tilt = 0.03; tilt > kLeastTilt; tilt /= 3) {
    result.factor = joint_factor(graph, pattern, rotation_factor, fitted, tilt, run.pool());
    proof.relaxed_cost = joint_cost(graph, loss, rotations, manifold, result.factor);
    if (proof.relaxed_cost <= allowed || run.should_stop()) break;
  }
  result.poses = round_to_poses(manifold, result.factor);
  proof.rank = manifold.rank(result.factor);
  proof.cost = rotations.cost(rotations.manifold().lift(result.poses)) +
               translation_cost(graph, loss, result.poses);
  proof.status = earned_status(proof, tolerance, rotations.negligible_cost());
  if (proof.status == Status::kBounded && result.termination == Termination::kConverged) {
    result.termination = run.stop().value_or(Termination::kStalled);
  }
}

template Point joint_factor(const LeveredGraph<2>&, const BlockPattern&, const Point&,
                            const Poses<2>&, double, ThreadPool&);
template Point joint_factor(const LeveredGraph<3>&, const BlockPattern&, const Point&,
                            const Poses<3>&, double, ThreadPool&);
template void extend_to_one_stage(const LeveredGraph<2>&, const BlockPattern&, Loss, Relaxation<2>&,
                                  RunControl&, StaircaseResult<2>&);
template void extend_to_one_stage(const LeveredGraph<3>&, const BlockPattern&, Loss, Relaxation<3>&,
                                  RunControl&, StaircaseResult<3>&);

}  // namespace certipose::internal
