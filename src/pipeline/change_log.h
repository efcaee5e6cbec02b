#pragma once

#include <algorithm>
#include <limits>
#include <set>
#include <unordered_map>
#include <utility>

#include "src/pipeline/online_map.h"

namespace certipose::internal {

/// What the caller has been told of an online map, and so what is news.
template <int D>
class ChangeLog {
 public:
  void note(const Ledger<D>& ledger) {
    const Edits& edits = ledger.edits;
    if (!everything_) unreported_.insert(edits.added.begin(), edits.added.end());
    for (const Tag& tag : edits.removed) {
      if (ledger.has(tag)) continue;
      unreported_.erase(tag);
      decisions_.erase(tag.code());
    }
    for (const Key key : edits.forgotten) placements_.erase(key);
  }

  /// Any decision may have changed.
  void note_review() {
    everything_ = true;
    unreported_.clear();
  }

  /// Fills in the poses, points and decisions.
  void report(const Ledger<D>& ledger, OnlineMap<D>& map, Changes<D>& changes) {
    report_moves(map, changes);
    for (const Tag& tag : map.take_decided()) unreported_.insert(tag);
    const auto report_decision = [&](const Tag& tag) {
      const DecisionChange now =
          ledger.is_false(tag)
              ? DecisionChange{tag.position, false, -std::numeric_limits<double>::infinity()}
              : map.decision(tag);
      const std::size_t outcome = now.kept ? now.alternative + 1 : 0;
      const auto [told, is_new] = decisions_.try_emplace(tag.code());
      if (std::exchange(told->second, outcome) != outcome || is_new)
        (changes.*kChangeLists<D>[tag.list]).push_back(now);
    };
    if (everything_) {
      const ListPositions positions = ledger.positions();
      for (const ListName list : kListNames) {
        for (const std::size_t position : positions[list]) report_decision({list, position});
      }
    } else {
      std::for_each(unreported_.begin(), unreported_.end(), report_decision);
    }
    unreported_.clear();
    everything_ = false;
  }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(placements_, decisions_, unreported_, everything_);
  }

 private:
  using Placement = typename OnlineMap<D>::Placement;

  void report_moves(OnlineMap<D>& map, Changes<D>& changes) {
    std::array<std::vector<std::pair<Key, const Placement*>>, 2> moved;  // poses, and points
    map.take_moves([&](Key key, bool is_point, const Placement& now, const auto& differs) {
      const auto [told, is_new] = placements_.try_emplace(key);
      if (!is_new && !differs(told->second)) return;
      told->second = now;
      moved[is_point].emplace_back(key, &told->second);
    });
    for (auto& list : moved) std::sort(list.begin(), list.end());
    for (const auto& [key, placement] : moved[0]) {
      changes.keys.push_back(key);
      changes.poses.push_back(placement->pose);
      changes.components.push_back(placement->component);
    }
    for (const auto& [key, placement] : moved[1]) {
      changes.point_keys.push_back(key);
      changes.points.push_back(placement->pose.translation);
      changes.point_components.push_back(placement->component);
    }
  }

  std::unordered_map<Key, Placement> placements_;
  std::unordered_map<std::size_t, std::size_t> decisions_;  // 0, or 1 + the alternative kept
  std::set<Tag> unreported_;
  bool everything_ = true;
};

}  // namespace certipose::internal
