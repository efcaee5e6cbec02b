#include "solvers/similarity/cost_bound.h"

#include <cmath>
#include <limits>

#include "solvers/problem/connectivity.h"
#include "solvers/staircase/certified_estimate.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

constexpr double kUnitRoundoff = std::numeric_limits<double>::epsilon();

// Covers the rounding in the weights that are derived from a whitener.
constexpr double kWeightMargin = 1 - 1e-9;

// At most the least eigenvalue of U^T U, and all of it if that is isotropic: one over the largest
// sum of magnitudes in a row of the inverse.
template <int N>
double least_curvature(const Matrix<N, N>& upper) {
  if (!(upper.diagonal().minCoeff() > 0)) return 0;
  const Matrix<N, N> root = upper_inverse(upper).cwiseAbs();
  const double least = 1 / Matrix<N, N>(root * root.transpose()).rowwise().sum().maxCoeff();
  return std::isfinite(least) ? least : 0;
}

}  // namespace

// For any y, w r^2 >= 2 y r - y^2 / w. If y is a circulation, the unknowns cancel from the sum. A
// held value is an edge of infinite information from a node that stands for 0.
double difference_bound(const DifferenceGraph& graph, ThreadPool& pool) {
  const std::vector<double> x = fit_differences(graph, pool);
  std::vector<Difference> edges;
  std::vector<double> flows;
  for (const auto& [node, value] : graph.held)
    edges.push_back({0, node + 1, value, std::numeric_limits<double>::infinity()});
  flows.resize(edges.size());
  double total = 0;
  for (const Difference& edge : graph.edges) {
    if (edge.from == edge.to || !(edge.information > 0)) continue;
    edges.push_back({edge.from + 1, edge.to + 1, edge.value, edge.information});
    total +=
        std::abs(flows.emplace_back(edge.information * (edge.value + x[edge.from] - x[edge.to])));
  }
  if (!(total > 1e-200 && total < 1e200)) return 0;

  // Whole multiples of this add up without rounding, so a spanning forest can balance them exactly.
  const double unit = std::ldexp(1.0, std::ilogb(total) - 49);
  std::vector<double> inflows(graph.nodes + 1);
  for (std::size_t e = 0; e < edges.size(); ++e) {
    flows[e] = unit * std::trunc(flows[e] / unit);
    inflows[edges[e].to] += flows[e];
    inflows[edges[e].from] -= flows[e];
  }
  const Forest forest = spanning_forest(pattern_of(graph.nodes + 1, edges));
  for (auto node = forest.order.rbegin(); node != forest.order.rend(); ++node) {
    const Link& link = forest.to_parent[*node];
    if (link.edge < 0) continue;
    flows[link.edge] += edges[link.edge].from == *node ? inflows[*node] : -inflows[*node];
    inflows[link.neighbour] += inflows[*node];
  }
  double bound = 0;
  double magnitude = 0;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    const double gain = 2 * flows[e] * edges[e].value;
    const double loss = flows[e] * flows[e] / edges[e].information;
    bound += gain - loss;
    magnitude += std::abs(gain) + loss;
  }
  return std::max(0.0, bound - static_cast<double>(edges.size() + 8) * kUnitRoundoff * magnitude);
}

// Less its first rows, an edge costs |U w + b s|^2 + (c s)^2 in the turn w and the growth s. With
// r^2 = |b|^2 / (|b|^2 + c^2), that is at least (1 - r) (|U w|^2 + (|b|^2 + c^2) s^2). And a turn's
// squared angle is at least half its squared chord.
template <int D>
double cost_bound(const SimilarityGraph<D>& graph, const ScaledChoice& choice,
                  const Similarities<D>& start, RunControl& run) {
  constexpr int kTurn = kRotationDof<D>;
  WeightedGraph<D> turns{graph.poses, {}};
  DifferenceGraph growths{graph.poses, {}, {}};
  for (const auto& [i, scale] : graph.fixed_scales) growths.held[i] = std::log(scale);
  for (const int e : flagged(choice.kept)) {
    const ScaledEdge<D>& edge = graph.edges[e];
    if (edge.from == edge.to) continue;
    const ScaledTwistMap<D> root = edge.whitener_under(choice.factors[e]);
    const double coupled = root.template block<kTurn, 1>(D, kPoseDof<D>).squaredNorm();
    const double own = std::pow(root(kPoseDof<D>, kPoseDof<D>), 2);
    const double correlation = coupled > 0 ? std::sqrt(coupled / (coupled + own)) : 0;
    const double share = std::max(0.0, kWeightMargin - correlation);
    growths.edges.push_back(
        {edge.from, edge.to, std::log(edge.measured.scale), share * (coupled + own)});
    const double curvature =
        share * least_curvature<kTurn>(root.template block<kTurn, kTurn>(D, D));
    if (!(curvature > 0)) continue;
    Measurement<D> turn{edge.from, edge.to, {edge.measured.pose.rotation}, std::sqrt(curvature), 0};
    turn.kind = Kind::kOrientation;
    turns.edges.push_back(turn);
  }
  if (run.must_abandon(graph.size())) return 0;
  const double bound = difference_bound(growths, run.pool());
  if (turns.edges.empty() || run.must_abandon(graph.size())) return bound;
  Options options = run.options();
  options.rotations_only = true;
  if (options.max_rank == 0) options.max_rank = D;
  RunControl stage = run.with(options);
  Poses<D> rotations;
  for (const Similarity<D>& similarity : start) rotations.push_back({similarity.pose.rotation});
  const Estimate<D> estimate = certified_estimate(turns, Method::kLeastSquares, stage, &rotations);
  return (bound + std::max(0.0, estimate.certificate.lower_bound)) * (1 - kUnitRoundoff);
}

// The logarithm multiplies a translation by at most 2 + |growth|.
template <int D>
double residual_rounding(const ScaledEdge<D>& edge, const ScaledFactors& factors,
                         const Similarities<D>& poses) {
  constexpr double kOperations = 64;
  const Similarity<D> relative = poses[edge.from].between(poses[edge.to]);
  const double growth = std::abs(std::log(relative.scale / edge.measured.scale));
  const double length = relative.pose.translation.norm() + edge.measured.pose.translation.norm();
  ScaledTwist<D> sizes = ScaledTwist<D>::Constant(1 + growth);
  sizes.template head<D>().setConstant((2 + growth) * length / edge.measured.scale);
  return kOperations * kUnitRoundoff * (edge.whitener_under(factors).cwiseAbs() * sizes).norm();
}

template double cost_bound(const SimilarityGraph<2>&, const ScaledChoice&, const Similarities<2>&,
                           RunControl&);
template double cost_bound(const SimilarityGraph<3>&, const ScaledChoice&, const Similarities<3>&,
                           RunControl&);
template double residual_rounding(const ScaledEdge<2>&, const ScaledFactors&,
                                  const Similarities<2>&);
template double residual_rounding(const ScaledEdge<3>&, const ScaledFactors&,
                                  const Similarities<3>&);

}  // namespace certipose::internal
