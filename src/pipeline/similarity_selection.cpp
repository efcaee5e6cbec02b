#include "src/pipeline/similarity_selection.h"

#include <limits>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/earned_weights.h"
#include "solvers/selection/map/displacement.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/select_edges.h"
#include "solvers/similarity/joint_fit.h"

namespace certipose::internal {
namespace {

constexpr int kMostTurns = 6;

// Of the cost, for a map that serves only to choose edges.
constexpr double kRoughTolerance = 1e-2;
constexpr int kMostRoughSteps = 12;

// The factor on the deviations of an edge that repeats others.
constexpr double kNoEvidence = std::numeric_limits<double>::infinity();

// Of the learnt over the stated deviation.
constexpr double kFarScaleNoise = 15;

std::optional<std::array<double, 2>> given_scale_noise(const Options& options) {
  if (!options.noise_scale) return std::nullopt;
  return std::array{options.noise_scale->odometry_scale, options.noise_scale->closure_scale};
}

// The root mean square distance between two maps' positions after the best similarity, over the
// radius.
template <int D>
double shape_distance(const Similarities<D>& first, const Similarities<D>& second) {
  Alignment<D> alignment;
  Vector<D> centre = Vector<D>::Zero();
  for (std::size_t i = 0; i < first.size(); ++i) {
    alignment.add_point(first[i].pose.translation, second[i].pose.translation, 1);
    centre += first[i].pose.translation / static_cast<double>(first.size());
  }
  const Pose<D> motion = alignment.motion();
  double across = 0;
  std::array<double, 2> squares{1e-150, 1e-150};
  for (std::size_t i = 0; i < first.size(); ++i) {
    const Vector<D> one = first[i].pose.translation - centre;
    const Vector<D> other = at_lever(motion, second[i].pose.translation).translation - centre;
    across += one.dot(other);
    squares[0] += one.squaredNorm();
    squares[1] += other.squaredNorm();
  }
  return std::sqrt(std::max(0.0, 1 - across / squares[0] * across / squares[1]));
}

template <int D>
class Alternation {
 public:
  Alternation(const SimilarityProblem<D>& problem, RunControl& run)
      : problem_(problem),
        graph_(problem.graph),
        run_(run),
        growths_(problem.growths()),
        scale_fit_(growths_, given_scale_noise(run.options()), run),
        admitted_(graph_.size()) {}

  SimilaritySelection<D> select() {
    start_from_rotations();
    select_given_scales(true);
    bool settled = false;
    for (int turn = 1; turn <= kMostTurns && !settled && !run_.should_stop(); ++turn) {
      const bool moved = fit_together(turn < kMostTurns);
      settled = turn > 1 && !moved;
      if (settled || turn == kMostTurns || run_.should_stop()) break;
      const EdgeFlags before = found_.choice.kept;
      if (!select_given_scales(false)) break;
      std::vector<double> aligned = scales_;
      settled = found_.choice.kept == before && scale_fit_.align_pieces(before, aligned) < kVisible;
    }
    prefer_stated_weights();
    doubt(settled);
    return std::move(found_);
  }

 private:
  [[nodiscard]] int number(Index e) const { return rigid_.numbers[kEdgeList][e]; }

  // Takes over the rigid selection's decisions. It has no say on an edge that it could not use.
  void read_selection() {
    found_.choice.kept.assign(graph_.size(), 1);
    other_log_odds_.assign(graph_.size(), kCloseCall);
    for (Index e = 0; e < graph_.size(); ++e) {
      if (number(e) < 0) continue;
      const bool kept = selection_.kept[number(e)] != 0;
      const double log_odds = selection_.log_odds[number(e)];
      found_.choice.kept[e] = static_cast<char>(kept);
      other_log_odds_[e] = kept ? std::max(log_odds, 1e-3) : std::min(log_odds, 0.0);
    }
  }

  // Rotations owe nothing to the scales, and expose most false edges. Of the rest, odometry and
  // families give the first scales, since a lone false closure could bend them unopposed.
  void start_from_rotations() {
    run_.report("selecting edges", "rotations");
    EdgeFlags trusted(graph_.size(), 1);
    EdgeFlags candidates = trusted;
    other_log_odds_.assign(graph_.size(), kCloseCall);
    const auto turns = [](const ScaledEdge<D>& edge) {
      return edge.from != edge.to &&
             edge.whitener.diagonal().template segment<kRotationDof<D>>(D).minCoeff() > 0;
    };
    if (std::any_of(graph_.edges.begin(), graph_.edges.end(), turns)) {
      Options options = run_.options();
      options.rotations_only = options.stated_weights = true;
      RunControl stage = run_.with(options);
      rigid_ = make_problem(problem_.rigid(std::vector<double>(graph_.poses, 1)), options);
      selection_ = select_edges(rigid_.graph, stage, true);
      read_selection();
      candidates = std::exchange(found_.choice.kept, {});
      const Survey& survey = selection_.survey;
      for (Index e = 0; e < graph_.size(); ++e) {
        if (number(e) < 0 || graph_.edges[e].is_step || graph_.edges[e].certain) continue;
        const Role& role = survey.roles[number(e)];
        trusted[e] = static_cast<char>(role.derived || survey.families[role.family].size() > 1);
      }
    }
    scale_fit_.fit(candidates, other_log_odds_, trusted);
    scales_ = scales_from_logarithms(scale_fit_.values());
    scale_fit_.align_pieces(candidates, scales_);
  }

  // Adds the likeliest of the offered edges that join what the kept ones leave apart.
  std::vector<int> join_pieces(EdgeFlags& kept, const EdgeFlags& offered,
                               const std::vector<double>& log_odds) const {
    DisjointSets pieces(graph_.poses);
    std::vector<int> others;
    for (int e = 0; e < graph_.size(); ++e) {
      if (kept[e] != 0) pieces.unite(graph_.edges[e].from, graph_.edges[e].to);
      if (kept[e] == 0 && offered[e] != 0) others.push_back(e);
    }
    std::stable_sort(others.begin(), others.end(),
                     [&](int a, int b) { return log_odds[a] > log_odds[b]; });
    std::vector<int> added;
    for (const int e : others) {
      if (pieces.unite(graph_.edges[e].from, graph_.edges[e].to)) kept[added.emplace_back(e)] = 1;
    }
    return added;
  }

  // The first is a draft. False if time ran out, and an earlier turn stands.
  bool select_given_scales(bool is_first) {
    Problem<D> rigid = make_problem(problem_.rigid_for_selection(scales_), run_.options());
    Selection<D> selection = select_edges(rigid.graph, run_, is_first);
    if (run_.stop() && !is_first) return false;
    rigid_ = std::move(rigid);
    selection_ = std::move(selection);
    read_selection();
    found_.poses = with_scales(rigid_, selection_.poses, scales_);
    EdgeFlags& kept = found_.choice.kept;
    const EdgeFlags candidates = kept;
    if (!run_.should_stop()) scale_fit_.fit(candidates, other_log_odds_, candidates);
    found_.log_odds = other_log_odds_;
    for (Index e = 0; e < graph_.size(); ++e) {
      const double log_odds = scale_fit_.log_odds(e, other_log_odds_[e]);
      found_.log_odds[e] = kept[e] != 0 ? log_odds : std::min(log_odds, other_log_odds_[e]);
      if (log_odds < 0 && !graph_.edges[e].certain) kept[e] = 0;
    }
    contested_ = join_pieces(kept, candidates, found_.log_odds);
    choose_weights();
    return true;
  }

  [[nodiscard]] std::vector<ScaledFactors> learnt_factors() const {
    std::vector<ScaledFactors> factors(graph_.size());
    for (Index e = 0; e < graph_.size(); ++e) {
      factors[e].scale = scale_fit_.noise(graph_.edges[e].is_step);
      if (number(e) < 0) continue;
      const Role& role = selection_.survey.roles[number(e)];
      const DeviationFactors noise = noise_of(selection_.model, role);
      factors[e].translation = noise.translation;
      factors[e].rotation = noise.rotation;
      if (role.derived) factors[e] = {kNoEvidence, kNoEvidence, kNoEvidence};
    }
    return factors;
  }

  // Finds the scales of the whole map, which its translations bear on too. Returns whether that map
  // differs visibly from the last.
  bool fit_together(bool may_admit) {
    run_.report("selecting edges", "scales");
    JointFit<D> fit(graph_, found_.choice, run_);
    fit.minimise(found_.poses, kRoughTolerance, kMostRoughSteps);
    if (run_.should_stop()) return false;
    ScaledChoice wider = found_.choice;
    if (may_admit) admit(fit, wider.kept);
    Similarities<D> poses = found_.poses;
    if (wider.kept != found_.choice.kept)
      JointFit<D>(graph_, wider, run_).minimise(poses, kRoughTolerance, kMostRoughSteps);
    if (run_.should_stop()) return false;
    const bool moved = fitted_.empty() || shape_distance(poses, fitted_) > kVisible;
    scales_ = scales_of(poses);
    fitted_ = std::move(poses);
    return scale_fit_.align_pieces(wider.kept, scales_) > kVisible || moved;
  }

  // The selection took the scales for exact, so their error may have passed for that of an edge.
  // Each rejected one is weighed again by the same model, against a prediction that allows for it.
  void admit(JointFit<D>& fit, EdgeFlags& kept) {
    constexpr int kDof = kPoseDof<D>;
    std::vector<typename JointFit<D>::Samples> samples;
    const Similarities<D>& poses = found_.poses;
    const Survey& survey = selection_.survey;
    const Model& model = selection_.model;
    for (Index e = 0; e < graph_.size(); ++e) {
      const ScaledEdge<D>& edge = graph_.edges[e];
      if (number(e) < 0 || selection_.kept[number(e)] != 0 || admitted_[e] != 0 ||
          !fit.joins(edge.from, edge.to))
        continue;
      if (samples.empty()) {
        fit.reweigh(learnt_factors());
        samples = fit.samples(poses);
      }
      const Role& role = survey.roles[number(e)];
      const TwistMap<D> whitener =
          noise_of(model, role).template applied_to<D>(rigid_.graph.whiteners[number(e)]);
      const Measurement<D>& rigid = rigid_.graph.edges[number(e)];
      if (rigid.kind != Kind::kPose) continue;
      const double unit = scales_[edge.from] * edge.measured.scale;
      Similarity<D> miss = edge.miss(poses);
      miss.pose.translation *= unit;
      typename JointFit<D>::Samples moves =
          samples[edge.to] -
          adjoint(poses[edge.to].between(poses[edge.from])).lazyProduct(samples[edge.from]);
      moves.template topRows<D>() *= unit * miss.scale;
      const ScaledTwistMap<D> predicted = moves.lazyProduct(moves.transpose());
      const TwistMap<D> own = upper_inverse(whitener);
      const TwistMap<D> covariance =
          predicted.template topLeftCorner<kDof, kDof>() / JointFit<D>::kSamples +
          own * own.transpose();
      const Evidence evidence =
          Scale<D>{rigid,         whitener,     role.axes, model.groups[role.group],
                   survey.length, survey.extent}
              .weigh({pose_log(miss.pose), covariance});
      const double log_odds =
          base_log_odds(model, role, evidence) + model.log_ratio(role.group, evidence);
      if (evidence.most_vagueness() > kHarmlessVagueness && scale_fit_.log_odds(e, log_odds) > 0)
        kept[e] = admitted_[e] = 1;
    }
  }

  // The edges that only their scales make close calls, if the map depends on them.
  std::vector<int> visible_close_calls() {
    std::vector<int> calls;
    ScaledChoice reversed = found_.choice;
    for (int e = 0; e < graph_.size(); ++e) {
      if (number(e) < 0 || other_log_odds_[e] <= kCloseCall || !scale_fit_.can_bend(e) ||
          std::abs(found_.log_odds[e]) >= kCloseCall)
        continue;
      calls.push_back(e);
      reversed.kept[e] ^= 1;
    }
    if (calls.empty() || run_.should_stop()) return {};
    JointFit<D> fit(graph_, found_.choice, run_);
    fit.minimise(found_.poses, kRoughTolerance, kMostRoughSteps);
    Similarities<D> other = found_.poses;
    JointFit<D>(graph_, reversed, run_).minimise(other, kRoughTolerance, kMostRoughSteps);
    const double distance = shape_distance(found_.poses, other);
    if (distance < kVisible || (distance < 5 * kVisible && !run_.should_stop() &&
                                distance < uncertainty(fit, found_.poses)))
      return {};
    return calls;
  }

  void doubt(bool settled) {
    found_.misgivings = selection_.misgivings;
    std::vector<Doubt>& doubts = found_.misgivings.doubts;
    const auto is_unfinished = [](const Doubt& one) {
      return one.cause == DoubtCause::kUnfinished;
    };
    if (run_.stop()) {
      doubts.erase(std::remove_if(doubts.begin(), doubts.end(), is_unfinished), doubts.end());
      doubts.push_back(cut_short(run_).doubts.front());
    }
    if (!settled && !run_.stop()) {
      doubts.push_back({DoubtCause::kRivalMap,
                        "the scales and the choice of edges do not settle",
                        "mark closures that you know as true (--certain) or false (--reject)",
                        {}});
    }
    const std::vector<int> calls = visible_close_calls();
    contested_.insert(contested_.end(), calls.begin(), calls.end());
    if (!contested_.empty()) {
      std::vector<std::size_t> numbers;
      for (const int e : contested_) numbers.push_back(number(e));
      doubts.push_back(
          {DoubtCause::kUncorroborated,
           "edges that can bend the map (" + std::to_string(numbers.size()) +
               ") fit but for their scales, which the others neither confirm nor rule out",
           "mark each as true (--certain) or false (--reject)", numbers});
    }
    if (!run_.options().noise_scale && !run_.stop() &&
        std::max(scale_fit_.noise(true), scale_fit_.noise(false)) > kFarScaleNoise) {
      doubts.push_back({DoubtCause::kNoise,
                        "the scales fit only under over 15 times the noise that they state",
                        "if the stated information is right, say so (--noise-scale 1)",
                        {}});
    }
  }

  // Those of the rigid selection. If it keeps the stated ones, they stay unless the scale's is far
  // out of proportion to those of the odometry, or else of the closures.
  void choose_weights() {
    const Options& options = run_.options();
    NoiseScale& noise = found_.noise = selection_.noise.scale();
    noise.odometry_scale = scale_fit_.noise(true);
    noise.closure_scale = scale_fit_.noise(false);
    const ScaledFactors base = base_noise(graph_, noise);
    const double shift = base.translation;
    const double turn = base.rotation;
    const auto is_far = [&](double learnt) {
      return shrunk(learnt / std::clamp(learnt, std::min(shift, turn), std::max(shift, turn))) != 1;
    };
    const bool departs = !options.stated_weights && !options.noise_scale &&
                         (is_far(base.scale) || is_far(noise.closure_scale));
    const double common = departs ? shift : 1;
    std::vector<ScaledFactors>& factors = found_.choice.factors;
    factors.assign(graph_.size(), {common, common});
    for (Index e = 0; e < graph_.size() && !selection_.weights.empty(); ++e) {
      if (number(e) < 0) continue;
      factors[e].translation = selection_.weights[number(e)].translation;
      factors[e].rotation = selection_.weights[number(e)].rotation;
    }
    add_scale_factors(graph_, noise, factors);
    // The result could not tell this noise from one that the map heeds.
    if (options.stated_weights &&
        std::any_of(factors.begin(), factors.end(),
                    [](const ScaledFactors& one) { return one.scale != 1; })) {
      noise.odometry_scale = noise.closure_scale = 1;
      factors.assign(graph_.size(), {});
    }
  }

  // How far the noise alone puts a map from the truth. It gives the fit the learnt weights.
  double uncertainty(JointFit<D>& fit, const Similarities<D>& poses) const {
    fit.reweigh(learnt_factors());
    const auto samples = fit.samples(poses);
    double variance = 0;
    Similarities<D> drawn = poses;
    for (int k = 0; k < JointFit<D>::kSamples; ++k) {
      for (int i = 0; i < graph_.poses; ++i) {
        const Vector<D> shift = poses[i].scale * samples[i].col(k).template head<D>();
        drawn[i].pose = at_lever(poses[i].pose, shift);
      }
      variance += std::pow(shape_distance(poses, drawn), 2) / JointFit<D>::kSamples;
    }
    return std::sqrt(variance);
  }

  // The selection's own rule, but with the error of the scales counted: other weights must move the
  // map by more than a share of its error.
  void prefer_stated_weights() {
    std::vector<ScaledFactors>& factors = found_.choice.factors;
    const auto is_stated = [](const ScaledFactors& one) {
      return one.translation == 1 && one.rotation == 1 && one.scale == 1;
    };
    if (run_.options().noise_scale || run_.should_stop() ||
        std::all_of(factors.begin(), factors.end(), is_stated))
      return;
    std::vector<ScaledFactors> stated(factors.size());
    add_scale_factors(graph_, found_.noise, stated);
    JointFit<D> fit(graph_, {found_.choice.kept, stated}, run_);
    fit.minimise(found_.poses, kRoughTolerance, kMostRoughSteps);
    Similarities<D> other = found_.poses;
    fit.reweigh(factors);
    fit.minimise(other, kRoughTolerance, kMostRoughSteps);
    if (run_.should_stop()) return;
    if (shape_distance(other, found_.poses) > kTolerableError * uncertainty(fit, other)) {
      found_.poses = std::move(other);
    } else {
      factors = stated;
    }
  }

  const SimilarityProblem<D>& problem_;
  const SimilarityGraph<D>& graph_;
  RunControl& run_;
  DifferenceGraph growths_;
  ScaleFit scale_fit_;
  std::vector<double> scales_;  // under which the next selection is made
  Similarities<D> fitted_;      // the map that they come from

  // The last selection, and its log odds for each of the caller's edges.
  Problem<D> rigid_;
  Selection<D> selection_;
  std::vector<double> other_log_odds_;

  EdgeFlags admitted_;          // each edge gets one second chance
  std::vector<int> contested_;  // kept or rejected by a close call on the scale alone
  SimilaritySelection<D> found_;
};

}  // namespace

template <int D>
SimilaritySelection<D> select_similarities(const SimilarityProblem<D>& problem, RunControl& run) {
  return Alternation<D>(problem, run).select();
}

template SimilaritySelection<2> select_similarities(const SimilarityProblem<2>&, RunControl&);
template SimilaritySelection<3> select_similarities(const SimilarityProblem<3>&, RunControl&);

}  // namespace certipose::internal
