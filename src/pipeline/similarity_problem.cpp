#include "src/pipeline/similarity_problem.h"

#include <algorithm>
#include <optional>
#include <string>

#include "certipose/error.h"
#include "solvers/problem/connectivity.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/earned_weights.h"
#include "src/graph/odometry.h"
#include "src/pipeline/option_checks.h"
#include "src/pipeline/warning_tally.h"

namespace certipose::internal {
namespace {

template <int D>
void refuse_unsupported(const PoseGraph<D>& graph, const Options& options) {
  const auto refuse = [](bool found, const std::string& what) {
    if (found) throw InputError("similarities cannot be solved with " + what);
  };
  if (graph.edge_scales().empty()) throw InputError("the graph has no similarities");
  refuse(!graph.priors().empty(), "priors: fix a pose and its scale");
  refuse(!graph.sightings().empty() || !graph.point_keys().empty(), "points");
  refuse(!graph.directions().empty(), "directions");
  refuse(!graph.ranges().empty(), "ranges");
  refuse(!graph.alternatives().empty(), "alternatives");
  refuse(std::any_of(graph.edges().begin(), graph.edges().end(),
                     [](const Edge<D>& edge) { return !edge.lever.isZero(0); }),
         "levers");
  for (const auto& fixed : graph.fixed_poses()) {
    refuse(graph.fixed_poses().size() > 1 && graph.fixed_scales().count(fixed.first) == 0,
           "several fixed poses, unless the scale of each is fixed too");
  }
  refuse(options.method != Method::kAuto && options.method != Method::kLeastSquares,
         "this method: take the default or least squares");
  refuse(options.rotations_only, "rotations only");
  refuse(options.prove_rejections || options.error_bar_margin,
         "prices or error bars, which need a tight proof");
  check_options(options, D);
}

// The upper triangular root of a positive semidefinite matrix, with a row of zeros for each pivot
// that is only rounding.
template <int N>
std::optional<Matrix<N, N>> semidefinite_root(const Matrix<N, N>& matrix) {
  constexpr double kPivotRounding = 1e-13;
  Matrix<N, N> root = Matrix<N, N>::Zero();
  for (int i = 0; i < N; ++i) {
    for (int j = i; j < N; ++j) {
      double entry = matrix(i, j);
      for (int k = 0; k < i; ++k) entry -= root(k, i) * root(k, j);
      if (j == i && entry > kPivotRounding * std::abs(matrix(i, i))) root(i, i) = std::sqrt(entry);
      if (root(i, i) > 0) {
        if (j > i) root(i, j) = entry / root(i, i);
      } else if (std::abs(entry) >
                 kPivotRounding * std::sqrt(std::abs(matrix(i, i) * matrix(j, j)))) {
        return std::nullopt;
      }
    }
  }
  return root;
}

// Indefinite information is repaired as that of a rigid edge is.
template <int D>
ScaledTwistMap<D> whitener_of(const Edge<D>& edge, const EdgeScale<D>& scale, bool& repaired) {
  constexpr int kDof = kPoseDof<D>;
  ScaledTwistMap<D> stated;
  stated.template topLeftCorner<kDof, kDof>() = edge.information;
  for (int k = 0; k < kDof; ++k) stated(k, kDof) = stated(kDof, k) = scale.coupling[k];
  stated(kDof, kDof) = scale.information;
  for (const double share : {0.0, 1e-6, 5e-5}) {
    ScaledTwistMap<D> raised = stated;
    raised.diagonal() *= 1 + share;
    if (const auto root = semidefinite_root(raised)) return *root;
    repaired = true;
  }
  return stated.diagonal().cwiseAbs().cwiseSqrt().asDiagonal();
}

// A keyframe is not always tracked from the one just before it. So where the steps break off, the
// shortest edge that carries on from there is a step too, unless the keys jump as between robots.
template <int D>
void mend_odometry(const PoseGraph<D>& source, SimilarityGraph<D>& graph) {
  constexpr int kLongestSkip = 4;
  const auto gap = [&](int e) {
    const auto [low, high] = std::minmax(source.edges()[e].from, source.edges()[e].to);
    return high - low;
  };
  DisjointSets pieces(graph.poses);
  std::vector<std::pair<int, int>> skips;  // the span, and the edge
  int steps = 0;
  Key widest = 0;
  for (int e = 0; e < graph.size(); ++e) {
    const ScaledEdge<D>& edge = graph.edges[e];
    const int span = std::abs(edge.to - edge.from);
    if (edge.is_step && pieces.unite(edge.from, edge.to)) ++steps;
    if (edge.is_step) widest = std::max(widest, gap(e));
    if (!edge.is_step && span <= kLongestSkip && source.edges()[e].kind == EdgeKind::kByKeys)
      skips.emplace_back(span, e);
  }
  if (2 * steps < graph.poses) return;
  std::sort(skips.begin(), skips.end());
  for (const auto& [span, e] : skips) {
    ScaledEdge<D>& edge = graph.edges[e];
    edge.is_step = gap(e) / kLongestSkip <= widest && pieces.unite(edge.from, edge.to);
  }
}

// Dead reckoning along the steps, with their own scales unless some are given. `pieces` gets the
// first pose of each one's piece.
template <int D>
Similarities<D> track_of(const SimilarityGraph<D>& graph, const std::vector<double>* scales,
                         std::vector<int>& pieces) {
  std::vector<const ScaledEdge<D>*> steps;
  std::vector<Ends> ends;
  for (const ScaledEdge<D>& edge : graph.edges) {
    if (!edge.is_step || edge.from == edge.to) continue;
    steps.push_back(&edge);
    ends.push_back({edge.from, edge.to});
  }
  const Forest forest = spanning_forest(BlockPattern(graph.poses, std::move(ends)));
  Similarities<D> track(graph.poses);
  pieces.resize(graph.poses);
  for (const int i : forest.order) {
    const Link& link = forest.to_parent[i];
    pieces[i] = link.edge < 0 ? i : pieces[link.neighbour];
    if (link.edge < 0) continue;
    const ScaledEdge<D>& step = *steps[link.edge];
    Similarity<D> motion = step.measured;
    if (scales != nullptr)
      motion = {{motion.pose.rotation, (*scales)[step.from] * motion.pose.translation}};
    track[i] = track[link.neighbour] * (step.to == i ? motion : motion.inverse());
  }
  return track;
}

template <int D>
void find_composed(SimilarityGraph<D>& graph) {
  std::vector<int> pieces;
  const Similarities<D> track = track_of(graph, nullptr, pieces);
  for (ScaledEdge<D>& edge : graph.edges) {
    if (edge.is_step || pieces[edge.from] != pieces[edge.to]) continue;
    const Similarity<D> miss = edge.miss(track);
    edge.is_composed = std::abs(miss.scale - 1) < kRounding &&
                       (miss.pose.rotation - Matrix<D, D>::Identity()).norm() < kRounding &&
                       edge.measured.scale * miss.pose.translation.norm() <=
                           10 * kRounding * edge.measured.pose.translation.norm();
  }
}

ScaledFactors noise_of_source(const NoiseScale& noise, bool odometry) {
  if (odometry) return {noise.odometry_translation, noise.odometry_rotation, noise.odometry_scale};
  return {noise.closure_translation, noise.closure_rotation, noise.closure_scale};
}

// With W = [U b; 0 c], the rest of the error has the information U^T (1 - b b^T / |(b, c)|^2) U.
template <int D>
Information<D> whatever_the_scale(const ScaledTwistMap<D>& whitener) {
  constexpr int kDof = kPoseDof<D>;
  const double whole = whitener.col(kDof).squaredNorm();
  TwistMap<D> root = whitener.template topLeftCorner<kDof, kDof>();
  if (whole > 0) {
    const Twist<D> coupled = whitener.col(kDof).template head<kDof>();
    const Twist<D> along = root.transpose() * coupled;
    root -= coupled * along.transpose() / (whole + whitener(kDof, kDof) * std::sqrt(whole));
  }
  return root.transpose() * root;
}

}  // namespace

template <int D>
SimilarityProblem<D>::SimilarityProblem(const PoseGraph<D>& similarities, const Options& options)
    : source(similarities) {
  refuse_unsupported(source, options);
  keys = source.keys();
  const auto number = [&](Key key) {
    return static_cast<int>(std::lower_bound(keys.begin(), keys.end(), key) - keys.begin());
  };
  graph.poses = static_cast<int>(keys.size());
  for (const auto& [key, pose] : source.fixed_poses()) graph.fixed_poses[number(key)] = pose;
  for (const auto& [key, scale] : source.fixed_scales()) graph.fixed_scales[number(key)] = scale;
  const std::vector<bool> odometry = odometry_flags(source, keys, options.method);
  WarningTally indefinite("indefinite information matrices",
                          "their diagonals are raised a little, or else used alone");
  WarningTally unscaled("similarities with no information on their scale",
                        "only the translations and other edges bear on it");
  graph.edges.reserve(source.edges().size());
  for (std::size_t e = 0; e < source.edges().size(); ++e) {
    const Edge<D>& edge = source.edges()[e];
    const EdgeScale<D>& scale = source.edge_scales()[e];
    bool repaired = false;
    graph.edges.push_back({number(edge.from),
                           number(edge.to),
                           {edge.measurement, scale.scale},
                           whitener_of(edge, scale, repaired),
                           odometry[e],
                           edge.certain});
    if (repaired) indefinite.count(e);
    if (graph.edges.back().whitener(kPoseDof<D>, kPoseDof<D>) == 0) unscaled.count(e);
  }
  mend_odometry(source, graph);
  find_composed(graph);
  indefinite.append_to(warnings);
  unscaled.append_to(warnings);
}

template <int D>
DifferenceGraph SimilarityProblem<D>::growths() const {
  DifferenceGraph differences{graph.poses, {}, {}};
  for (const auto& [i, scale] : graph.fixed_scales) differences.held[i] = std::log(scale);
  differences.edges.reserve(graph.edges.size());
  for (const ScaledEdge<D>& edge : graph.edges) {
    differences.edges.push_back({edge.from, edge.to, std::log(edge.measured.scale),
                                 std::pow(edge.whitener(kPoseDof<D>, kPoseDof<D>), 2), edge.is_step,
                                 edge.certain});
  }
  return differences;
}

template <int D>
PoseGraph<D> SimilarityProblem<D>::rigid(const std::vector<double>& scales,
                                         const std::vector<ScaledFactors>& factors) const {
  return restate(scales, factors, {});
}

template <int D>
PoseGraph<D> SimilarityProblem<D>::rigid_for_selection(const std::vector<double>& scales) const {
  std::vector<int> pieces;
  return restate(scales, {}, track_of(graph, &scales, pieces));
}

template <int D>
PoseGraph<D> SimilarityProblem<D>::restate(const std::vector<double>& scales,
                                           const std::vector<ScaledFactors>& factors,
                                           const Similarities<D>& track) const {
  PoseGraph<D> rest;
  rest.reserve_edges(graph.edges.size());
  for (std::size_t e = 0; e < graph.edges.size(); ++e) {
    const ScaledEdge<D>& scaled = graph.edges[e];
    ScaledTwistMap<D> whitener =
        factors.empty() ? scaled.whitener : scaled.whitener_under(factors[e]);
    whitener.template leftCols<D>() /= scales[scaled.from] * scaled.measured.scale;
    Edge<D> edge = source.edges()[e];
    edge.kind = scaled.is_step ? EdgeKind::kOdometry : EdgeKind::kClosure;
    edge.measurement.translation *= scales[scaled.from];
    if (scaled.is_composed && !track.empty())
      edge.measurement.translation = track[scaled.from].between(track[scaled.to]).pose.translation;
    edge.information = whatever_the_scale<D>(whitener);
    try {
      rest.add_edge(edge);
    } catch (const InputError& error) {
      throw InputError(std::string("the scales span too wide a range: in the map's unit, ") +
                       error.what());
    }
  }
  for (const auto& [key, pose] : source.fixed_poses()) rest.fix_pose(key, pose);
  for (const Key key : keys) rest.add_pose(key);
  return rest;
}

template <int D>
ScaledFactors base_noise(const SimilarityGraph<D>& graph, const NoiseScale& noise) {
  return noise_of_source(noise,
                         std::any_of(graph.edges.begin(), graph.edges.end(),
                                     [](const ScaledEdge<D>& edge) { return edge.is_step; }));
}

template <int D>
void add_scale_factors(const SimilarityGraph<D>& graph, const NoiseScale& noise,
                       std::vector<ScaledFactors>& factors) {
  bool stated = true;
  bool exact = true;
  for (std::size_t e = 0; e < factors.size(); ++e) {
    const ScaledEdge<D>& edge = graph.edges[e];
    if (edge.from == edge.to || edge.whitener.template leftCols<kPoseDof<D>>().isZero(0)) continue;
    const ScaledFactors own = noise_of_source(noise, edge.is_step);
    stated = stated && factors[e].translation == 1 && factors[e].rotation == 1;
    exact =
        exact && factors[e].translation == own.translation && factors[e].rotation == own.rotation;
  }
  if (stated && !exact) return;
  const double base = base_noise(graph, noise).translation;
  for (std::size_t e = 0; e < factors.size(); ++e) {
    const ScaledEdge<D>& edge = graph.edges[e];
    factors[e].scale =
        exact
            ? noise_of_source(noise, edge.is_step).scale
            : base * shrunk(noise_of_source(noise, edge.is_step || edge.is_composed).scale / base);
  }
}

template <int D>
Similarities<D> with_scales(const Problem<D>& problem, const Poses<D>& poses,
                            const std::vector<double>& scales) {
  Similarities<D> similarities(scales.size());
  for (std::size_t i = 0; i < scales.size(); ++i) {
    Pose<D> pose = poses[i + problem.first_keyed_pose()];
    if (problem.has_world) pose = poses[0].between(pose);
    pose.translation += problem.world_origin;
    similarities[i] = {pose, scales[i]};
  }
  return similarities;
}

template <int D>
Poses<D> without_scales(const Problem<D>& problem, const Similarities<D>& similarities) {
  Poses<D> poses(problem.first_keyed_pose());
  for (const Similarity<D>& similarity : similarities)
    poses.push_back({similarity.pose.rotation, similarity.pose.translation - problem.world_origin});
  return poses;
}

std::vector<double> scales_from_logarithms(const std::vector<double>& logarithms) {
  std::vector<double> scales;
  scales.reserve(logarithms.size());
  for (const double logarithm : logarithms) {
    const double scale = scales.emplace_back(std::exp(logarithm));
    if (!(scale > 1e-51 && scale < 1e51))
      throw InputError("the edges' scales multiply to beyond the range from 1e-50 to 1e50");
  }
  return scales;
}

template struct SimilarityProblem<2>;
template struct SimilarityProblem<3>;
template ScaledFactors base_noise(const SimilarityGraph<2>&, const NoiseScale&);
template ScaledFactors base_noise(const SimilarityGraph<3>&, const NoiseScale&);
template void add_scale_factors(const SimilarityGraph<2>&, const NoiseScale&,
                                std::vector<ScaledFactors>&);
template void add_scale_factors(const SimilarityGraph<3>&, const NoiseScale&,
                                std::vector<ScaledFactors>&);
template Similarities<2> with_scales(const Problem<2>&, const Poses<2>&,
                                     const std::vector<double>&);
template Similarities<3> with_scales(const Problem<3>&, const Poses<3>&,
                                     const std::vector<double>&);
template Poses<2> without_scales(const Problem<2>&, const Similarities<2>&);
template Poses<3> without_scales(const Problem<3>&, const Similarities<3>&);

}  // namespace certipose::internal
