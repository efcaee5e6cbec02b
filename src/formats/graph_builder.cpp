#include "src/formats/graph_builder.h"

#include <algorithm>
#include <set>
#include <string>

#include "src/geometry/geometry.h"
#include "src/graph/symbols.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

constexpr Key kFirstLandmarkSymbol = symbol('l', 0);

// Restates a measurement z of the sensor at x s as one of the pose x, with the same cost. The error
// z^-1 x s, turned by s's rotation, is that of a lever at s's translation.
template <int D, class Measured>
void move_to_pose(const Pose<D>& sensor, Measured& item) {
  item.lever = sensor.translation;
  if (sensor.rotation.isIdentity(0)) return;
  const TwistMap<D> turn = adjoint(Pose<D>{sensor.rotation});
  item.measurement.rotation *= sensor.rotation.transpose();
  item.information = turn * item.information * turn.transpose();
}

template <int D>
void require_valid(const Pose<D>& pose) {
  if (const char* fault = pose_fault(pose)) throw InputError(fault);
}

template <int D>
void add_value(Key key, const Pose<D>& pose, std::map<Key, Pose<D>>& values, ReadState& state) {
  require_valid(pose);
  if (differ(values.try_emplace(values.end(), key, pose)->second, pose)) {
    state.notices.add("vertices that repeat an id with another value (the first is used)",
                      state.origin);
  }
}

}  // namespace

template <int D>
void GraphBuilder<D>::add_vertex(Key key, const Pose<D>& pose) {
  add_value(key, pose, vertices_, state_);
  check_pose_count(vertices_.size() + point_vertices_.size());
}

template <int D>
void GraphBuilder<D>::add_scaled_vertex(Key key, const Pose<D>& pose, double scale) {
  if (vertices_.count(key) == 0) file_.vertex_scales.emplace(key, scale);
  add_vertex(key, pose);
}

template <int D>
void GraphBuilder<D>::add_point(Key key, const Matrix<D, 1>& position) {
  add_value(key, Pose<D>{Matrix<D, D>::Identity(), position}, point_vertices_, state_);
  points_.try_emplace(key, state_.origin);
  check_pose_count(vertices_.size() + point_vertices_.size());
}

template <int D>
void GraphBuilder<D>::add_sensor_offset(Key id, const Pose<D>& offset) {
  require_valid(offset);
  const auto stored = sensor_offsets_.try_emplace({id, state_.origin.file}, offset).first;
  if (differ(stored->second, offset)) {
    throw InputError("sensor offset " + std::to_string(id) + " already has another value");
  }
  check_pose_count(sensor_offsets_.size());
}

template <int D>
void GraphBuilder<D>::add_edge(const Edge<D>& edge) {
  count_measurement();
  if (graph_.edges().size() == graph_.edges().capacity()) reserve_for_file();
  graph_.add_edge(edge);
  file_.edge_origins.push_back(state_.origin);
}

template <int D>
void GraphBuilder<D>::add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale) {
  count_measurement();
  graph_.add_similarity(edge, scale);
  file_.edge_origins.push_back(state_.origin);
}

template <int D>
void GraphBuilder<D>::add_edge_between_sensors(const Edge<D>& edge, Key from_offset,
                                               Key to_offset) {
  incomplete_edges_.push_back({graph_.edges().size(), std::pair(from_offset, to_offset)});
  add_edge(edge);
}

template <int D>
void GraphBuilder<D>::add_edge_without_information(const Edge<D>& edge) {
  incomplete_edges_.push_back({graph_.edges().size(), std::nullopt});
  add_edge(edge);
}

template <int D>
void GraphBuilder<D>::add_information(Key from, Key to, const Information<D>& information) {
  if (const char* fault = information_fault(information)) throw InputError(fault);
  if (spare_information_.size() >= state_.options.max_edges) {
    throw InputError("the matrices exceed the limit of " +
                     std::to_string(state_.options.max_edges) + " edges");
  }
  spare_information_.emplace(std::pair(from, to), information);
}

template <int D>
void GraphBuilder<D>::note_wide_angles(const std::array<double, 3>& angles) {
  file_.wide_angles.emplace_back(graph_.edges().size(), angles);
}

template <int D>
void GraphBuilder<D>::add_alternative(const Edge<D>& edge) {
  count_measurement();
  graph_.add_alternative(graph_.edges().size() - 1, edge);
}

template <int D>
void GraphBuilder<D>::add_prior(const Prior<D>& prior, Mount mount) {
  count_measurement();
  priors_.push_back({prior, mount, false});
  file_.prior_origins.push_back(state_.origin);
}

template <int D>
void GraphBuilder<D>::add_point_prior(const Prior<D>& prior) {
  add_prior(prior);
  priors_.back().on_point = true;
}

template <int D>
void GraphBuilder<D>::add_sighting(const Sighting<D>& sighting, Mount mount) {
  count_measurement();
  sightings_.emplace_back(sighting, mount);
  file_.sighting_origins.push_back(state_.origin);
  points_.try_emplace(sighting.point, state_.origin);
}

template <int D>
void GraphBuilder<D>::add_direction(const Direction<D>& direction) {
  count_measurement();
  directions_.push_back(direction);
  file_.direction_origins.push_back(state_.origin);
}

template <int D>
void GraphBuilder<D>::add_plane(Key id, const Plane& plane) {
  planes_.try_emplace(id, plane);
  check_pose_count(planes_.size());
}

template <int D>
void GraphBuilder<D>::add_plane_sighting(const PlaneSighting& sighting) {
  count_measurement();
  plane_sightings_.emplace_back(sighting, state_.origin);
}

template <int D>
GraphFile GraphBuilder<D>::finish() {
  const Origin last = state_.origin;
  complete_edges();
  for (const auto& vertex : vertices_) graph_.add_pose(vertex.first);
  add_floors();
  refuse_sightings_from_points();
  separate_points_from_poses();
  add_pending();
  add_ranges();
  fix_poses();
  state_.origin = {last.file, 0};
  if (state_.options.fix_first_pose) fix_first_pose();
  state_.origin = last;
  // Counting the poses takes a sort, which nearly every graph is too small to need.
  if (vertices_.size() + 2 * measurements_ > state_.options.max_poses) {
    check_pose_count(graph_.keys().size() + points_.size());
  }
  file_.graph = std::move(graph_);
  file_.vertices = std::move(vertices_);
  file_.warnings = state_.notices.warnings();
  file_.records_left_out = state_.records_left_out;
  return std::move(file_);
}

template <int D>
void GraphBuilder<D>::count_measurement() {
  const std::size_t limit = state_.options.max_edges;
  if (++measurements_ > limit) {
    throw InputError("the graph exceeds the limit of " + std::to_string(limit) + " edges");
  }
}

// A vector that doubles holds the edges twice as it moves them. So it grows to the size that the
// file's length foretells, once enough of the file has been seen. Spare room is never touched.
template <int D>
void GraphBuilder<D>::reserve_for_file() {
  constexpr double kMostGrowth = 32;
  const std::size_t count = graph_.edges().size();
  if (count == 0 || share_at_first_edge_ > state_.share_read)
    share_at_first_edge_ = state_.share_read;
  const double seen = state_.share_read - share_at_first_edge_;
  if (seen == 0) return;
  const double growth = 1.5 * (1 - share_at_first_edge_) / seen;
  graph_.reserve_edges(static_cast<std::size_t>(
      static_cast<double>(count) * (growth <= kMostGrowth ? std::max(growth, 2.0) : 4)));
}

template <int D>
void GraphBuilder<D>::check_pose_count(std::size_t count) const {
  const std::size_t limit = state_.options.max_poses;
  if (count > limit) {
    throw InputError("the graph exceeds the limit of " + std::to_string(limit) + " poses");
  }
}

// Robots number their sensors independently, so a record's own file comes first.
template <int D>
const Pose<D>& GraphBuilder<D>::sensor_offset(Key id) const {
  auto found = sensor_offsets_.find({id, state_.origin.file});
  if (found == sensor_offsets_.end()) found = sensor_offsets_.lower_bound({id, 0});
  if (found == sensor_offsets_.end() || found->first.first != id) {
    throw InputError("no PARAMS_SE" + std::to_string(D) + "OFFSET record defines sensor offset " +
                     std::to_string(id));
  }
  return found->second;
}

template <int D>
Pose<D> GraphBuilder<D>::sensor_of(Mount mount) {
  if (!mount.id) return {};
  const Pose<D>& sensor = sensor_offset(*mount.id);
  if (!mount.ignored) return sensor;
  // A position in the world would not depend on how its sensor is turned.
  if (D == 3 ? !sensor.translation.isZero(0) : differ(sensor, Pose<D>())) {
    state_.notices.add(std::string(D == 3 ? "position priors" : "sightings") +
                           " whose sensor offset is ignored, as it is in g2o",
                       state_.origin);
  }
  return {};
}

template <int D>
void GraphBuilder<D>::complete(Edge<D>& edge, const IncompleteEdge& lack) {
  if (lack.offsets) {
    edge.measurement = sensor_offset(lack.offsets->first) * edge.measurement;
    return move_to_pose(sensor_offset(lack.offsets->second), edge);
  }
  const std::pair poses(edge.from, edge.to);
  const auto spare = spare_information_.lower_bound(poses);
  if (spare == spare_information_.end() || spare->first != poses) {
    return state_.note_missing_information();
  }
  edge.information = spare->second;
  spare_information_.erase(spare);
}

template <int D>
void GraphBuilder<D>::complete_edges() {
  if (incomplete_edges_.empty()) return;
  const PoseGraph<D> draft = std::exchange(graph_, {});
  graph_.reserve_edges(draft.edges().size());
  auto lack = incomplete_edges_.begin();
  for (std::size_t e = 0; e < draft.edges().size(); ++e) {
    state_.origin = file_.edge_origins[e];
    Edge<D> edge = draft.edges()[e];
    if (lack != incomplete_edges_.end() && lack->position == e) complete(edge, *lack++);
    graph_.add_edge(edge);
  }
  for (const auto& [e, others] : draft.alternatives()) {
    for (const Edge<D>& other : others) graph_.add_alternative(e, other);
  }
}

template <int D>
void GraphBuilder<D>::add_floors() {
  if constexpr (D == 3) {
    if (plane_sightings_.empty()) return;
    std::set<Key> fixed;
    for (const auto& id : state_.fixed_keys) fixed.insert(id.first);
    for (const auto& [sighting, origin] : plane_sightings_) {
      state_.origin = origin;
      const auto plane = planes_.find(sighting.id);
      if (plane == planes_.end() || fixed.count(sighting.id) == 0) {
        state_.notices.add("sightings of planes that are not under FIX, which are not used",
                           origin);
        ++state_.records_left_out;
        continue;
      }
      const auto vertex = vertices_.find(sighting.pose);
      const Pose3 pose = vertex == vertices_.end() ? Pose3() : vertex->second;
      const FloorMeasurements floor = floor_measurements(sighting, plane->second, pose.translation);
      --measurements_;  // the record was counted as one
      add_direction(floor.normal);
      add_prior(floor.height);
    }
  }
}

// RTAB-Map inverts its links to a tag. Of a tag with no orientation it then writes the position
// alone, which cannot be inverted back.
template <int D>
void GraphBuilder<D>::refuse_sightings_from_points() {
  const auto is_only_in = [](Key key, const auto& these, const auto& others) {
    return these.count(key) > 0 && others.count(key) == 0;
  };
  for (std::size_t s = 0; s < sightings_.size(); ++s) {
    const Sighting<D>& sighting = sightings_[s].first;
    if (!is_only_in(sighting.pose, point_vertices_, vertices_) ||
        !is_only_in(sighting.point, vertices_, point_vertices_))
      continue;
    state_.origin = file_.sighting_origins[s];
    throw InputError(
        "the point comes first in this record, and the pose second. RTAB-Map writes tags with no "
        "orientation so, and leaves out the axes that the position is in; export with "
        "Optimizer/LandmarksIgnored, or delete these records");
  }
}

// GTSAM numbers points apart from poses, and names them by symbols. Where an id is used for both,
// so do we.
template <int D>
void GraphBuilder<D>::separate_points_from_poses() {
  const auto on_point = [](const PendingPrior& pending) { return pending.on_point; };
  if (points_.empty() && state_.ranges.empty() &&
      std::none_of(priors_.begin(), priors_.end(), on_point))
    return;
  std::vector<Key> poses = graph_.keys();
  for (const auto& pending : sightings_) poses.push_back(pending.first.pose);
  for (const Direction<D>& direction : directions_) poses.push_back(direction.key);
  for (const PendingPrior& pending : priors_) {
    if (!pending.on_point) poses.push_back(pending.prior.key);
  }
  std::sort(poses.begin(), poses.end());
  const auto is_pose = [&](Key key) { return std::binary_search(poses.begin(), poses.end(), key); };
  // RTAB-Map writes a pose's GPS fix as a point's prior.
  for (std::size_t p = 0; p < priors_.size(); ++p) {
    PendingPrior& pending = priors_[p];
    if (is_pose(pending.prior.key) && points_.count(pending.prior.key) == 0)
      pending.on_point = false;
    if (pending.on_point) points_.try_emplace(pending.prior.key, file_.prior_origins[p]);
  }
  for (const RangeRecord& range : state_.ranges) {
    for (const Key id : {range.from, range.to}) {
      if (range.letter_marks_points && letter_of(id) == 'L' && !is_pose(id))
        points_.try_emplace(id, range.origin);
    }
  }
  for (const auto& [id, origin] : points_) {
    if (!is_pose(id)) continue;
    shared_ids_.insert(id);
    point_prefix_ = kFirstLandmarkSymbol;
    state_.notices.add(
        "points that share an id with a pose (all points become GTSAM's symbols l0, l1, ...)",
        origin);
  }
  for (const auto& [id, origin] : points_) {
    state_.origin = origin;
    if (point_prefix_ != 0 && (id >> kSymbolShift != 0 || is_pose(point_prefix_ | id))) {
      throw InputError("poses and points share ids, and point " + std::to_string(id) +
                       " cannot be given another");
    }
    graph_.add_point(point_prefix_ | id);
  }
  for (const auto& [id, value] : point_vertices_) vertices_.emplace(point_prefix_ | id, value);
}

template <int D>
void GraphBuilder<D>::add_pending() {
  for (std::size_t p = 0; !priors_.empty(); priors_.pop_front()) {
    state_.origin = file_.prior_origins[p++];
    auto& [prior, mount, on_point] = priors_.front();
    if (on_point) prior.key |= point_prefix_;
    move_to_pose(sensor_of(mount), prior);
    graph_.add_prior(prior);
  }
  for (std::size_t s = 0; !sightings_.empty(); sightings_.pop_front()) {
    state_.origin = file_.sighting_origins[s++];
    auto& [sighting, mount] = sightings_.front();
    sighting.point |= point_prefix_;
    sighting.sensor = sensor_of(mount);
    graph_.add_sighting(sighting);
  }
  for (std::size_t d = 0; !directions_.empty(); directions_.pop_front()) {
    state_.origin = file_.direction_origins[d++];
    graph_.add_direction(directions_.front());
  }
}

template <int D>
Key GraphBuilder<D>::end_of_range(Key id, const Matrix<D, 1>& lever) const {
  const Key key = points_.count(id) > 0 ? point_prefix_ | id : id;
  if (shared_ids_.count(id) > 0)
    throw InputError("the range's end " + key_text(id) + " names both a pose and a point");
  const bool is_point = points_.count(key ^ point_prefix_) > 0;
  if (is_point && !lever.isZero(0))
    throw InputError("the range's end " + key_text(id) + " is a point, which has no offset");
  return key;
}

template <int D>
void GraphBuilder<D>::add_ranges() {
  for (; !state_.ranges.empty(); state_.ranges.pop_front()) {
    const RangeRecord& record = state_.ranges.front();
    state_.origin = record.origin;
    count_measurement();
    Range<D> range{0, 0, record.distance, record.information};
    if (record.offsets) {
      range.from_lever = sensor_offset(record.offsets->first).translation;
      range.to_lever = sensor_offset(record.offsets->second).translation;
    }
    range.from = end_of_range(record.from, range.from_lever);
    range.to = end_of_range(record.to, range.to_lever);
    graph_.add_range(range);
    file_.range_origins.push_back(record.origin);
  }
}

// g2o holds all of a vertex, and so its scale too.
template <int D>
void GraphBuilder<D>::fix(Key key, const Pose<D>& pose) {
  graph_.fix_pose(key, pose);
  const auto stated = file_.vertex_scales.find(key);
  if (stated == file_.vertex_scales.end()) return;
  if (!graph_.edge_scales().empty()) return graph_.fix_scale(key, stated->second);
  if (stated->second != 1 && !graph_.edges().empty())
    throw InputError("pose " + key_text(key) + " is held with a scale, but the edges are rigid");
}

template <int D>
void GraphBuilder<D>::fix_poses() {
  for (const auto& [id, origin] : state_.fixed_keys) {
    state_.origin = origin;
    auto vertex = vertices_.find(id);
    if (vertex == vertices_.end()) vertex = vertices_.find(point_prefix_ | id);
    if (vertex != vertices_.end()) {
      fix(vertex->first, vertex->second);
    } else if (planes_.count(id) == 0) {
      state_.notices.add("ids under FIX that have no pose vertex, and stay free", origin);
    }
  }
}

template <int D>
void GraphBuilder<D>::fix_first_pose() {
  const std::vector<Key> keys = graph_.keys();
  if (keys.empty()) return;
  const auto vertex = vertices_.find(keys.front());
  if (vertex == vertices_.end())
    throw InputError("the first pose, " + std::to_string(keys.front()) +
                     ", has no vertex to be held at");
  fix(vertex->first, vertex->second);
}

template class GraphBuilder<2>;
template class GraphBuilder<3>;

}  // namespace certipose::internal
