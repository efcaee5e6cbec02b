#include "src/pipeline/ledger.h"

#include <algorithm>
#include <limits>
#include <string>
#include <utility>

#include "certipose/error.h"
#include "src/graph/removed_decisions.h"
#include "src/graph/validation.h"

namespace certipose::internal {

template <int D>
void Ledger<D>::check_role(Key key, Role role) const {
  const auto found = keys_.find(key);
  if (found != keys_.end() && role != Role::kEither && found->second.role != Role::kEither &&
      found->second.role != role)
    throw InputError("key " + std::to_string(key) + " names both a pose and a point");
}

template <int D>
auto Ledger<D>::name(Key key, Role role) -> Entry& {
  const auto [found, is_new] = keys_.try_emplace(key);
  Entry& entry = found->second;
  if (is_new) edits.named.push_back(key);
  if (role == Role::kPoint && entry.role != role) {
    edits.recast |= !is_new;
    stale_ |= !is_new;  // the graph may name it as a pose
    poses_.erase(key);
  } else if (is_new) {
    poses_.insert(poses_.end(), key);
  }
  if (role != Role::kEither) entry.role = role;
  return entry;
}

template <int D>
void Ledger<D>::check_scaled(bool is_similarity) const {
  if (is_similarity == has_scales_) return;
  if (has_scales_) throw InputError("a solver of similarities takes only similarities of poses");
  if (handed_out_ != decltype(handed_out_)() || poses_.size() != keys_.size())
    throw InputError("a solver that has had points or rigid measurements takes no scales");
}

template <int D>
void Ledger<D>::check_fit(const AnyMeasurement<D>& item, bool is_similarity) const {
  check_scaled(is_similarity);
  for (const auto& [key, role] : ends_of<D>(item)) check_role(key, role);
}

template <int D>
Tag Ledger<D>::add(AnyMeasurement<D> item, const EdgeScale<D>* scale) {
  check_fit(item, scale != nullptr);
  scale != nullptr ? graph_.add_similarity(std::get<Edge<D>>(item), *scale) : add_to(graph_, item);
  has_scales_ = scale != nullptr;
  const Tag tag{static_cast<ListName>(item.index()), handed_out_[item.index()]++};
  records_[tag.list].push_back({tag.position, false, false, certainty_of<D>(item)});
  for (const auto& [key, role] : ends_of<D>(item)) name(key, role).tags.push_back(tag);
  edits.added.push_back(tag);
  return tag;
}

template <int D>
std::size_t Ledger<D>::add_alternative(std::size_t position, const Edge<D>& edge) {
  const Tag tag{kEdgeList, position};
  const std::size_t index = index_of(tag);
  const std::array<Key, 2> ends{edge.from, edge.to};
  check_fit(edge, false);
  if (records_[kEdgeList][index].certain != graph_.edges()[index].certain) {
    static_cast<void>(graph());  // takes in the mark
    return add_alternative(position, edge);
  }
  const std::size_t number = graph_.add_alternative(index, edge);
  for (const Key key : ends) name(key, Role::kPose).tags.push_back(tag);
  edits.recast |= std::find(edits.added.rbegin(), edits.added.rend(), tag) == edits.added.rend();
  return number;
}

template <int D>
void Ledger<D>::fix_pose(Key key, const Pose<D>& pose) {
  const auto earlier = graph_.fixed_poses().find(key);
  const Pose<D> before = earlier == graph_.fixed_poses().end() ? Pose<D>() : earlier->second;
  graph_.fix_pose(key, pose);
  const bool was_fixed = std::exchange(name(key, Role::kEither).fixed, true);
  edits.fixed |= !was_fixed || differ(before, graph_.fixed_poses().at(key));
}

template <int D>
void Ledger<D>::fix_scale(Key key, double scale) {
  check_scaled(true);
  graph_.fix_scale(key, scale);
  has_scales_ = true;
  name(key, Role::kPose);
  edits.fixed |= std::exchange(fixed_scales_[key], scale) != scale;
}

template <int D>
void Ledger<D>::free_pose(Key key) {
  const auto found = keys_.find(key);
  if (fixed_scales_.erase(key) == 0 && (found == keys_.end() || !found->second.fixed))
    throw InputError("there is no fixed pose " + std::to_string(key));
  found->second.fixed = false;
  edits.fixed = has_removed_ = stale_ = true;
}

template <int D>
void Ledger<D>::mark(const Tag& tag, Mark mark) {
  const std::size_t index = index_of(tag);
  Record& record = records_[tag.list][index];
  const bool certain = mark == Mark::kCertain;
  const bool is_false = mark == Mark::kFalse;
  if (certain && tag.list == kEdgeList && graph_.alternatives().count(index) != 0) {
    throw InputError("the edge at position " + std::to_string(tag.position) +
                     " has alternatives, and cannot be certain");
  }
  if (record.certain == certain && record.is_false == is_false) return;
  if (std::find(edits.added.begin(), edits.added.end(), tag) == edits.added.end()) {
    edits.removed.push_back(tag);
    edits.added.push_back(tag);
  }
  stale_ |= record.certain != certain;
  edits.retracted |= is_false;
  has_removed_ |= is_false;
  record.certain = certain;
  record.is_false = is_false;
}

template <int D>
void Ledger<D>::add_key(Key key, bool point) {
  const Role role = point ? Role::kPoint : Role::kPose;
  check_role(key, role);
  if (point) {
    check_scaled(false);
    graph_.add_point(key);
  } else {
    graph_.add_pose(key);
  }
  name(key, role);
}

template <int D>
auto Ledger<D>::find(const Tag& tag) const -> const Record* {
  const std::vector<Record>& records = records_[tag.list];
  const auto found = std::lower_bound(
      records.begin(), records.end(), tag.position,
      [](const Record& record, std::size_t position) { return record.position < position; });
  return found == records.end() || found->position != tag.position || found->removed ? nullptr
                                                                                     : &*found;
}

template <int D>
std::size_t Ledger<D>::index_of(const Tag& tag) const {
  if (const Record* const found = find(tag)) return found - records_[tag.list].data();
  throw InputError(std::string("there is no ") + kListNouns[tag.list] + " at position " +
                   std::to_string(tag.position) +
                   (tag.position < handed_out_[tag.list] ? ": it was removed" : ""));
}

template <int D>
const std::vector<Tag>& Ledger<D>::tags_of(Key key, bool point) const {
  const bool known = has_key(key);
  if (known && is_point(key) == point) return keys_.at(key).tags;
  throw InputError(std::string("there is no ") + (point ? "point " : "pose ") +
                   std::to_string(key) +
                   (!known  ? ""
                    : point ? ": the key is a pose's"
                            : ": the key is a point's"));
}

template <int D>
std::vector<Key> Ledger<D>::keys_of(ListName list, std::size_t index) const {
  std::vector<Key> keys;
  for (const End& end : ends_of<D>(measurement_at(graph_, list, index))) keys.push_back(end.key);
  const auto others = graph_.alternatives().find(index);
  if (list != kEdgeList || others == graph_.alternatives().end()) return keys;
  for (const Edge<D>& other : others->second) keys.insert(keys.end(), {other.from, other.to});
  return keys;
}

template <int D>
void Ledger<D>::remove(const Tag& tag) {
  const std::size_t index = index_of(tag);
  edits.removed.push_back(tag);

  for (const Key key : keys_of(tag.list, index)) {
    std::vector<Tag>& tags = keys_.at(key).tags;
    tags.erase(std::find(tags.begin(), tags.end(), tag));
  }
  records_[tag.list][index].removed = has_removed_ = stale_ = true;
}

template <int D>
void Ledger<D>::retract(const Tag& tag) {
  remove(tag);
  edits.retracted = true;
}

template <int D>
void Ledger<D>::remove_key(Key key, bool point) {
  const std::vector<Tag>& tags = tags_of(key, point);
  while (!tags.empty()) remove(Tag(tags.back()));
  edits.forgotten.push_back(key);
  if (!point) mark_closures_across(key);
  poses_.erase(key);
  keys_.erase(key);
  fixed_scales_.erase(key);
  has_removed_ = stale_ = true;
}

// The keys on either side become neighbours, but what joins them is no more odometry than it was.
template <int D>
void Ledger<D>::mark_closures_across(Key key) {
  const auto own = poses_.find(key);
  if (own == poses_.begin() || std::next(own) == poses_.end()) return;
  const std::pair<Key, Key> ends(*std::prev(own), *std::next(own));
  for (const Tag& tag : keys_.at(ends.first).tags) {
    if (tag.list != kEdgeList) continue;
    const std::size_t index = index_of(tag);
    const Edge<D>& edge = graph_.edges()[index];
    if (edge.kind == EdgeKind::kByKeys &&
        std::pair<Key, Key>(std::minmax(edge.from, edge.to)) == ends)
      records_[kEdgeList][index].spans_gap = true;
  }
}

template <int D>
Edge<D> Ledger<D>::edge(std::size_t position, bool by_keys) const {
  const std::size_t index = index_of({kEdgeList, position});
  Edge<D> edge = graph_.edges()[index];
  edge.kind = kind_of(edge, by_keys && !records_[kEdgeList][index].spans_gap);
  edge.certain = records_[kEdgeList][index].certain;
  return edge;
}

template <int D>
EdgeKind Ledger<D>::kind_of(const Edge<D>& edge, bool by_keys) const {
  if (edge.kind != EdgeKind::kByKeys) return edge.kind;
  const auto next = poses_.upper_bound(std::min(edge.from, edge.to));
  const bool step = by_keys && edge.from != edge.to &&
                    (next == poses_.end() || *next >= std::max(edge.from, edge.to));
  return step ? EdgeKind::kOdometry : EdgeKind::kClosure;
}

template <int D>
void Ledger<D>::copy(ListName list, std::size_t index, EdgeKind kind, PoseGraph<D>& other) const {
  AnyMeasurement<D> item = measurement_at(graph_, list, index);
  certainty_of<D>(item) = records_[list][index].certain;
  auto* const edge = std::get_if<Edge<D>>(&item);
  if (edge != nullptr && edge->kind == EdgeKind::kByKeys) edge->kind = kind;
  const std::size_t position =
      has_scales_ ? other.add_similarity(std::get<Edge<D>>(item), graph_.edge_scales()[index])
                  : add_to(other, item);
  const auto others = graph_.alternatives().find(index);
  if (edge == nullptr || others == graph_.alternatives().end()) return;
  for (const Edge<D>& alternative : others->second) other.add_alternative(position, alternative);
}

template <int D>
void Ledger<D>::copy_to(PoseGraph<D>& other, const Tag& tag, bool by_keys) const {
  const EdgeKind kind = tag.list == kEdgeList ? edge(tag.position, by_keys).kind : EdgeKind{};
  copy(tag.list, index_of(tag), kind, other);
}

template <int D>
const PoseGraph<D>& Ledger<D>::graph() {
  if (!stale_) return graph_;
  PoseGraph<D> rest;
  decltype(records_) records;
  for (const ListName list : kListNames) {
    for (std::size_t index = 0; index < records_[list].size(); ++index) {
      const Record& record = records_[list][index];
      if (record.removed) continue;
      copy(list, index, record.spans_gap ? EdgeKind::kClosure : EdgeKind::kByKeys, rest);
      records[list].push_back(record);
    }
  }
  name_keys(rest);
  graph_ = std::move(rest);
  records_ = std::move(records);
  stale_ = false;
  return graph_;
}

// A key that nothing has shown to be a point's is a pose's.
template <int D>
void Ledger<D>::name_keys(PoseGraph<D>& other) const {
  for (const auto& [key, scale] : fixed_scales_) other.fix_scale(key, scale);
  for (const auto& [key, entry] : keys_) {
    if (entry.fixed) other.fix_pose(key, graph_.fixed_poses().at(key));
    if (entry.role == Role::kPoint) {
      other.add_point(key);
    } else {
      other.add_pose(key);
    }
  }
}

template <int D>
auto Ledger<D>::credible() -> Credible {
  Credible found{&graph(), {}, {}};
  const auto any_false = [](const std::vector<Record>& records) {
    return std::any_of(records.begin(), records.end(),
                       [](const Record& record) { return record.is_false; });
  };
  if (std::any_of(records_.begin(), records_.end(), any_false)) name_keys(found.part.emplace());
  for (const ListName list : kListNames) {
    for (std::size_t index = 0; index < records_[list].size(); ++index) {
      if (records_[list][index].is_false) continue;
      found.positions[list].push_back(records_[list][index].position);
      if (found.part) copy(list, index, EdgeKind::kByKeys, *found.part);
    }
  }
  return found;
}

template <int D>
void Ledger<D>::restate_by_position(const ListPositions& credible, Summary& result) const {
  for (const ListName list : kListNames) {
    const std::vector<std::size_t>& positions = credible[list];
    if (positions.size() == handed_out_[list]) continue;
    const auto rename = [&](std::vector<std::size_t>& named) {
      for (std::size_t& k : named) k = positions[k];
    };
    const auto spread = [&](auto& values, const auto& absent) {
      const auto own = std::exchange(values, {});
      values.resize(handed_out_[list], absent);
      for (std::size_t k = 0; k < own.size(); ++k) values[positions[k]] = own[k];
    };
    for (Ambiguity& rival : result.ambiguities) rename(rival.*kResultLists[list].contested);
    for (Doubt& doubt : result.doubts) rename(doubt.*kResultLists[list].doubted);
    std::vector<Decision>& decisions = result.*kResultLists[list].decisions;
    spread(decisions, removed_decision());
    for (const Record& record : records_[list]) {
      if (record.is_false && !record.removed)
        decisions[record.position] = {false, false, 0, 0, -std::numeric_limits<double>::infinity()};
    }
    if (list != kEdgeList) continue;
    for (Warning& warning : result.warnings) {
      if (warning.first_edge) warning.first_edge = positions[*warning.first_edge];
    }
    if (has_scales_) spread(result.scale_residuals, 0.0);
  }
}

template <int D>
ListPositions Ledger<D>::positions() const {
  ListPositions positions;
  for (std::size_t list = 0; list < records_.size(); ++list) {
    for (const Record& record : records_[list]) {
      if (!record.removed) positions[list].push_back(record.position);
    }
  }
  return positions;
}

template class Ledger<2>;
template class Ledger<3>;

}  // namespace certipose::internal
