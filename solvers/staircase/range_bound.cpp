#include "solvers/staircase/range_bound.h"

#include "certify/completed_square.h"
#include "certify/least_eigenvalue.h"
#include "solvers/staircase/certified_estimate.h"
#include "solvers/staircase/range_relaxation.h"

namespace certipose::internal {

template <int D>
void bound_with_ranges(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern,
                       RunControl& run, ChiSquaredMinimum<D>& best) {
  if (best.is_proven() || !graph.has_ranges() || run.should_stop()) return;
  Options options = run.options();
  const double isotropic = unproven_estimate<D>(graph, best.poses()).certificate.cost;
  if (best.isotropic_share() * isotropic >= (1 - 2 * options.tolerance) * best.cost()) return;

  const Poses<D> poses = GlobalBound<D>(graph, pattern, best.poses(), run).poses();
  WeightedGraph<D> squares{graph.poses, {}, graph.points};
  double constant = 0;
  double size = 0;
  for (Index e = 0; e < graph.size(); ++e) {
    Measurement<D> edge = graph.edges[e];
    const ChiSquaredTerm<D>& term = graph.terms[e];
    if (term.is_range) {
      edge.translation_weight = (1 - kSmallRounding) * std::sqrt(term.information(0, 0));
      edge.distance = term.distance;
    } else if (!edge.hold) {
      const auto square = completed_square(term, poses[edge.from], poses[edge.to]);
      if (!square) continue;
      edge.pose = square->centre;
      edge.lever = term.lever;
      edge.rotation_weight = std::sqrt(square->kappa);
      edge.translation_weight = std::sqrt(square->tau);
      if (!edge.is_direction()) edge.kind = kind_measuring(square->tau > 0, square->kappa > 0);
      constant += square->constant;
      size += std::abs(square->constant);
    }
    squares.edges.push_back(edge);
  }
  options.tolerance *= best.cost() / (best.cost() + size);
  RunControl stage = run.with(options);
  const double bound =
      certified_estimate(squares, Method::kLeastSquares, stage, &poses).certificate.lower_bound;
  best.raise_bound(bound + constant - summation_error(graph.size()) * (bound + size));
}

template void bound_with_ranges(const ChiSquaredGraph<2>&, const BlockPattern&, RunControl&,
                                ChiSquaredMinimum<2>&);
template void bound_with_ranges(const ChiSquaredGraph<3>&, const BlockPattern&, RunControl&,
                                ChiSquaredMinimum<3>&);

}  // namespace certipose::internal
