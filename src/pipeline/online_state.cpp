#include "src/pipeline/online_state.h"

#include <algorithm>
#include <utility>

#include "solvers/least_squares/refinement.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/odometry_carry.h"

namespace certipose::internal {
namespace {

// With no usable measurement, each pose or point stands alone.
template <int D>
Problem<D> problem_of(const PoseGraph<D>& graph, const Options& options) {
  if (std::optional<Problem<D>> problem = usable_problem(graph, options))
    return std::move(*problem);
  Problem<D> problem;
  problem.keys = graph.keys();
  problem.point_keys = graph.point_keys();
  problem.graph.points = static_cast<int>(problem.point_keys.size());
  problem.graph.poses = static_cast<int>(problem.keys.size()) + problem.graph.points;
  if (problem.graph.poses == 0) throw InputError("the graph has no pose and no usable measurement");
  problem.numbers[kEdgeList].assign(graph.edges().size(), Problem<D>::kUnused);
  for_each_other_list(graph, [&](int list, const auto& items) {
    problem.numbers[list].assign(items.size(), Problem<D>::kUnused);
  });
  return problem;
}

template <int D>
Selection<D> selection_of_nothing(int poses) {
  Selection<D> selection;
  selection.poses.resize(poses);
  selection.survey.places.resize(poses);
  selection.misgivings.judged = true;
  return selection;
}

// Goes on from the decisions and poses of a live map, and from what its last review learnt.
template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> live,
                              const Model& earlier, RunControl& run) {
  Hypothesis<D> best{
      {}, std::move(live.kept), std::move(live.poses), std::vector<float>(graph.size(), 1)};
  const Survey survey = survey_graph(graph, &earlier, best.model, run);
  for (const auto& derivation : survey.derivations) best.kept[derivation.first] = 0;
  std::optional<FittedMap<D>> map;
  return conclude_selection<D>({graph, survey, run}, best, map);
}

// Whether a selection is doubtful, and rejects much that an earlier one kept.
template <int D>
bool has_lost_its_way(const Selection<D>& selection, const EdgeFlags& earlier) {
  constexpr double kLostShare = 0.05;
  double lost = 0;
  for (std::size_t e = 0; e < earlier.size(); ++e) lost += earlier[e] > selection.kept[e] ? 1 : 0;
  return !selection.misgivings.doubts.empty() &&
         lost > kLostShare * static_cast<double>(earlier.size());
}

// Moves the poses to the optimum under these weights.
template <int D>
void refit(const InformedGraph<D>& graph, const EdgeFlags& kept, const MapWeights& weights,
           RunControl& run, Poses<D>& poses) {
  if (graph.edges.empty()) return;
  NoiseModel<D> noise(graph);
  noise.weights = weights;
  GaussNewton<D> fit(noise, kept, run);
  converge(fit, run, poses);
}

// That of the live map, which is under the learnt noise.
template <int D>
void refit_as_live(const InformedGraph<D>& graph, RunControl& run, Selection<D>& selection) {
  MapWeights weights;
  EdgeFlags fitted = selection.kept;
  for (const Role& role : selection.survey.roles) {
    if (role.derived) fitted[weights.size()] = 0;
    weights.push_back(noise_of(selection.model, role));
  }
  refit(graph, fitted, weights, run, selection.poses);
}

}  // namespace

template <int D>
std::vector<std::size_t> OnlineState<D>::remove_pose(Key key, bool carry_odometry) {
  if (carry_odometry && ledger_.has_scales())
    throw InputError("odometry cannot be carried over among similarities");
  std::vector<Edge<D>> steps;
  for (const Tag& tag : ledger_.tags_of(key, false)) {
    if (!carry_odometry || tag.list != kEdgeList || ledger_.is_false(tag)) continue;
    const Edge<D> edge = ledger_.edge(tag.position, !map_ || map_->keys_mark_odometry());
    const DecisionChange decision = map_ ? map_->decision(tag) : DecisionChange();
    if (edge.kind == EdgeKind::kOdometry && (decision.kept || edge.certain) &&
        decision.alternative == 0 && (edge.from == key || edge.to == key))
      steps.push_back(edge);
  }
  PoseGraph<D> checked;
  for (const Edge<D>& edge : carried_odometry(key, steps)) checked.add_edge(edge);
  edit().remove_key(key, false);
  std::vector<std::size_t> positions;
  for (const Edge<D>& edge : checked.edges()) {
    positions.push_back(ledger_.add(edge).position);
    ledger_.edits.carried.push_back(positions.back());
  }
  return positions;
}

// Those under which measurements enter the live map.
template <int D>
Options OnlineState<D>::live_options() const {
  Options options = options_;
  if (calibration_) options.range_calibration = calibration_;
  return options;
}

// Returns whether it reviewed.
template <int D>
bool OnlineState<D>::advance(Termination& termination) {
  screen();
  const bool due =
      need_ > Need::kSecondLook || (need_ > Need::kNothing && schedule_.second_look_is_due());
  if (due) termination = review(Purpose::kChanges).termination;
  return due;
}

template <int D>
Changes<D> OnlineState<D>::update_changes() {
  if (ledger_.has_scales()) return similarities_.update_changes(ledger_, options_);
  Changes<D> changes;
  changes.reviewed = advance(changes.termination);
  changes.world_component = map_->world_component();
  changes.range_calibration = calibration_;
  judge(changes.doubts, changes.verdict);
  log_.report(ledger_, *map_, changes);
  return changes;
}

// It takes linear time anyway, so no doubt waits.
template <int D>
Result<D> OnlineState<D>::update(bool certify) {
  if (ledger_.has_scales()) return similarities_.update(ledger_, options_);
  screen();
  if (certify) return review(Purpose::kCertificate);
  return need_ > Need::kNothing ? review(Purpose::kWholeMap) : whole_map();
}

// Takes in the edits as far as the live map can, and sets what is needed besides.
template <int D>
void OnlineState<D>::screen() {
  ahead_.reset();
  if (ledger_.edits.is_empty() && (!map_ || map_->is_ready() || need_ > Need::kSecondLook)) return;
  // Whatever throws here spoils the map.
  Need need = std::exchange(need_, Need::kRestart);
  is_current_ = false;
  log_.note(ledger_);
  const Edits edits = std::exchange(ledger_.edits, {});
  schedule_.count(edits.added.size(), edits.removed.size());
  if (!map_) return;
  if (edits.fixed || !schedule_.is_gradual() || map_->model().groups.empty()) need = Need::kRestart;
  if (edits.recast) need = std::max(need, Need::kReview);
  if (need < Need::kReview && !map_->factorise()) need = Need::kReview;
  map_->forget(edits);
  if (need < Need::kReview) need = std::max(need, map_->follow(ledger_, edits, live_options()));
  if (schedule_.review_is_due(map_->has_evidence())) need = std::max(need, Need::kReview);
  need_ = ledger_.is_empty() ? Need::kRestart : need;
  is_current_ = need_ < Need::kReview;
}

template <int D>
Result<D> OnlineState<D>::review(Purpose purpose) {
  Options options = options_;
  options.stated_weights &= purpose != Purpose::kChanges;  // the live map is under the learnt ones
  RunControl run(options);
  run.report("reviewing", "every measurement");
  const typename Ledger<D>::Credible credible = ledger_.credible();
  const PoseGraph<D>& graph = credible.graph();
  const bool restart = need_ == Need::kRestart || schedule_.restart_is_due();
  Problem<D> problem = problem_of(graph, restart ? options_ : live_options());
  const auto resume = [&](const Problem<D>& own) {
    return resume_selection(own.graph, map_->selection(own, credible.positions), map_->model(),
                            run);
  };
  const bool is_bare = problem.graph.edges.empty();
  Selection<D> selection = is_bare   ? selection_of_nothing<D>(problem.graph.poses)
                           : restart ? select_edges(problem.graph, run)
                                     : resume(problem);
  // A search from nothing can miss the map that a sound one has grown into.
  if (restart && !is_bare && need_ < Need::kRestart && doubts_.empty() && !run.stop() &&
      has_lost_its_way(selection, map_->selection(problem, credible.positions).kept)) {
    Problem<D> corrected = problem_of(graph, live_options());
    if (Selection<D> resumed = resume(corrected); resumed.misgivings.doubts.empty()) {
      problem = std::move(corrected);
      selection = std::move(resumed);
    }
  }
  problem.calibrate(graph, selection.calibration);
  choose_alternatives(problem, selection.log_odds, selection.kept);
  if (purpose == Purpose::kWholeMap && !options_.stated_weights)
    refit_as_live(problem.graph, run, selection);
  Result<D> result = purpose == Purpose::kCertificate && !is_bare
                         ? certified_result(graph, problem, selection, run)
                         : uncertified_result(graph, problem, selection, run);
  ledger_.restate_by_position(credible.positions, result);
  doubts_ = result.doubts;
  if (selection.survey.roles.size() !=
      selection.kept.size()) {  // it was stopped before it had a model
    selection.survey.roles.resize(selection.kept.size());
    selection.survey.places.resize(problem.graph.poses);
    selection.model.groups.resize(1);
  }

  OnlineMap<D> map(credible, problem, selection, result);
  if (ledger_.has_removed()) map.keep_frames(map_ ? map_->stations() : stations_, result);
  // So that the next update, which is likely to be small too, is quick.
  if (purpose != Purpose::kCertificate && !run.stop() && schedule_.is_gradual())
    static_cast<void>(map.factorise());
  if (need_ == Need::kSecondLook) {
    const std::vector<Tag> doubted = map_->doubted();
    schedule_.note_second_look(map.world_component() != map_->world_component() ||
                               std::any_of(doubted.begin(), doubted.end(),
                                           [&](const Tag& tag) { return map.decision(tag).kept; }));
  }
  schedule_.note_review(problem.graph.size(), restart);
  log_.note_review();
  map_ = std::move(map);
  calibration_ = result.range_calibration;
  queries_ = {};
  stations_ = {};
  need_ = run.stop() ? Need::kRestart : Need::kNothing;
  is_current_ = true;
  return result;
}

template <int D>
Result<D> OnlineState<D>::whole_map() {
  RunControl run(options_);
  const typename Ledger<D>::Credible credible = ledger_.credible();
  Problem<D> problem = problem_of(credible.graph(), live_options());
  map_->settle_exactly();
  Selection<D> selection = map_->selection(problem, credible.positions);
  choose_alternatives(problem, selection.log_odds, selection.kept);
  if (options_.stated_weights) refit(problem.graph, selection.kept, {}, run, selection.poses);
  Result<D> result = uncertified_result(credible.graph(), problem, selection, run);
  ledger_.restate_by_position(credible.positions, result);
  if (ledger_.has_removed()) map_->lend_frames(result);
  judge(result.doubts, result.verdict);
  return result;
}

// The last review's doubts stand until the next. Screening keeps only what it is sure of, and
// adds a doubt for what it may have been wrong to reject.
template <int D>
void OnlineState<D>::judge(std::vector<Doubt>& doubts, Verdict& verdict) const {
  doubts = doubts_;
  for (Doubt& doubt : doubts) {
    for (const ListName list : kListNames) {
      std::vector<std::size_t>& named = doubt.*kResultLists[list].doubted;
      const auto is_gone = [&](std::size_t k) { return !ledger_.has({list, k}); };
      if (ledger_.has_removed())
        named.erase(std::remove_if(named.begin(), named.end(), is_gone), named.end());
    }
  }
  if (const std::vector<Tag> doubted = map_->doubted(); !doubted.empty()) {
    Doubt& doubt =
        doubts.emplace_back(Doubt{DoubtCause::kUnfinished,
                                  "rejected measurements that may be true (" +
                                      std::to_string(doubted.size()) + ") await the next review",
                                  "go on, or call update(), which reviews them at once",
                                  {}});
    for (const Tag& tag : std::set<Tag>(doubted.begin(), doubted.end()))
      (doubt.*kResultLists[tag.list].doubted).push_back(tag.position);
  }
  verdict = doubts.empty() ? Verdict::kConfident : Verdict::kDoubtful;
}

template <int D>
auto OnlineState<D>::ready() -> OnlineState& {
  if (ledger_.has_scales())
    throw InputError("the poses are similarities: ask for a similarity_covariance");
  if (is_current_ && ledger_.edits.is_empty() && map_->is_ready()) return *this;
  if (ahead_) return *ahead_;
  const auto copy = std::make_shared<OnlineState>(*this);
  if (Termination termination{}; !is_current_ || !ledger_.edits.is_empty())
    copy->advance(termination);
  if (!copy->map_->factorise(true))
    throw Error("the map is too densely connected or too ill-conditioned to be factorised");
  return *(ahead_ = copy);
}

template <int D>
Covariance<D> OnlineState<D>::covariance(Key first, Key second) {
  OnlineState& state = ready();
  return state.queries_.covariance(*state.map_, first, second);
}

template <int D>
Covariance<D> OnlineState<D>::relative_covariance(Key from, Key to) {
  OnlineState& state = ready();
  return state.queries_.relative_covariance(*state.map_, from, to);
}

template <int D>
SimilarityCovariance<D> OnlineState<D>::similarity_covariance(Key key) {
  if (!ledger_.has_scales())
    throw InputError("the poses are no similarities: ask for a covariance");
  if (similarities_.is_solved() && ledger_.edits.is_empty())
    return similarities_.covariance(ledger_, key);
  OnlineState copy = *this;
  copy.similarities_.update(copy.ledger_, options_);
  return copy.similarity_covariance(key);
}

template <int D>
Trial OnlineState<D>::test(AnyMeasurement<D> item, std::size_t objections) {
  if (auto* const edge = std::get_if<Edge<D>>(&item))
    edge->kind = ledger_.kind_of(*edge, !map_ || map_->keys_mark_odometry());
  PoseGraph<D> single;
  add_to(single, item);
  ledger_.check_fit(item, false);
  Trial trial;
  const OnlineState& state = ledger_.is_empty() ? *this : ready();
  if (ledger_.is_empty() ||
      !OnlineQueries<D>::test(*state.map_, single, state.live_options(), trial)) {
    OnlineState copy = state;
    const Tag tag = copy.edit().add(item);
    const Decision decision = (copy.update(false).*kResultLists[tag.list].decisions)[tag.position];
    trial.kept = decision.kept;
    trial.log_odds = decision.log_odds;
  }
  if (trial.checked && !trial.kept && objections > 0)
    trial.objections =
        OnlineQueries<D>::objections(*state.map_, single, state.live_options(), objections);
  return trial;
}

template class OnlineState<2>;
template class OnlineState<3>;

}  // namespace certipose::internal
