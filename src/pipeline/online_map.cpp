#include "src/pipeline/online_map.h"

#include <algorithm>
#include <limits>

#include "solvers/selection/survey/axes.h"
#include "src/graph/odometry.h"

namespace certipose::internal {
namespace {

// Calls visit(tag, alternative, number) for each measurement that the problem uses.
template <int D, typename Visit>
void for_each_tagged(const Problem<D>& problem, const ListPositions& positions,
                     const Visit& visit) {
  for (const ListName list : kListNames) {
    const std::vector<int>& numbers = problem.numbers[list];
    for (std::size_t k = 0; k < numbers.size(); ++k) {
      const auto others =
          list == kEdgeList ? problem.alternatives.find(k) : problem.alternatives.end();
      const bool alone = others == problem.alternatives.end();
      for (std::size_t choice = 0; choice < (alone ? 1 : others->second.size()); ++choice) {
        const int number = alone ? numbers[k] : others->second[choice];
        if (number != Problem<D>::kUnused) visit(Tag{list, positions[list][k]}, choice, number);
      }
    }
  }
}

// Applies to each pose, point and rival the motion of its component.
template <int D>
void move_result(const std::vector<Pose<D>>& motions, Result<D>& result) {
  for (std::size_t i = 0; i < result.poses.size(); ++i) {
    const Pose<D>& motion = motions[result.components[i]];
    result.poses[i] = motion * result.poses[i];
    for (Ambiguity& rival : result.ambiguities) {
      if (rival.positions.empty()) continue;
      const Vector<D> moved = at_lever(motion, Vector<D>(&rival.positions[i * D])).translation;
      std::copy_n(moved.data(), D, &rival.positions[i * D]);
    }
  }
  for (std::size_t k = 0; k < result.points.size(); ++k)
    result.points[k] = at_lever(motions[result.point_components[k]], result.points[k]).translation;
}

}  // namespace

template <int D>
OnlineMap<D>::OnlineMap(const typename Ledger<D>::Credible& reviewed, const Problem<D>& problem,
                        const Selection<D>& selection, const Result<D>& result)
    : map_({Matrix<D, D>::Identity(), problem.world_origin}, typical_length(problem.graph)),
      screening_(selection.model, selection.survey, selection.kept),
      noise_(selection.noise),
      world_component_(result.world_component),

      keys_mark_odometry_(internal::keys_mark_odometry(reviewed.graph(), problem.keys)),
      has_translations_(problem.graph.has_translations()) {
  const InformedGraph<D>& graph = problem.graph;
  const Survey& survey = selection.survey;
  live_axes_ = live_axes(graph);
  const std::vector<char> constant = constant_poses(graph);
  nodes_.reserve(graph.poses);
  terms_.reserve(graph.size());
  for (int i = problem.first_keyed_pose(); i < graph.poses; ++i) {
    const std::size_t k = i - problem.first_keyed_pose();
    const std::size_t point = k - result.poses.size();
    typename Map::Node node;
    node.is_point = graph.is_point(i);
    node.origin =
        node.is_point ? Pose<D>{Matrix<D, D>::Identity(), result.points[point]} : result.poses[k];
    node.component =
        static_cast<int>(node.is_point ? result.point_components[point] : result.components[k]);
    node.place = survey.places[i];
    node.constant = !constant.empty() && constant[i] != 0;
    add_node(problem.key_of(i), std::move(node));
  }
  for_each_tagged(problem, reviewed.positions, [&](const Tag& tag, std::size_t choice, int e) {
    typename Map::Term term = term_from(problem, e);
    term.assume(survey.roles[e], selection.model);
    term.kept = selection.kept[e] != 0;
    term.log_odds = selection.log_odds[e];
    screening_.count_streak(term);
    add_term({tag, choice}, term);
  });
  for (auto node = static_cast<int>(keys_.size()) - 1; node > Map::kWorld; --node) {
    if (map_.node(node).is_placed()) map_.anchor_at(node);
  }
  const BlockPattern pattern = graph.pattern(flagged(selection.kept));
  fill_ = pattern.is_expander()              ? Fill::kDense
          : pattern.factor_fits(kPoseDof<D>) ? Fill::kSparse
                                             : Fill::kHopeless;
}

template <int D>
void OnlineMap<D>::add_node(Key key, typename Map::Node node) {
  const int number = nodes_[key] = map_.add_node(std::move(node));
  keys_.resize(std::max<std::size_t>(keys_.size(), number + 1));
  keys_[number] = key;
}

template <int D>
auto OnlineMap<D>::term_from(const Problem<D>& problem, int number) const -> typename Map::Term {
  typename Map::Term term;
  Measurement<D>& edge = term.edge = problem.graph.edges[number];
  const bool from_world = edge.source == Source::kPrior;
  edge.from = from_world ? Map::kWorld : nodes_.at(problem.key_of(edge.from));
  edge.to = nodes_.at(problem.key_of(edge.to));
  if (from_world && edge.measures_translation()) {
    edge.pose.translation += problem.world_origin - map_.node(Map::kWorld).origin.translation;
  } else if (from_world && has_translations_) {
    edge.ties = false;
  }
  term.whitener = problem.graph.whiteners[number];
  term.role.axes = informed_axes(edge, term.whitener) & live_axes_;
  map_.complete(term);
  return term;
}

template <int D>
int OnlineMap<D>::add_term(const Label& label, const typename Map::Term& term) {
  const int added = map_.add_term(term);
  labels_.resize(std::max<std::size_t>(labels_.size(), added + 1));
  labels_[added] = label;
  const auto [first, is_new] = terms_.try_emplace(label.tag.code(), added);
  if (!is_new) map_.make_alternatives(first->second, added);
  return added;
}

template <int D>
int OnlineMap<D>::term_of(const Label& label) const {
  const auto found = terms_.find(label.tag.code());
  if (found == terms_.end()) return Map::kNone;
  int term = found->second;
  while (term != Map::kNone && labels_[term].alternative != label.alternative) {
    term = map_.term(term).next_alternative;
    if (term == found->second) return Map::kNone;
  }
  return term;
}

template <int D>
auto OnlineMap<D>::stations() const -> Stations {
  Stations found(nodes_.size());
  for (const auto& [key, node] : nodes_) {
    const Station station{map_.pose(node), !map_.node(node).is_placed() ? 0
                                           : map_.is_anchor(node)       ? 2
                                                                        : 1};
    if (std::isfinite(station.pose.translation.sum())) found.emplace(key, station);
  }
  return found;
}

template <int D>
void OnlineMap<D>::keep_frames(const Stations& earlier, Result<D>& result) {
  // For each component, the poses that can give its frame best: anchors, placed poses, or any.
  std::vector<std::vector<std::size_t>> candidates(result.component_count);
  std::vector<int> ranks(result.component_count);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    const auto found = earlier.find(result.keys[i]);
    if (found == earlier.end()) continue;
    const int rank = found->second.rank;
    const std::size_t component = result.components[i];
    if (rank > ranks[component]) candidates[component].clear();
    ranks[component] = std::max(rank, ranks[component]);
    if (rank == ranks[component]) candidates[component].push_back(i);
  }
  std::vector<Pose<D>> motions(result.component_count);
  for (int component = 0; component < static_cast<int>(result.component_count); ++component) {
    const std::vector<std::size_t>& poses = candidates[component];
    if (poses.empty()) continue;
    const std::size_t i = poses[ranks[component] == 2 ? 0 : poses.size() / 2];
    const Pose<D> target = earlier.at(result.keys[i]).pose;
    motions[component] = map_.gauge(component).motion(result.poses[i], target);
    const int node = nodes_.at(result.keys[i]);
    if (map_.node(node).is_placed()) map_.anchor_at(node);
  }
  map_.move_components(motions);
  move_result(motions, result);
}

template <int D>
void OnlineMap<D>::lend_frames(Result<D>& result) const {
  std::vector<Pose<D>> motions(result.component_count);
  for (std::size_t i = 0, next = 0; i < result.keys.size(); ++i) {
    if (result.components[i] != next) continue;
    const int node = nodes_.at(result.keys[i]);
    const Gauge<D> gauge =
        map_.node(node).is_placed() ? map_.gauge(map_.node(node).component) : Gauge<D>();
    motions[next++] = gauge.motion(result.poses[i], map_.pose(node));
  }
  move_result(motions, result);
}

template <int D>
bool OnlineMap<D>::factorise(bool insist) {
  if (!map_.is_factorised() && (fill_ == Fill::kSparse || (insist && fill_ == Fill::kDense))) {
    const Fill fill = std::exchange(fill_, Fill::kHopeless);
    map_.factorise();
    if (map_.settle()) fill_ = fill;
  }
  return is_ready();
}

template <int D>
void OnlineMap<D>::forget(const Edits& edits) {
  has_evidence_ |= !edits.removed.empty();
  for (const Tag& tag : edits.removed) {
    const auto found = terms_.find(tag.code());
    if (found == terms_.end()) continue;
    int term = found->second;
    do {
      const int next = map_.term(term).next_alternative;
      screening_.forget(term);
      map_.remove_term(term);
      term = next;
    } while (term != Map::kNone && term != found->second);
    terms_.erase(found);
  }
  for (const Key key : edits.forgotten) {
    const auto found = nodes_.find(key);
    if (found == nodes_.end()) continue;
    map_.remove_node(found->second);
    nodes_.erase(found);
  }
}

// The new measurements, as a problem of their own. Unset if none of them is of use.
template <int D>
std::optional<Problem<D>> OnlineMap<D>::translate(const Ledger<D>& ledger, const Edits& edits,
                                                  const Options& options,
                                                  ListPositions& positions) const {
  PoseGraph<D> added;
  for (const Tag& tag : edits.added) {
    if (!ledger.has(tag) || ledger.is_false(tag)) continue;
    ledger.copy_to(added, tag, keys_mark_odometry_);
    positions[tag.list].push_back(tag.position);
  }
  if (positions == ListPositions()) return std::nullopt;
  return usable_problem(added, options);
}

template <int D>
Need OnlineMap<D>::follow(const Ledger<D>& ledger, const Edits& edits, const Options& options) {
  for (const Key key : edits.named) {
    if (!ledger.has_key(key) || nodes_.count(key) != 0) continue;
    add_node(key, {{}, Map::kNone, 0, ledger.is_point(key)});
  }
  ListPositions positions;
  std::vector<int> added;
  if (const std::optional<Problem<D>> problem = translate(ledger, edits, options, positions)) {
    if ((problem->graph.has_translations() && !has_translations_) ||
        (live_axes(problem->graph) & ~live_axes_) != 0)
      return Need::kRestart;
    for_each_tagged(*problem, positions, [&](const Tag& tag, std::size_t choice, int e) {
      const int term = add_term({tag, choice}, term_from(*problem, e));
      const Measurement<D>& edge = map_.term(term).edge;
      const bool carried =
          tag.list == kEdgeList &&
          std::binary_search(edits.carried.begin(), edits.carried.end(), tag.position);
      const bool linked = map_.node(edge.from).component == map_.node(edge.to).component;
      if (!carried || !linked || !screening_.presume(map_, term)) added.push_back(term);
    });
  }
  screening_.attach(map_, added);
  has_evidence_ |= !added.empty();
  if (!map_.mend()) return Need::kReview;
  const bool vindicates = edits.retracted && screening_.has_rejected();
  return std::max(screening_.decide(map_, added), vindicates ? Need::kSecondLook : Need::kNothing);
}

template <int D>
Selection<D> OnlineMap<D>::selection(const Problem<D>& problem,
                                     const ListPositions& positions) const {
  const InformedGraph<D>& graph = problem.graph;
  Selection<D> selection;
  selection.noise = noise_;
  selection.kept.resize(graph.size());
  selection.log_odds.resize(graph.size());
  selection.poses.resize(graph.poses);
  for (int i = problem.first_keyed_pose(); i < graph.poses; ++i) {
    const auto found = nodes_.find(problem.key_of(i));
    if (found == nodes_.end()) continue;
    selection.poses[i] = map_.pose(found->second);
    if (map_.gauge(map_.node(found->second).component).is_tied())
      selection.poses[i].translation -= problem.world_origin;
  }
  for_each_tagged(problem, positions, [&](const Tag& tag, std::size_t choice, int e) {
    const int term = term_of({tag, choice});
    if (term == Map::kNone) return;
    selection.kept[e] = static_cast<char>(map_.term(term).kept);
    selection.log_odds[e] = map_.term(term).log_odds;
  });
  for (int e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].hold) selection.kept[e] = 1;
  }
  return selection;
}

template <int D>
std::vector<Tag> OnlineMap<D>::doubted() const {
  std::vector<Tag> tags;
  for (const int term : screening_.doubted()) tags.push_back(labels_[term].tag);
  return tags;
}

template <int D>
DecisionChange OnlineMap<D>::decision(const Tag& tag) const {
  const auto found = terms_.find(tag.code());
  if (found == terms_.end()) return {tag.position};
  const auto merit = [&](int term) {
    return std::pair(map_.term(term).kept, map_.term(term).log_odds);
  };
  int best = found->second;
  for (int term = map_.term(best).next_alternative; term != Map::kNone && term != found->second;
       term = map_.term(term).next_alternative) {
    if (merit(term) > merit(best)) best = term;
  }
  const typename Map::Term& term = map_.term(best);
  return {tag.position, term.kept,
          term.edge.certain ? std::numeric_limits<double>::infinity() : term.log_odds,
          labels_[best].alternative};
}

template <int D>
std::vector<Tag> OnlineMap<D>::take_decided() {
  std::vector<Tag> tags;
  for (const int term : map_.take_changed_terms()) tags.push_back(labels_[term].tag);
  return tags;
}

template class OnlineMap<2>;
template class OnlineMap<3>;

}  // namespace certipose::internal
