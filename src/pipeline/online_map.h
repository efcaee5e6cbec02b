#pragma once

#include <optional>
#include <unordered_map>

#include "certipose/online_solver.h"
#include "solvers/online/screening.h"
#include "solvers/selection/select_edges.h"
#include "src/pipeline/ledger.h"
#include "src/pipeline/problem.h"

namespace certipose::internal {

template <int D>
class OnlineQueries;

/// Unset if the graph has no usable measurement. The options must be in range.
template <int D>
std::optional<Problem<D>> usable_problem(const PoseGraph<D>& graph, const Options& options) {
  try {
    return make_problem(graph, options);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// The live map between two reviews, under the caller's keys and positions.
template <int D>
class OnlineMap {
 public:
  OnlineMap() = default;
  /// From a review of this graph. Its poses are those of `result`.
  OnlineMap(const typename Ledger<D>::Credible& reviewed, const Problem<D>& problem,
            const Selection<D>& selection, const Result<D>& result);

  /// Where a key stands, and how well it gives its component's frame.
  struct Station {
    Pose<D> pose;
    int rank = 0;  ///< 2 for an anchor, 1 for another placed node, and 0 for one that is alone

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(pose, rank);
    }
  };
  using Stations = std::unordered_map<Key, Station>;
  [[nodiscard]] Stations stations() const;

  /// Moves each component that is free to, here and in `result`, until its anchor is where it was.
  void keep_frames(const Stations& earlier, Result<D>& result);
  /// Moves the components of a result of this map's own selection to this map's frames.
  void lend_frames(Result<D>& result) const;

  /// Takes in the ledger's edits. Where it needs a review, it may have left some out.
  [[nodiscard]] Need follow(const Ledger<D>& ledger, const Edits& edits, const Options& options);
  /// Takes in the removals alone.
  void forget(const Edits& edits);

  /// Readies the map for `follow`, unless it is ready. False if it cannot be, or only at a cost
  /// that is not worth paying unless the caller will `insist`.
  [[nodiscard]] bool factorise(bool insist = false);
  [[nodiscard]] bool is_ready() const { return map_.is_factorised() && fill_ != Fill::kHopeless; }
  void settle_exactly() { map_.settle_exactly(); }

  /// The map's decisions and poses in the numbering of a problem with the same fixed poses.
  [[nodiscard]] Selection<D> selection(const Problem<D>& problem,
                                       const ListPositions& positions) const;

  [[nodiscard]] const Model& model() const { return screening_.model(); }

  /// Whether anything has been weighed or removed since the review.
  [[nodiscard]] bool has_evidence() const { return has_evidence_; }
  /// Whether the order of the keys marked odometry at the review.
  [[nodiscard]] bool keys_mark_odometry() const { return keys_mark_odometry_; }
  /// The measurements that screening has rejected, and is not sure of.
  [[nodiscard]] std::vector<Tag> doubted() const;

  /// Kept, if the map does not hold the measurement.
  [[nodiscard]] DecisionChange decision(const Tag& tag) const;

  struct Placement {
    Pose<D> pose;
    int component = 0;
  };
  /// Calls visit(key, is_point, placement, differs) for each key that may have moved since the last
  /// call. differs(earlier placement) says if it has.
  template <typename Visit>
  void take_moves(const Visit& visit) {
    for (const int node : map_.take_moved_nodes()) {
      const Placement now{map_.pose(node), map_.node(node).component};
      visit(keys_[node], map_.node(node).is_point, now, [&](const Placement& earlier) {
        return earlier.component != now.component || map_.differ(node, earlier.pose, now.pose);
      });
    }
  }
  /// The measurements that screening has kept or dropped since the last call.
  std::vector<Tag> take_decided();

  [[nodiscard]] std::optional<std::size_t> world_component() const { return world_component_; }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(map_, screening_, noise_, live_axes_, nodes_, keys_, terms_, labels_, world_component_,
            keys_mark_odometry_, has_translations_, has_evidence_, fill_);
  }

 private:
  friend class OnlineQueries<D>;

  using Map = LiveMap<D>;
  enum class Fill : char { kSparse, kDense, kHopeless };  // of the factor; hopeless too if spoilt
  struct Label {
    Tag tag;
    std::size_t alternative = 0;
  };

  void add_node(Key key, typename Map::Node node);
  [[nodiscard]] typename Map::Term term_from(const Problem<D>& problem, int number) const;
  int add_term(const Label& label, const typename Map::Term& term);
  [[nodiscard]] int term_of(const Label& label) const;
  [[nodiscard]] std::optional<Problem<D>> translate(const Ledger<D>& ledger, const Edits& edits,
                                                    const Options& options,
                                                    ListPositions& positions) const;

  Map map_;
  Screening<D> screening_;
  NoiseFactors noise_;
  Axes live_axes_ = 0;
  std::unordered_map<Key, int> nodes_;
  std::vector<Key> keys_;                       // of each node
  std::unordered_map<std::size_t, int> terms_;  // by the tag's code: one of its alternatives
  std::vector<Label> labels_;                   // of each term
  std::optional<std::size_t> world_component_;
  bool keys_mark_odometry_ = true;
  bool has_translations_ = true;
  bool has_evidence_ = false;
  Fill fill_ = Fill::kSparse;
};

}  // namespace certipose::internal
