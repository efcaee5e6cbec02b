#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "certipose/io.h"
#include "src/formats/fields.h"
#include "src/formats/notices.h"
#include "src/formats/record_types.h"

namespace certipose::internal {

/// What the reading of a set of files shares between its parts.
struct ReadState {
  ReadOptions options;
  Origin origin;              ///< of the record in hand, which a failure is reported against
  bool unterminated = false;  ///< its line runs into the end of the file
  Notices notices;
  std::size_t records_left_out = 0;
  std::vector<std::pair<Key, Origin>> fixed_keys;
};

/// Gathers records of one dimension. They may come in any order, so priors wait for their sensor
/// offsets, and fixed poses for their values, until `finish`.
template <int D>
class GraphBuilder {
 public:
  explicit GraphBuilder(ReadState& state) : state_(state) {}

  void add(const RecordType& type, Fields& fields);

  GraphFile finish();

 private:
  struct PendingPrior {
    Prior<D> prior;
    std::optional<Key> offset_id;
    Role role = Role::kPosePrior;
    Origin origin;
  };

  struct PendingSighting {
    Sighting<D> sighting;
    std::optional<Key> offset_id;
    Origin origin;
  };

  struct ParsedInformation {
    std::string text;
    Dialect dialect = Dialect::kG2o;
    Information<D> value = Information<D>::Identity();
  };

  void add_vertex(const RecordType& type, Fields& fields);
  void add_sighting(Fields& fields);
  void add_edge(const RecordType& type, Fields& fields);
  void add_mixture(Fields& fields);
  void add_prior(Role role, Fields& fields);
  void add_sensor_offset(Fields& fields);
  const Information<D>& edge_information(Dialect dialect, Fields& fields);
  bool states_null_scale(const Fields& fields);
  bool states_information(const Fields& fields);
  void check_pose_count(std::size_t count) const;
  void check_room_for_edge() const;
  [[nodiscard]] const Pose<D>& sensor_offset(Key id) const;
  Prior<D> on_the_pose(const PendingPrior& pending);
  void fix_poses();
  void fill_in_heights();

  ReadState& state_;
  PoseGraph<D> graph_;
  std::map<Key, Pose<D>> vertices_;
  std::vector<Origin> edge_origins_;
  std::vector<PendingPrior> priors_;
  std::vector<PendingSighting> sightings_;
  std::map<std::pair<Key, std::size_t>, Pose<D>> sensor_offsets_;  // by id, then file
  ParsedInformation last_information_;
  bool last_stated_information_ = false;
  std::map<std::size_t, bool> file_states_null_scales_;
  std::size_t alternative_count_ = 0;
};

}  // namespace certipose::internal
