#include "certipose/online_solver.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "src/pipeline/alternatives.h"
#include "src/pipeline/change_log.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/odometry_carry.h"
#include "src/pipeline/option_checks.h"
#include "src/pipeline/review_schedule.h"

namespace certipose {
namespace {

using internal::Need;
using internal::Problem;
using internal::Selection;
using internal::Tag;

// The lists of a Doubt or an Ambiguity, in the order of the ledger's.
template <typename Item>
auto lists_of(Item& item) {
  return std::array{&item.edges, &item.priors, &item.sightings, &item.directions};
}

// Restates a result's references to the graph's measurements as their positions.
void refer_to_positions(const internal::ListPositions& positions, Summary& result) {
  const auto restate = [&](auto& item) {
    for (const internal::ListName list : internal::kListNames) {
      for (std::size_t& k : *lists_of(item)[list]) k = positions[list][k];
    }
  };
  std::for_each(result.ambiguities.begin(), result.ambiguities.end(), restate);
  std::for_each(result.doubts.begin(), result.doubts.end(), restate);
  for (Warning& warning : result.warnings) {
    if (warning.first_edge)
      warning.first_edge = positions[internal::kEdgeList][*warning.first_edge];
  }
}

// Moves each decision to its measurement's position.
template <int D>
void spread_decisions(const internal::Ledger<D>& ledger, Summary& result) {
  const internal::ListPositions positions = ledger.positions();
  for (const internal::ListName list : internal::kListNames) {
    std::vector<Decision>& decisions = result.*Problem<D>::kLists[list].decisions;
    if (decisions.size() == ledger.handed_out(list)) continue;
    std::vector<Decision> spread(ledger.handed_out(list), Decision{true, false});
    for (std::size_t k = 0; k < decisions.size(); ++k) spread[positions[list][k]] = decisions[k];
    decisions = std::move(spread);
  }
}

}  // namespace

template <int D>
class OnlineSolver<D>::State {
 public:
  explicit State(Options options) : options_(std::move(options)) {}

  std::vector<std::size_t> remove_pose(Key key, bool carry_odometry) {
    std::vector<Edge<D>> steps;
    for (const Tag& tag : ledger.tags_of(key, false)) {
      if (!carry_odometry || tag.list != internal::kEdgeList) continue;
      const Edge<D> edge = ledger.edge(tag.position, !map_ || map_->keys_mark_odometry());
      const DecisionChange decision = map_ ? map_->decision(tag) : DecisionChange();
      if (edge.kind == EdgeKind::kOdometry && decision.kept && decision.alternative == 0 &&
          (edge.from == key || edge.to == key))
        steps.push_back(edge);
    }
    PoseGraph<D> checked;
    for (const Edge<D>& edge : internal::carried_odometry(key, steps)) checked.add_edge(edge);
    ledger.remove_key(key, false);
    std::vector<std::size_t> positions;
    for (const Edge<D>& edge : checked.edges()) {
      positions.push_back(ledger.add(edge));
      ledger.edits.carried.push_back(positions.back());
    }
    return positions;
  }

  Changes<D> update_changes() {
    Changes<D> changes;
    screen();
    if (need_ > Need::kSecondLook || (need_ > Need::kNothing && schedule_.second_look_is_due())) {
      changes.termination = review(false).termination;
      changes.reviewed = true;
    }
    changes.world_component = map_->world_component();
    judge(changes.doubts, changes.verdict);
    log_.report(ledger, *map_, changes);
    return changes;
  }

  // It takes linear time anyway, so no doubt waits.
  Result<D> update(bool certify) {
    screen();
    Result<D> result = certify || need_ > Need::kNothing ? review(certify) : whole_map();
    spread_decisions(ledger, result);
    return result;
  }

  internal::Ledger<D> ledger;

 private:
  // Takes in the edits as far as the live map can, and sets what is needed besides.
  void screen() {
    const internal::Edits edits = std::exchange(ledger.edits, {});
    // Whatever throws here spoils the map.
    Need need = std::exchange(need_, Need::kRestart);

    log_.note(edits);
    schedule_.count(edits.added.size(), edits.removed.size());
    if (!map_) return;
    if (edits.fixed || !schedule_.is_gradual()) need = Need::kRestart;
    if (edits.recast || schedule_.review_is_due()) need = std::max(need, Need::kReview);
    if (need < Need::kReview && !map_->factorise()) need = Need::kReview;
    map_->forget(edits);
    if (need < Need::kReview) need = std::max(need, map_->follow(ledger, edits, options_));
    need_ = ledger.is_empty() ? Need::kRestart : need;
  }

  Result<D> review(bool certify) {
    internal::RunControl run(options_);
    const PoseGraph<D>& graph = ledger.graph();
    const internal::ListPositions positions = ledger.positions();
    Problem<D> problem = internal::make_problem(graph, options_);
    run.report("reviewing", "every measurement");
    const bool restart = true;
    Selection<D> selection = internal::select_edges(problem.graph, run);
    internal::choose_alternatives(problem, selection.log_odds, selection.kept);
    Result<D> result = certify ? internal::certified_result(graph, problem, selection, run)
                               : internal::uncertified_result(graph, problem, selection, run);
    refer_to_positions(positions, result);

    auto map = std::make_unique<internal::OnlineMap<D>>(ledger, problem, selection, result);
    if (map_ && ledger.has_removed()) map->keep_frames(*map_, result);
    // So that the next update, which is likely to be small too, is quick.
    if (!certify && !run.stop() && schedule_.is_gradual()) static_cast<void>(map->factorise());
    doubts_ = result.doubts;
    if (need_ == Need::kSecondLook) {
      const std::vector<Tag> doubted = map_->doubted();
      schedule_.note_second_look(map->world_component() != map_->world_component() ||
                                 std::any_of(doubted.begin(), doubted.end(), [&](const Tag& tag) {
                                   return map->decision(tag).kept;
                                 }));
    }
    schedule_.note_review(problem.graph.size(), restart);
    log_.note_review();
    map_ = std::move(map);
    need_ = run.stop() ? Need::kReview : Need::kNothing;
    return result;
  }

  Result<D> whole_map() {
    internal::RunControl run(options_);
    const PoseGraph<D>& graph = ledger.graph();
    const internal::ListPositions positions = ledger.positions();
    Problem<D> problem = internal::make_problem(graph, options_);
    map_->settle_exactly();

    Selection<D> selection = map_->selection(problem, positions);
    internal::choose_alternatives(problem, selection.log_odds, selection.kept);
    Result<D> result = internal::uncertified_result(graph, problem, selection, run);
    refer_to_positions(positions, result);
    if (ledger.has_removed()) map_->lend_frames(result);
    judge(result.doubts, result.verdict);
    return result;
  }

  // The last review's doubts stand until the next. Screening keeps only what it is sure of, and
  // adds a doubt for what it may have been wrong to reject.
  void judge(std::vector<Doubt>& doubts, Verdict& verdict) const {
    doubts = doubts_;
    for (Doubt& doubt : doubts) {
      for (const internal::ListName list : internal::kListNames) {
        std::vector<std::size_t>& named = *lists_of(doubt)[list];
        const auto is_gone = [&](std::size_t k) { return !ledger.has({list, k}); };
        if (ledger.has_removed())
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
      for (const Tag& tag : doubted) lists_of(doubt)[tag.list]->push_back(tag.position);
      for (auto* list : lists_of(doubt)) std::sort(list->begin(), list->end());
    }
    verdict = doubts.empty() ? Verdict::kConfident : Verdict::kDoubtful;
  }

  Options options_;
  std::unique_ptr<internal::OnlineMap<D>> map_;
  internal::ChangeLog<D> log_;
  internal::ReviewSchedule schedule_;
  std::vector<Doubt> doubts_;
  Need need_ = Need::kRestart;
};

template <int D>
OnlineSolver<D>::OnlineSolver(const Options& options) : state_(std::make_unique<State>(options)) {
  if (options.method != Method::kAuto)
    throw InputError("online solving takes the default method only");
  internal::check_options(options, D);
}

template <int D>
OnlineSolver<D>::~OnlineSolver() = default;

template <int D>
OnlineSolver<D>::OnlineSolver(OnlineSolver&& other) noexcept = default;

template <int D>
OnlineSolver<D>& OnlineSolver<D>::operator=(OnlineSolver&& other) noexcept = default;

template <int D>
std::size_t OnlineSolver<D>::add_edge(const Edge<D>& edge) {
  return state_->ledger.add(edge);
}

template <int D>
std::size_t OnlineSolver<D>::add_alternative(std::size_t position, const Edge<D>& edge) {
  return state_->ledger.add_alternative(position, edge);
}

template <int D>
std::size_t OnlineSolver<D>::add_prior(const Prior<D>& prior) {
  return state_->ledger.add(prior);
}

template <int D>
std::size_t OnlineSolver<D>::add_sighting(const Sighting<D>& sighting) {
  return state_->ledger.add(sighting);
}

template <int D>
std::size_t OnlineSolver<D>::add_direction(const Direction<D>& direction) {
  return state_->ledger.add(direction);
}

template <int D>
void OnlineSolver<D>::fix_pose(Key key, const Pose<D>& pose) {
  state_->ledger.fix_pose(key, pose);
}

template <int D>
void OnlineSolver<D>::add_pose(Key key) {
  state_->ledger.add_key(key, false);
}

template <int D>
void OnlineSolver<D>::add_point(Key key) {
  state_->ledger.add_key(key, true);
}

template <int D>
void OnlineSolver<D>::remove_edge(std::size_t position) {
  state_->ledger.retract({internal::kEdgeList, position});
}

template <int D>
void OnlineSolver<D>::remove_prior(std::size_t position) {
  state_->ledger.retract({internal::kPriorList, position});
}

template <int D>
void OnlineSolver<D>::remove_sighting(std::size_t position) {
  state_->ledger.retract({internal::kSightingList, position});
}

template <int D>
void OnlineSolver<D>::remove_direction(std::size_t position) {
  state_->ledger.retract({internal::kDirectionList, position});
}

template <int D>
std::vector<std::size_t> OnlineSolver<D>::remove_pose(Key key, bool carry_odometry) {
  return state_->remove_pose(key, carry_odometry);
}

template <int D>
void OnlineSolver<D>::remove_point(Key key) {
  state_->ledger.remove_key(key, true);
}

template <int D>
const PoseGraph<D>& OnlineSolver<D>::graph() const {
  return state_->ledger.graph();
}

template <int D>
Positions OnlineSolver<D>::positions() const {
  auto [edges, priors, sightings, directions] = state_->ledger.positions();
  return {std::move(edges), std::move(priors), std::move(sightings), std::move(directions)};
}

template <int D>
Changes<D> OnlineSolver<D>::update_changes() {
  return state_->update_changes();
}

template <int D>
Result<D> OnlineSolver<D>::update() {
  return state_->update(false);
}

template <int D>
Result<D> OnlineSolver<D>::certify() {
  return state_->update(true);
}

template class OnlineSolver<2>;
template class OnlineSolver<3>;

}  // namespace certipose
