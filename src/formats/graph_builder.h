#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "certipose/io.h"
#include "src/formats/read_state.h"
#include "src/formats/record_values.h"

namespace certipose::internal {

/// The sensor offset that a record names, if any.
struct Mount {
  std::optional<Key> id = std::nullopt;
  bool ignored = false;  ///< g2o demands the offset of this record, but leaves it out of the error
};

/// Gathers what files of one dimension hold, whatever their format. Records may come in any order,
/// so whatever depends on another waits until `finish`. Each is at the state's origin.
template <int D>
class GraphBuilder {
 public:
  explicit GraphBuilder(ReadState& state) : state_(state) {}

  void add_vertex(Key key, const Pose<D>& pose);
  void add_scaled_vertex(Key key, const Pose<D>& pose, double scale);
  void add_point(Key key, const Matrix<D, 1>& position);
  void add_sensor_offset(Key id, const Pose<D>& offset);

  void add_edge(const Edge<D>& edge);
  void add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale);
  void add_edge_between_sensors(const Edge<D>& edge, Key from_offset, Key to_offset);

  /// The edge takes the first matrix for its two poses that no earlier edge has taken.
  void add_edge_without_information(const Edge<D>& edge);
  void add_information(Key from, Key to, const Information<D>& information);

  /// Of the next edge.
  void note_wide_angles(const std::array<double, 3>& angles);

  /// To the last edge.
  void add_alternative(const Edge<D>& edge);

  void add_prior(const Prior<D>& prior, Mount mount = {});

  /// On a point, unless the id is only a pose's.
  void add_point_prior(const Prior<D>& prior);

  void add_sighting(const Sighting<D>& sighting, Mount mount = {});
  void add_direction(const Direction<D>& direction);

  /// Only the sightings of a plane that is under FIX are used.
  void add_plane(Key id, const Plane& plane);
  void add_plane_sighting(const PlaneSighting& sighting);

  GraphFile finish();

 private:
  struct IncompleteEdge {
    std::size_t position;
    std::optional<std::pair<Key, Key>> offsets;  // if unset, it lacks its information
  };

  struct PendingPrior {
    Prior<D> prior;
    Mount mount;
    bool on_point;
  };

  void count_measurement();
  void reserve_for_file();
  void check_pose_count(std::size_t count) const;
  [[nodiscard]] const Pose<D>& sensor_offset(Key id) const;
  Pose<D> sensor_of(Mount mount);
  void complete(Edge<D>& edge, const IncompleteEdge& lack);
  void complete_edges();
  void add_floors();
  void refuse_sightings_from_points();
  void separate_points_from_poses();
  void add_pending();
  [[nodiscard]] Key end_of_range(Key id, const Matrix<D, 1>& lever) const;
  void add_ranges();
  void fix(Key key, const Pose<D>& pose);
  void fix_poses();
  void fix_first_pose();

  ReadState& state_;
  GraphFile file_;
  PoseGraph<D> graph_;  // only the edges, until `finish`
  std::map<Key, Pose<D>> vertices_;
  std::map<Key, Pose<D>> point_vertices_;
  std::map<Key, Origin> points_;  // where each is first named
  std::set<Key> shared_ids_;      // of a pose and a point alike
  Key point_prefix_ = 0;          // makes a point's key of its id
  std::vector<IncompleteEdge> incomplete_edges_;
  std::multimap<std::pair<Key, Key>, Information<D>> spare_information_;
  std::deque<PendingPrior> priors_;
  std::deque<std::pair<Sighting<D>, Mount>> sightings_;
  std::deque<Direction<D>> directions_;
  std::map<Key, Plane> planes_;
  std::deque<std::pair<PlaneSighting, Origin>> plane_sightings_;
  std::map<std::pair<Key, std::size_t>, Pose<D>> sensor_offsets_;  // by id, then file
  std::size_t measurements_ = 0;
  double share_at_first_edge_ = 0;
};

}  // namespace certipose::internal
