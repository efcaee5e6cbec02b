#include "src/pipeline/similarities.h"

#include "solvers/similarity/cost_bound.h"
#include "solvers/similarity/joint_fit.h"
#include "src/graph/removed_decisions.h"
#include "src/pipeline/description.h"
#include "src/pipeline/map_verdict.h"
#include "src/pipeline/pose_numbering.h"
#include "src/pipeline/result_assembly.h"
#include "src/pipeline/similarity_selection.h"

namespace certipose {
namespace internal {
namespace {

// Of the cost, for a map that is returned.
constexpr double kFineTolerance = 1e-7;

// What no time limit can spare takes about this many times as long as stating the problem.
constexpr double kScaledWindingUp = 30;

// A whitened error below this counts as none.
constexpr double kNegligibleResidual = 1e-6;

// How far a given scale may lie from its fixed value. It allows for six printed digits.
constexpr double kFixedScaleSlack = 1e-4;

constexpr const char* kScalesHeldInWords = ", with the scales held";

template <int D>
ScaledChoice all_as_stated(const SimilarityGraph<D>& graph) {
  return {EdgeFlags(graph.size(), 1), std::vector<ScaledFactors>(graph.size())};
}

// Given the least-squares scales of the edges alone, the rigid graph needs no guess either.
template <int D>
Similarities<D> least_squares_start(const SimilarityProblem<D>& problem, RunControl& run) {
  const std::vector<double> scales =
      scales_from_logarithms(fit_differences(problem.growths(), run.pool()));
  Options options = run.options();
  if (options.max_rank == 0) options.max_rank = D;
  RunControl stage = run.with(options);
  const Problem<D> rigid = make_problem(problem.rigid(scales), options);
  return with_scales(rigid, certified_estimate(rigid.graph, Method::kLeastSquares, stage).poses,
                     scales);
}

template <int D>
ChiSquared judge_similarities(const SimilarityProblem<D>& problem, const ScaledChoice& choice,
                              const Similarities<D>& poses, const Similarities<D>& best,
                              RunControl& run) {
  const SimilarityGraph<D>& graph = problem.graph;
  ChiSquared proof;
  double rounding = 0;
  std::size_t kept = 0;
  bool reweighted = false;
  for (const int e : flagged(choice.kept)) {
    const ScaledEdge<D>& edge = graph.edges[e];
    const ScaledFactors& factors = choice.factors[e];
    const ScaledTwistMap<D> whitener = edge.whitener_under(factors);
    const auto cost = [&](const Similarities<D>& at) {
      return (whitener * similarity_log(edge.miss(at))).squaredNorm();
    };
    const double own = cost(poses);
    const double error = residual_rounding(edge, factors, poses);
    proof.cost += own;
    proof.best_cost += &best == &poses ? own : cost(best);
    rounding += error * (2 * std::sqrt(own) + error);
    reweighted |= factors.translation != 1 || factors.rotation != 1 || factors.scale != 1;
    ++kept;
  }
  if (!std::isfinite(proof.cost))
    throw Error("the cost overflowed: the graph's numbers span too wide a range");
  proof.best_cost = std::min(proof.best_cost, proof.cost);
  proof.lower_bound = std::min(cost_bound(graph, choice, best, run), proof.best_cost);
  const double negligible = static_cast<double>(kept) * kNegligibleResidual * kNegligibleResidual;
  const double most = proof.cost + rounding;
  if (most <= negligible || most - proof.lower_bound <= run.options().tolerance * proof.lower_bound)
    proof.status = Status::kOptimal;
  proof.problem = "g2o's chi-squared of similarities, over " +
                  (kept == graph.edges.size() ? "all " : std::to_string(kept) + " kept of ") +
                  std::to_string(graph.edges.size()) + " measurements";
  if (reweighted)
    proof.problem += ", with the stated deviations multiplied by their reported factors";
  proof.problem += "; the bound counts only rotations and scales";
  return proof;
}

// The rigid graph that the map's scales leave gives the frames, the residuals and the certificate.
template <int D>
Result<D> report_similarities(const SimilarityProblem<D>& problem, SimilaritySelection<D>& found,
                              RunControl& run) {
  const Options& options = run.options();
  const std::vector<double> scales = scales_of(found.poses);
  const PoseGraph<D> rigid = problem.rigid(scales, found.choice.factors);
  const Problem<D> held = make_problem(rigid, options);
  const std::vector<int>& numbers = held.numbers[kEdgeList];
  EdgeFlags kept(held.graph.size(), 1);
  std::vector<double> log_odds(held.graph.size());
  for (std::size_t e = 0; e < numbers.size(); ++e) {
    if (numbers[e] < 0) continue;
    kept[numbers[e]] = found.choice.kept[e];
    if (!found.log_odds.empty()) log_odds[numbers[e]] = found.log_odds[e];
  }
  const WeightedGraph<D> chosen = subgraph(held.graph, kept);
  const Poses<D> poses = without_scales(held, found.poses);
  Options certifying = options;
  if (certifying.max_rank == 0) certifying.max_rank = D;
  RunControl stage = run.with(certifying);
  Estimate<D> estimate = run.must_abandon(chosen.size())
                             ? unproven_estimate(chosen, poses)
                             : certified_estimate(chosen, Method::kLeastSquares, stage, &poses);
  const bool refined = options.refine || options.method != Method::kAuto;
  if (refined) estimate.poses = poses;
  Result<D> result = assemble_result(rigid, held, options, std::move(estimate), kept, log_odds);
  add_verdict(held, found.misgivings, result);
  result.warnings.insert(result.warnings.begin(), problem.warnings.begin(), problem.warnings.end());
  result.scales = scales;

  Similarities<D> returned(scales.size());
  for (std::size_t i = 0; i < scales.size(); ++i) returned[i] = {result.poses[i], scales[i]};
  for (std::size_t e = 0; e < numbers.size(); ++e) {
    result.scale_residuals.push_back(
        std::abs(std::log(problem.graph.edges[e].miss(returned).scale)));
    result.edges[e].translation_factor = found.choice.factors[e].translation;
    result.edges[e].rotation_factor = found.choice.factors[e].rotation;

    if (numbers[e] < 0 && found.choice.kept[e] == 0) result.edges[e].kept = false;
  }
  Certificate& certificate = result.certificate;
  certificate.problem += kScalesHeldInWords;
  certificate.not_covered =
      "the scales, " + (options.method == Method::kAuto
                            ? certificate.not_covered
                            : "and the refinement that moved the poses from the certified ones");
  certificate.chi_squared =
      judge_similarities(problem, found.choice, returned, refined ? returned : found.poses, run);
  if (options.prove_logarithmic) certificate.logarithmic = certificate.chi_squared;
  return result;
}

// The caller's result in the solvers' terms.
template <int D>
ScaledChoice choice_of(const SimilarityProblem<D>& problem, const Result<D>& given,
                       Similarities<D>& poses) {
  const std::optional<Result<D>> rest = without_removed(given);
  const Result<D>& result = rest ? *rest : given;
  if (result.keys != problem.keys || result.poses.size() != result.keys.size() ||
      result.scales.size() != result.keys.size() ||
      result.edges.size() != problem.graph.edges.size())
    throw InputError("the result does not belong to this graph");
  for (std::size_t i = 0; i < result.keys.size(); ++i)
    poses.push_back({result.poses[i], result.scales[i]});
  ScaledChoice choice;

  for (const Decision& decision : result.edges) {
    choice.kept.push_back(static_cast<char>(decision.kept));
    choice.factors.push_back({decision.translation_factor, decision.rotation_factor});
  }
  if (result.noise_scale) add_scale_factors(problem.graph, *result.noise_scale, choice.factors);
  return choice;
}

// One fixed scale alone only chooses the unit.
template <int D>
std::vector<double> given_scales(const SimilarityProblem<D>& problem,
                                 const std::map<Key, double>& given) {
  std::vector<char> measured(problem.keys.size());
  for (const ScaledEdge<D>& edge : problem.graph.edges) measured[edge.from] = measured[edge.to] = 1;
  const std::map<Key, double>& fixed = problem.source.fixed_scales();
  std::vector<double> scales(problem.keys.size(), 1);
  for (std::size_t i = 0; i < scales.size(); ++i) {
    const Key key = problem.keys[i];
    const std::string subject = "pose " + std::to_string(key);
    const auto found = given.find(key);
    const auto held = fixed.size() > 1 ? fixed.find(key) : fixed.end();
    if (measured[i] != 0) {
      if (found == given.end()) throw InputError(subject + " has no scale");
      scales[i] = found->second;
      if (!(scales[i] >= 1e-50 && scales[i] <= 1e50))
        throw InputError(subject + ": a scale must be positive, from 1e-50 to 1e50");
      if (held != fixed.end() && std::abs(scales[i] / held->second - 1) > kFixedScaleSlack)
        throw InputError(subject + ": the graph fixes its scale at another value");
    }
    if (held != fixed.end()) scales[i] = held->second;
  }
  return scales;
}

}  // namespace

template <int D>
Result<D> solve_similarities(const PoseGraph<D>& graph, const Options& options) {
  RunControl run(options);
  const SimilarityProblem<D> problem(graph, options);
  run.reserve(kScaledWindingUp * run.seconds());
  SimilaritySelection<D> found;
  if (options.method == Method::kAuto) {
    found = select_similarities(problem, run);
  } else {
    found.choice = all_as_stated(problem.graph);
    found.poses = least_squares_start(problem, run);
  }
  run.report("refining", "poses and scales");
  bool converged = false;
  {
    JointFit<D> fit(problem.graph, found.choice, run);
    fit.standardise(found.poses);
    converged = fit.minimise(found.poses, kFineTolerance);
    fit.standardise(found.poses);
  }
  Result<D> result = report_similarities(problem, found, run);
  if (options.method == Method::kAuto) result.noise_scale = found.noise;
  result.termination =
      run.stop().value_or(converged ? Termination::kConverged : Termination::kStalled);
  return result;
}

template <int D>
PoseGraph<D> similarities_with_solved_weights(const PoseGraph<D>& graph, const Result<D>& result) {
  constexpr int kDof = kPoseDof<D>;
  const SimilarityProblem<D> problem(graph, {});
  Similarities<D> poses;
  const ScaledChoice choice = choice_of(problem, result, poses);
  PoseGraph<D> weighted;
  weighted.reserve_edges(graph.edges().size());
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    const ScaledTwistMap<D> root = problem.graph.edges[e].whitener_under(choice.factors[e]);
    const ScaledTwistMap<D> information = root.transpose() * root;
    Edge<D> edge = graph.edges()[e];
    edge.information = information.template topLeftCorner<kDof, kDof>();
    weighted.add_similarity(edge, {graph.edge_scales()[e].scale, information(kDof, kDof),
                                   information.template topRightCorner<kDof, 1>()});
  }
  for (const auto& [key, pose] : graph.fixed_poses()) weighted.fix_pose(key, pose);
  for (const auto& [key, scale] : graph.fixed_scales()) weighted.fix_scale(key, scale);
  for (const Key key : problem.keys) weighted.add_pose(key);
  return weighted;
}

template Result<2> solve_similarities(const PoseGraph2&, const Options&);
template Result<3> solve_similarities(const PoseGraph3&, const Options&);
template PoseGraph2 similarities_with_solved_weights(const PoseGraph2&, const Result<2>&);
template PoseGraph3 similarities_with_solved_weights(const PoseGraph3&, const Result<3>&);

}  // namespace internal

template <int D>
Certificate certify_similarities(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                                 const std::map<Key, double>& scales, const Options& options) {
  Options judged = options;
  if (judged.method == Method::kAuto) judged.method = Method::kLeastSquares;
  const internal::SimilarityProblem<D> problem(graph, judged);
  internal::RunControl run(judged);
  const std::vector<double> units = internal::given_scales(problem, scales);
  const PoseGraph<D> rigid = problem.rigid(units);
  const internal::Problem<D> held = internal::make_problem(rigid, judged);
  const internal::GivenPoses<D> given(rigid, held, poses);
  Certificate certificate =
      internal::judge_poses<D>(held.graph, judged.method, given.numbered(), run).certificate;
  internal::describe(judged, {held.count(), held.count(), !graph.fixed_poses().empty(), false},
                     certificate);
  certificate.problem += internal::kScalesHeldInWords;
  certificate.not_covered = "the scales";

  const internal::ScaledChoice all = internal::all_as_stated(problem.graph);
  const internal::Similarities<D> stated = internal::with_scales(held, given.numbered(), units);
  internal::JointFit<D> fit(problem.graph, all, run);
  internal::Similarities<D> best = stated;
  internal::Similarities<D> other = internal::least_squares_start(problem, run);
  fit.standardise(other);
  fit.minimise(best, internal::kFineTolerance);
  fit.minimise(other, internal::kFineTolerance);
  if (fit.cost(other) < fit.cost(best)) best = std::move(other);
  certificate.chi_squared = internal::judge_similarities(problem, all, stated, best, run);
  if (options.prove_logarithmic) certificate.logarithmic = certificate.chi_squared;
  return certificate;
}

template <int D>
std::vector<SimilarityCovariance<D>> similarity_covariances(const PoseGraph<D>& graph,
                                                            const Result<D>& result,
                                                            const std::vector<Key>& keys) {
  const internal::SimilarityProblem<D> problem(graph, {});
  internal::Similarities<D> poses;
  internal::ScaledChoice choice = internal::choice_of(problem, result, poses);
  choice.factors.assign(choice.factors.size(), {});
  std::vector<int> wanted;
  wanted.reserve(keys.size());
  for (const Key key : keys) wanted.push_back(static_cast<int>(result.index_of(key)));
  internal::RunControl run({});
  return internal::JointFit<D>(problem.graph, choice, run).covariances(poses, wanted);
}

template Certificate certify_similarities(const PoseGraph2&, const std::map<Key, Pose2>&,
                                          const std::map<Key, double>&, const Options&);
template Certificate certify_similarities(const PoseGraph3&, const std::map<Key, Pose3>&,
                                          const std::map<Key, double>&, const Options&);
template std::vector<SimilarityCovariance<2>> similarity_covariances(const PoseGraph2&,
                                                                     const Result<2>&,
                                                                     const std::vector<Key>&);
template std::vector<SimilarityCovariance<3>> similarity_covariances(const PoseGraph3&,
                                                                     const Result<3>&,
                                                                     const std::vector<Key>&);

}  // namespace certipose
