#include "solvers/staircase/certified_estimate.h"

#include <memory>

#include "certify/range_minorant.h"
#include "certipose/error.h"
#include "solvers/least_squares/chordal_start.h"
#include "solvers/least_squares/global_bound.h"
#include "solvers/least_squares/levelling.h"
#include "solvers/local/local_solver.h"
#include "solvers/problem/connectivity.h"
#include "solvers/staircase/joint_factor.h"
#include "solvers/staircase/range_relaxation.h"
#include "solvers/staircase/range_start.h"
#include "solvers/staircase/robust_relaxation.h"
#include "solvers/staircase/robust_translations.h"
#include "solvers/staircase/squared_relaxation.h"
#include "solvers/staircase/staircase.h"

namespace certipose::internal {
namespace {

// The rest of a time limit is left for the translations.
constexpr double kRotationShareOfTime = 0.8;

// The staircase's proof gives up about this share of the weights times the squared coordinates.
constexpr double kMarginShare = 1e-12;

// The gains of a step, as shares of the tolerance, at which a descent ends.
constexpr double kEnoughForMostProofs = 1e-3;
constexpr double kEnoughForAnyProof = 1e-5;

// Given poses are proven at the least rank or not at all, and a wrong minimum soon gives way. What
// is left is a weak bound, for which a chain may crawl for minutes.
constexpr Index kColumnsToJudge = 1000;

// A bound on the least-squares cost of a contracted graph, from poses of its nodes.
template <int D>
using DirectBound = std::function<double(const Poses<D>&)>;

std::optional<Loss> robust_loss(Method method) {
  if (method == Method::kHuberTwoStage || method == Method::kHuberOneStage) return Loss::kHuber;
  if (method == Method::kL2TwoStage || method == Method::kL2OneStage) return Loss::kL2;
  if (method == Method::kL1TwoStage || method == Method::kL1OneStage) return Loss::kL1;
  return std::nullopt;
}

bool is_one_stage(Method method) {
  return method == Method::kHuberOneStage || method == Method::kL2OneStage ||
         method == Method::kL1OneStage;
}

template <int D>
std::unique_ptr<Relaxation<D>> make_relaxation(const LeveredGraph<D>& graph,
                                               const BlockPattern& pattern,
                                               std::optional<Loss> loss, RunControl& run) {
  if (graph.has_ranges()) {
    if (!loss) return std::make_unique<RangeRelaxation<D>>(graph, pattern, run);
    throw InputError(
        "the paper's robust methods take no ranges: use the default method, or least squares");
  }
  if (loss) return std::make_unique<RobustRelaxation<D>>(graph, pattern, *loss, run);
  return std::make_unique<SquaredRelaxation<D>>(graph, pattern, run);
}

template <int D>
void record_direct_bound(double bound, double tolerance, double negligible_cost,
                         Certificate& certificate) {
  certificate.lower_bound = bound;
  if (bound > 0) certificate.min_eigenvalue = 0;  // the multipliers hold the shift
  certificate.stairs = {{D, certificate.cost, bound}};
  certificate.status = earned_status(certificate, tolerance, negligible_cost);
}

// One method on one contracted graph.
template <int D>
class CertifiedProblem {
 public:
  CertifiedProblem(const LeveredGraph<D>& graph, BlockPattern pattern, Method method,
                   RunControl& run)
      : graph_(graph),
        pattern_(std::move(pattern)),
        loss_(robust_loss(method)),
        joint_(is_one_stage(method) && graph_.has_translations()),
        run_(run),
        relaxation_(make_relaxation(graph_, pattern_, loss_, run)) {}

  [[nodiscard]] Poses<D> linear_start() {
    Poses<D> poses = chordal_rotations(graph_, pattern_, run_.pool());
    if (graph_.has_ranges()) poses = start_with_ranges(graph_, pattern_, run_, std::move(poses));
    return with_best_translations(std::move(poses));
  }

  // Under least squares, a retraction finds them.
  [[nodiscard]] Poses<D> with_best_translations(Poses<D> poses) {
    if (loss_ || !graph_.has_translations()) return poses;
    const Point lifted = relaxation_->manifold().lift(poses);
    Point moved(lifted.size());
    relaxation_->retract(lifted, Point::Zero(lifted.size()), moved);
    for (int i = 0; i < graph_.poses; ++i)
      poses[i].translation = relaxation_->manifold().pose(moved, i).translation;
    return poses;
  }

  // Where rounding or a mirror image would defeat the staircase's proof, least squares is proven by
  // minorants, which need a tight relaxation but lose no digits to large coordinates or a small
  // cost. They also come before a climb, since a first proof fails more often for rounding or the
  // gradient than for the rank.
  [[nodiscard]] StaircaseResult<D> relax(Poses<D> start, const DirectBound<D>& direct_bound) {
    if (loss_) return climb(start);
    const bool direct = admits_mirror_image(graph_) || margin_is_dear(start, cost(start));
    if (!direct && !relaxation_->is_seldom_tight()) {
      if (auto result = try_first_stair(*relaxation_, start, run_)) return std::move(*result);
    }
    for (const double gain : {kEnoughForMostProofs, kEnoughForAnyProof}) {
      if (!direct && gain == kEnoughForMostProofs) continue;
      StaircaseResult<D> result = descend(start, gain);
      if (prove_directly(direct_bound, result)) return result;
      if (run_.stop() && graph_.size() > RunControl::kMostEdgesInAMoment) {
        result.termination = *run_.stop();
        return result;
      }
      if (gain == kEnoughForAnyProof && !relaxation_->is_seldom_tight() &&
          seeks_only_a_map(run_.options(), graph_.poses)) {
        // If the linear start leads to the same minimum, nothing suggests that there is another.
        StaircaseResult<D> other = descend(linear_start(), kEnoughForMostProofs);
        const double lead = result.certificate.cost - other.certificate.cost;
        if (std::abs(lead) <= run_.options().tolerance * result.certificate.cost) {
          result.termination = Termination::kStalled;
          return result;
        }
        if (lead > 0) result = std::move(other);
      }
      start = std::move(result.poses);
    }
    StaircaseResult<D> result = climb(start);
    if (result.certificate.status != Status::kBounded || run_.should_stop() ||
        (result.certificate.rank > D && !margin_is_dear(result.poses, result.certificate.cost)))
      return result;
    StaircaseResult<D> polished = descend(result.poses, kEnoughForAnyProof);
    return prove_directly(direct_bound, polished) ? polished : result;
  }

  [[nodiscard]] std::optional<TranslationStage> solve_second_stage(Poses<D>& poses) {
    if (!has_second_stage()) return std::nullopt;
    return solve_robust_translations(graph_, pattern_, *loss_, run_, poses);
  }

  [[nodiscard]] std::optional<double> second_stage_cost(const Poses<D>& poses) const {
    if (!has_second_stage()) return std::nullopt;
    return translation_cost(graph_, *loss_, poses);
  }

  [[nodiscard]] double cost(const Poses<D>& poses) {
    const double relaxed = relaxation_->cost(relaxation_->manifold().lift(poses));
    return joint_ ? relaxed + translation_cost(graph_, *loss_, poses) : relaxed;
  }

  [[nodiscard]] double negligible_cost() const { return relaxation_->negligible_cost(); }

  void limit_work(Index columns) {
    if (!loss_) static_cast<SquaredRelaxation<D>&>(*relaxation_).limit_work(columns);
  }

 private:
  [[nodiscard]] StaircaseResult<D> climb(const Poses<D>& start) {
    Options first = run_.options();
    if (loss_ && graph_.has_translations()) first.time_limit *= kRotationShareOfTime;
    RunControl stage = run_.with(first);
    StaircaseResult<D> result = climb_staircase(*relaxation_, start, stage);
    if (joint_) extend_to_one_stage(graph_, pattern_, *loss_, *relaxation_, run_, result);
    return result;
  }

  [[nodiscard]] bool margin_is_dear(const Poses<D>& poses, double their_cost) const {
    Vector<D> centre = Vector<D>::Zero();
    for (const Pose<D>& pose : poses) centre += pose.translation / graph_.poses;
    double size = 0;
    for (const Measurement<D>& edge : graph_.edges) {
      const double reach = (poses[edge.from].translation - centre).squaredNorm() +
                           (poses[edge.to].translation - centre).squaredNorm();
      size += D * std::pow(edge.rotation_weight, 2) + reach * std::pow(edge.translation_weight, 2);
    }
    return their_cost > negligible_cost() &&
           kMarginShare * size > run_.options().tolerance * their_cost;
  }

  // To a stationary point at the least rank, with nothing proven.
  [[nodiscard]] StaircaseResult<D> descend(const Poses<D>& start, double gain) {
    constexpr int kMostDescents = 3;
    constexpr int kIterationsPerDescent = 30;
    StaircaseResult<D> result;
    result.factor = relaxation_->manifold().lift(start);
    double before = relaxation_->cost(result.factor);
    for (int round = 0; round < kMostDescents; ++round) {
      const double goal = gain * run_.options().tolerance * before;
      const bool settled = minimise_by_trust_region(
          *relaxation_, {goal, kIterationsPerDescent, gain == kEnoughForMostProofs}, run_,
          result.factor);
      const double after = relaxation_->cost(result.factor);
      if (settled && after > before / 10) break;
      before = after;
    }
    result.poses = relaxation_->round(result.factor);
    Certificate& certificate = result.certificate;
    certificate.cost = certificate.relaxed_cost = cost(result.poses);
    certificate.stable_rank = certificate.rank = D;
    return result;
  }

  bool prove_directly(const DirectBound<D>& direct_bound, StaircaseResult<D>& result) const {
    Certificate& certificate = result.certificate;
    const double bound = certificate.cost > negligible_cost() ? direct_bound(result.poses) : 0;
    record_direct_bound<D>(bound, run_.options().tolerance, negligible_cost(), certificate);
    return certificate.status == Status::kOptimal;
  }

  [[nodiscard]] bool has_second_stage() const {
    return loss_ && !joint_ && graph_.has_translations();
  }

  const LeveredGraph<D>& graph_;
  BlockPattern pattern_;
  std::optional<Loss> loss_;
  bool joint_;
  RunControl& run_;
  std::unique_ptr<Relaxation<D>> relaxation_;
};

// With every pose fixed, there is nothing to solve.
template <int D>
Estimate<D> trivial_estimate() {
  Estimate<D> estimate;
  estimate.poses.resize(1);
  estimate.certificate.status = Status::kOptimal;
  estimate.certificate.stable_rank = estimate.certificate.rank = D;
  return estimate;
}

// The measurements between constants add the same to every cost and every bound.
template <int D>
void add_settled_costs(const LeveredGraph<D>& settled, Method method, RunControl& run,
                       Estimate<D>& estimate) {
  if (settled.edges.empty()) return;
  CertifiedProblem<D> problem(settled, settled.pattern(), method, run);
  const Poses<D> identities(2);
  const double cost = problem.cost(identities);
  const auto lowered = [&](double sum) { return sum * (1 - summation_error(settled.size())); };
  Certificate& certificate = estimate.certificate;
  estimate.negligible_cost += problem.negligible_cost();
  certificate.cost += cost;
  certificate.relaxed_cost += cost;
  certificate.lower_bound = lowered(certificate.lower_bound + cost);
  if (certificate.estimated_bound) *certificate.estimated_bound += cost;
  for (Stair& stair : certificate.stairs) {
    stair.relaxed_cost += cost;
    stair.lower_bound = lowered(stair.lower_bound + cost);
  }
  // The gap is the same, and now a smaller share.
  certificate.status =
      std::min(certificate.status, earned_status(certificate, run.options().tolerance, 0));
  if (const std::optional<double> second = problem.second_stage_cost(identities)) {
    const TranslationStage rest = estimate.translation_stage.value_or(TranslationStage());
    estimate.translation_stage = {rest.cost + *second, lowered(rest.lower_bound + *second)};
  }
}

template <int D>
Minorant<D> isotropic_minorant_of(const Measurement<D>& edge, const Pose<D>& from,
                                  const Pose<D>& to) {
  const double kappa = std::pow(edge.rotation_weight, 2);
  const double tau = std::pow(edge.translation_weight, 2);
  if (edge.is_range()) return range_minorant(edge.pose, edge.lever, edge.distance, tau, from, to);
  if (!edge.is_direction()) return isotropic_minorant(edge.pose, edge.lever, kappa, tau, from, to);
  ChiSquaredTerm<D> term{{}, Information<D>::Zero(), edge.lever, true};
  term.measured.translation = edge.pose.rotation * edge.lever;
  for (int k = D; k < kPoseDof<D>; ++k) term.information(k, k) = kappa;
  return chi_squared_minorant(term, InformationSplit<D>(term.information), from, to);
}

template <int D>
DirectBound<D> direct_bound(const WeightedGraph<D>& graph, const Contraction<D>& contraction,
                            RunControl& run) {
  return [&](const Poses<D>& nodes) {
    const std::vector<char> constant = constant_poses(graph);
    const auto minorant_of = [&](Index e, const Pose<D>& from, const Pose<D>& to) {
      const Measurement<D>& edge = graph.edges[e];
      const bool settled = !constant.empty() && constant[edge.from] != 0 && constant[edge.to] != 0;
      return settled ? Minorant<D>() : isotropic_minorant_of(edge, from, to);
    };
    return global_bound<D>(graph, run.ordered(graph.pattern()), contraction.expand(nodes),
                           minorant_of, Effort::kTolerance, run);
  };
}

// A bound on the rounding error in the method's cost of these poses.
template <int D>
double cost_rounding(const WeightedGraph<D>& graph, Method method, const Poses<D>& poses) {
  const std::optional<Loss> loss = robust_loss(method);
  const auto change = [&](double residual, double error) {
    if (!loss) return error * (2 * residual + error);
    return error * (loss == Loss::kHuber ? std::min(2.0, 2 * residual + error) : D);
  };
  double sum = kUnderflow;
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.hold) continue;
    const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
    sum += change(edge.rotation_weight * edge.turn_miss(relative),
                  edge.rotation_weight * kPoseRounding);
    if (loss && !is_one_stage(method)) continue;
    sum += change(edge.translation_weight * edge.shift_miss(relative).norm(),
                  edge.translation_weight * translation_rounding(edge.pose, edge.lever,
                                                                 poses[edge.from], poses[edge.to]));
  }
  return sum;
}

// A status must hold for the exact costs, which may lie above the computed ones.
template <int D>
void allow_for_rounding(double rounding, double tolerance, Estimate<D>& estimate) {
  estimate.cost_rounding = rounding;
  double& bound = estimate.certificate.lower_bound;
  bound = credible_bound(bound, estimate.certificate.cost, rounding);
  Certificate worst;
  worst.cost = estimate.certificate.cost + rounding;
  worst.relaxed_cost = estimate.certificate.relaxed_cost + rounding;
  worst.lower_bound = estimate.certificate.lower_bound;
  Status& status = estimate.certificate.status;
  status = std::max(status, earned_status(worst, tolerance, estimate.negligible_cost));
  if (status == Status::kBounded && estimate.termination == Termination::kConverged) {
    estimate.termination = Termination::kStalled;
  }
}

// The estimate of a contracted graph is made by relax(its problem, its direct bound).
template <int D, typename Relax>
Estimate<D> estimate_contracted(const WeightedGraph<D>& graph, const Contraction<D>& contraction,
                                Method method, RunControl& run, const Relax& relax) {
  Estimate<D> estimate = trivial_estimate<D>();
  if (const LeveredGraph<D>& free = contraction.graph(); !free.edges.empty()) {
    CertifiedProblem<D> problem(free, run.ordered(free.pattern()), method, run);
    estimate = relax(problem, direct_bound(graph, contraction, run));
    estimate.negligible_cost = problem.negligible_cost();
  }
  add_settled_costs(contraction.settled(), method, run, estimate);
  estimate.poses = contraction.expand(std::move(estimate.poses));
  return estimate;
}

// The paper's losses are of whole rotations, so its methods leave directions out of their costs.
template <int D>
std::optional<WeightedGraph<D>> without_directions(const WeightedGraph<D>& graph, Method method) {
  if (!robust_loss(method)) return std::nullopt;
  EdgeFlags whole;
  for (const Measurement<D>& edge : graph.edges) whole.push_back(!edge.is_direction());
  if (std::count(whole.begin(), whole.end(), 0) == 0) return std::nullopt;
  return subgraph(graph, whole);
}

// They still turn each component that nothing else has tied to the world.
template <int D>
void level_by_directions(const WeightedGraph<D>& graph, const WeightedGraph<D>& rest,
                         Poses<D>& poses) {
  std::vector<int> directions;
  for (int e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].is_direction()) directions.push_back(e);
  }
  level(graph, directions, component_roots(rest.pattern()), poses);
}

template <int D>
Estimate<D> as_estimate(StaircaseResult<D> relaxed) {
  return {std::move(relaxed.poses), std::move(relaxed.certificate), std::nullopt,
          relaxed.termination};
}

}  // namespace

template <int D>
Estimate<D> certified_estimate(const WeightedGraph<D>& graph, Method method, RunControl& run,
                               const Poses<D>* start) {
  if (const std::optional<WeightedGraph<D>> rest = without_directions(graph, method)) {
    Estimate<D> estimate = certified_estimate(*rest, method, run, start);
    level_by_directions(graph, *rest, estimate.poses);
    return estimate;
  }
  const Contraction<D> contraction(graph, start);
  const auto relax = [&](CertifiedProblem<D>& problem, const DirectBound<D>& bound) {
    Estimate<D> found = as_estimate(problem.relax(
        start != nullptr ? problem.with_best_translations(contraction.contract(*start))
                         : problem.linear_start(),
        bound));
    found.translation_stage = problem.solve_second_stage(found.poses);
    if (found.translation_stage) found.termination = run.stop().value_or(found.termination);
    return found;
  };
  Estimate<D> estimate = estimate_contracted(graph, contraction, method, run, relax);
  allow_for_rounding(cost_rounding(graph, method, estimate.poses), run.options().tolerance,
                     estimate);
  return estimate;
}

template <int D>
Estimate<D> unproven_estimate(const WeightedGraph<D>& graph, const Poses<D>& poses) {
  Estimate<D> estimate;
  estimate.poses = poses;
  Certificate& certificate = estimate.certificate;
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.hold) continue;
    const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
    certificate.cost +=
        std::pow(edge.rotation_weight * edge.turn_miss(relative), 2) / 2 +
        std::pow(edge.translation_weight, 2) * edge.shift_miss(relative).squaredNorm();
  }
  certificate.relaxed_cost = certificate.cost;
  certificate.stable_rank = certificate.rank = D;
  return estimate;
}

template <int D>
void prove_in_place(const WeightedGraph<D>& graph, const BlockPattern& pattern, RunControl& run,
                    Estimate<D>& estimate) {
  const auto minorant_of = [&](Index e, const Pose<D>& from, const Pose<D>& to) {
    return isotropic_minorant_of(graph.edges[e], from, to);
  };
  estimate.negligible_cost = negligible_squares(graph);
  const double tolerance = run.options().tolerance;
  const double bound =
      estimate.certificate.cost > estimate.negligible_cost
          ? global_bound<D>(graph, pattern, estimate.poses, minorant_of, Effort::kTolerance, run)
          : 0;
  record_direct_bound<D>(bound, tolerance, estimate.negligible_cost, estimate.certificate);
  allow_for_rounding(cost_rounding(graph, Method::kLeastSquares, estimate.poses), tolerance,
                     estimate);
}

template <int D>
Estimate<D> judge_poses(const WeightedGraph<D>& graph, Method method, const Poses<D>& poses,
                        RunControl& run) {
  if (const std::optional<WeightedGraph<D>> rest = without_directions(graph, method))
    return judge_poses(*rest, method, poses, run);
  const Contraction<D> contraction(graph, &poses);
  const auto relax = [&](CertifiedProblem<D>& problem, const DirectBound<D>& bound) {
    if (run.options().max_rank == 0) problem.limit_work(kColumnsToJudge);
    const Poses<D> given = contraction.contract(poses);
    const Poses<D> linear = problem.linear_start();
    const double cost = problem.cost(given);
    Estimate<D> found =
        as_estimate(problem.relax(cost <= problem.cost(linear) ? given : linear, bound));
    found.certificate.cost = cost;
    found.certificate.status =
        earned_status(found.certificate, run.options().tolerance, problem.negligible_cost());
    return found;
  };
  Estimate<D> estimate = estimate_contracted(graph, contraction, method, run, relax);
  estimate.translation_stage.reset();
  allow_for_rounding(cost_rounding(graph, method, poses), run.options().tolerance, estimate);
  return estimate;
}

template Estimate<2> certified_estimate(const WeightedGraph<2>&, Method, RunControl&,
                                        const Poses<2>*);
template Estimate<3> certified_estimate(const WeightedGraph<3>&, Method, RunControl&,
                                        const Poses<3>*);
template Estimate<2> unproven_estimate(const WeightedGraph<2>&, const Poses<2>&);
template Estimate<3> unproven_estimate(const WeightedGraph<3>&, const Poses<3>&);
template void prove_in_place(const WeightedGraph<2>&, const BlockPattern&, RunControl&,
                             Estimate<2>&);
template void prove_in_place(const WeightedGraph<3>&, const BlockPattern&, RunControl&,
                             Estimate<3>&);
template Estimate<2> judge_poses(const WeightedGraph<2>&, Method, const Poses<2>&, RunControl&);
template Estimate<3> judge_poses(const WeightedGraph<3>&, Method, const Poses<3>&, RunControl&);

}  // namespace certipose::internal
