#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "src/pipeline/any_measurement.h"

namespace certipose::internal {

/// A measurement's name for life.
struct Tag {
  ListName list = kEdgeList;
  std::size_t position = 0;

  [[nodiscard]] std::size_t code() const { return kListCount * position + list; }
  bool operator==(const Tag& other) const { return code() == other.code(); }
  bool operator<(const Tag& other) const { return code() < other.code(); }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(list, position);
  }
};

/// For each list, the positions of a graph's measurements.
using ListPositions = std::array<std::vector<std::size_t>, kListCount>;

/// What has happened to a ledger since the last update. What was added may be gone again. What was
/// marked counts as removed and then added.
struct Edits {
  std::vector<Tag> added;
  std::vector<Tag> removed;
  std::vector<Key> named;
  std::vector<Key> forgotten;
  std::vector<std::size_t> carried;  ///< the added edges that stand for removed odometry
  bool retracted = false;            ///< a measurement was removed by its position
  bool fixed = false;                ///< a pose was fixed, fixed elsewhere or freed
  bool recast = false;  ///< an old edge gained an alternative, or a pose became a point

  [[nodiscard]] bool is_empty() const {
    return added.empty() && removed.empty() && named.empty() && forgotten.empty() && !fixed &&
           !recast;
  }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(added, removed, named, forgotten, carried, retracted, fixed, recast);
  }
};

/// The measurements of an online solver, by their positions. A removal only marks them, and they
/// leave the graph when that is next asked for. A call that throws InputError changes nothing.
template <int D>
class Ledger {
 public:
  /// Throws InputError if it takes a pose for a point or a point for a pose, or if it is rigid
  /// among similarities or the other way round.
  void check_fit(const AnyMeasurement<D>& item, bool is_similarity) const;
  /// With a `scale`, it is an edge and a similarity.
  Tag add(AnyMeasurement<D> item, const EdgeScale<D>* scale = nullptr);
  std::size_t add_alternative(std::size_t position, const Edge<D>& edge);
  void fix_pose(Key key, const Pose<D>& pose);
  void fix_scale(Key key, double scale);
  void add_key(Key key, bool point);

  void free_pose(Key key);
  void mark(const Tag& tag, Mark mark);

  void retract(const Tag& tag);
  /// With all that names it.
  void remove_key(Key key, bool point);

  [[nodiscard]] bool has(const Tag& tag) const { return find(tag) != nullptr; }
  [[nodiscard]] bool is_false(const Tag& tag) const {
    const Record* const record = find(tag);
    return record != nullptr && record->is_false;
  }
  [[nodiscard]] bool has_key(Key key) const { return keys_.count(key) != 0; }
  [[nodiscard]] bool is_point(Key key) const { return keys_.at(key).role == Role::kPoint; }
  [[nodiscard]] bool is_empty() const { return keys_.empty(); }
  [[nodiscard]] bool has_scales() const { return has_scales_; }
  /// Whether anything has been taken back that may have held the map in its frame.
  [[nodiscard]] bool has_removed() const { return has_removed_; }
  /// The positions handed out so far.
  [[nodiscard]] std::size_t handed_out(ListName list) const { return handed_out_[list]; }

  /// What names a key. Throws InputError unless it is a point's, or else a pose's.
  [[nodiscard]] const std::vector<Tag>& tags_of(Key key, bool point) const;

  /// With its kind made explicit. `by_keys` says whether the order of the keys marks odometry.
  [[nodiscard]] Edge<D> edge(std::size_t position, bool by_keys) const;
  /// The kind that an edge would have if it were added.
  [[nodiscard]] EdgeKind kind_of(const Edge<D>& edge, bool by_keys) const;
  /// Appends a measurement to another graph, with its alternatives.
  void copy_to(PoseGraph<D>& other, const Tag& tag, bool by_keys) const;

  [[nodiscard]] const PoseGraph<D>& graph();
  [[nodiscard]] ListPositions positions() const;

  /// The graph without the measurements that are marked false.
  struct Credible {
    const PoseGraph<D>* whole;
    std::optional<PoseGraph<D>> part;  ///< if there are any
    ListPositions positions;

    [[nodiscard]] const PoseGraph<D>& graph() const { return part ? *part : *whole; }
  };
  [[nodiscard]] Credible credible();
  /// Restates a result of that graph, so that it names each measurement by its position.
  void restate_by_position(const ListPositions& credible, Summary& result) const;

  /// All but the edits. Saved files hold this in every release.
  template <typename Archive>
  void serialise(Archive& archive) {
    archive(graph_);
    std::uint8_t lists = 4;  // in version 1
    if (archive.version > 1) archive(lists = kListCount);
    if (lists > kListCount) throw InputError("it holds a kind of measurement that is unknown");
    for (int list = 0; list < lists; ++list) archive(records_[list]);
    for (int list = 0; list < lists; ++list) archive(handed_out_[list]);
    archive(keys_, poses_, has_removed_);
    if (archive.version > 1) archive(has_scales_, fixed_scales_);
    if constexpr (Archive::kReads) stale_ = true;  // the graph's keys are not saved twice
  }

  Edits edits;

 private:
  using Role = KeyRole;

  struct Entry {
    Role role = Role::kEither;
    bool fixed = false;
    std::vector<Tag> tags;

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(role, fixed, tags);
    }
  };
  // Of one measurement of the graph.
  struct Record {
    std::size_t position = 0;
    bool removed = false;
    bool spans_gap = false;  // a closure whose keys are neighbours only since a removal
    bool certain = false;
    bool is_false = false;

    template <typename Archive>
    void serialise(Archive& archive) {
      archive(position, removed, spans_gap, certain, is_false);
    }
  };

  void remove(const Tag& tag);
  void check_scaled(bool is_similarity) const;
  void check_role(Key key, Role role) const;
  Entry& name(Key key, Role role);

  [[nodiscard]] const Record* find(const Tag& tag) const;
  [[nodiscard]] std::size_t index_of(const Tag& tag) const;
  [[nodiscard]] std::vector<Key> keys_of(ListName list, std::size_t index) const;
  void mark_closures_across(Key key);
  void name_keys(PoseGraph<D>& other) const;
  void copy(ListName list, std::size_t index, EdgeKind kind, PoseGraph<D>& other) const;

  PoseGraph<D> graph_;
  std::array<std::vector<Record>, kListCount> records_;
  std::array<std::size_t, kListCount> handed_out_{};
  std::map<Key, Entry> keys_;
  std::set<Key> poses_;
  std::map<Key, double> fixed_scales_;

  bool has_scales_ = false;
  bool has_removed_ = false;
  bool stale_ = false;  // the graph holds what was removed, or lacks a mark
};

}  // namespace certipose::internal
