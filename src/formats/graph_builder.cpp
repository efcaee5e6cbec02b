#include "src/formats/graph_builder.h"

#include <algorithm>
#include <string>
#include <type_traits>

#include "src/formats/mixture.h"
#include "src/formats/record_values.h"
#include "src/geometry/geometry.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

template <int D>
Pose<D> parse_valid_pose(Fields& fields, Dialect dialect) {
  Pose<D> pose = parse_pose<D>(fields, dialect);
  if (const char* fault = pose_fault(pose)) throw InputError(fault);
  return pose;
}

}  // namespace

template <int D>
void GraphBuilder<D>::add(const RecordType& type, Fields& fields) {
  switch (type.role) {
    case Role::kEdge:
    case Role::kSwitchableEdge:
    case Role::kMaxMixEdge:
      add_edge(type, fields);
      break;
    case Role::kMixture:
      add_mixture(fields);
      break;
    case Role::kVertex:
    case Role::kPoint:
      add_vertex(type, fields);
      break;
    case Role::kSighting:
      add_sighting(fields);
      break;
    case Role::kSensorOffset:
      add_sensor_offset(fields);
      break;
    default:
      add_prior(type.role, fields);
  }
  fields.expect_end();
}

template <int D>
GraphFile GraphBuilder<D>::finish() {
  GraphFile file;
  fix_poses();
  fill_in_heights();
  const Origin last = state_.origin;
  for (const PendingPrior& pending : priors_) {
    state_.origin = pending.origin;
    graph_.add_prior(on_the_pose(pending));
    file.prior_origins.push_back(pending.origin);
  }
  for (PendingSighting& pending : sightings_) {
    state_.origin = pending.origin;
    if (pending.offset_id) pending.sighting.sensor = sensor_offset(*pending.offset_id);
    graph_.add_sighting(pending.sighting);
    file.sighting_origins.push_back(pending.origin);
  }
  state_.origin = last;
  // Counting the poses takes a sort, which nearly every graph is too small to need.
  const std::size_t edges = edge_origins_.size() + alternative_count_;
  if (vertices_.size() + priors_.size() + 2 * edges > state_.options.max_poses) {
    check_pose_count(graph_.keys().size());
  }
  file.graph = std::move(graph_);
  file.vertices = std::move(vertices_);
  file.edge_origins = std::move(edge_origins_);
  file.warnings = state_.notices.warnings();
  file.records_left_out = state_.records_left_out;
  return file;
}

template <int D>
void GraphBuilder<D>::add_vertex(const RecordType& type, Fields& fields) {
  const Key key = fields.key();
  const bool point = type.role == Role::kPoint;
  const Pose<D> pose = point ? Pose<D>{Matrix<D, D>::Identity(), parse_vector<D>(fields)}
                             : parse_valid_pose<D>(fields, type.dialect);
  const std::size_t count = vertices_.size();
  const auto vertex = vertices_.try_emplace(vertices_.end(), key, pose);
  if (vertices_.size() > count) {
    check_pose_count(vertices_.size());
    point ? graph_.add_point(key) : graph_.add_pose(key);
  } else if (differ(vertex->second, pose)) {
    state_.notices.add("vertices that repeat an id with another value (the first is used)",
                       state_.origin);
  }
}

template <int D>
void GraphBuilder<D>::add_edge(const RecordType& type, Fields& fields) {
  check_room_for_edge();
  Edge<D> edge;
  edge.from = fields.key();
  edge.to = fields.key();
  if (type.role != Role::kEdge) edge.kind = EdgeKind::kClosure;
  if (type.role == Role::kSwitchableEdge) fields.key();
  if (type.role == Role::kMaxMixEdge && states_null_scale(fields)) fields.number();
  edge.measurement = parse_pose<D>(fields, type.dialect);
  if (states_information(fields)) edge.information = edge_information(type.dialect, fields);
  graph_.add_edge(edge);
  edge_origins_.push_back(state_.origin);
}

template <int D>
void GraphBuilder<D>::add_sighting(Fields& fields) {
  check_room_for_edge();
  PendingSighting pending{{}, std::nullopt, state_.origin};
  pending.sighting.pose = fields.key();
  pending.sighting.point = fields.key();
  if (D == 3) pending.offset_id = fields.key();
  pending.sighting.position = parse_vector<D>(fields);
  if (states_information(fields)) pending.sighting.information = parse_upper_triangle<D>(fields);
  sightings_.push_back(pending);
}

template <int D>
void GraphBuilder<D>::add_mixture(Fields& fields) {
  check_room_for_edge();
  const std::vector<Edge<D>> components = parse_mixture<D>(fields, state_.options.convention);
  const std::size_t position = graph_.add_edge(components.front());
  edge_origins_.push_back(state_.origin);
  for (std::size_t c = 1; c < components.size(); ++c, ++alternative_count_) {
    check_room_for_edge();
    graph_.add_alternative(position, components[c]);
  }
}

template <int D>
void GraphBuilder<D>::add_prior(Role role, Fields& fields) {
  check_room_for_edge();
  PendingPrior pending{{}, std::nullopt, role, state_.origin};
  const Key key = fields.key();
  if (D == 3 && (role == Role::kPosePrior || role == Role::kPositionPrior)) {
    pending.offset_id = fields.key();
  }
  const auto parse_position = [&](auto axes) {
    pending.prior = position_prior<D>(key, Vector<D>::Zero(), Matrix<D, D>::Zero());
    pending.prior.measurement.translation.template head<axes>() = parse_vector<axes>(fields);
    auto information = pending.prior.information.template topLeftCorner<axes, axes>();
    information.setIdentity();
    if (states_information(fields)) information = parse_upper_triangle<axes>(fields);
  };
  if (role == Role::kHorizontalGpsFix) {
    parse_position(std::integral_constant<int, 2>());
  } else if (role != Role::kPosePrior) {
    parse_position(std::integral_constant<int, D>());
  } else {
    pending.prior.key = key;
    pending.prior.measurement = parse_valid_pose<D>(fields, Dialect::kG2o);
    if (states_information(fields)) {
      pending.prior.information =
          parse_information<D>(fields, Dialect::kG2o, state_.options.convention);
    }
  }
  priors_.push_back(pending);
}

template <int D>
void GraphBuilder<D>::add_sensor_offset(Fields& fields) {
  const Key id = fields.key();
  const Pose<D> offset = parse_valid_pose<D>(fields, Dialect::kG2o);
  const auto stored = sensor_offsets_.try_emplace({id, state_.origin.file}, offset).first;
  if (differ(stored->second, offset)) {
    throw InputError("sensor offset " + std::to_string(id) + " already has another value");
  }
  check_pose_count(sensor_offsets_.size());
}

// Information is two thirds of an edge's numbers, and most files repeat it from line to line.
template <int D>
const Information<D>& GraphBuilder<D>::edge_information(Dialect dialect, Fields& fields) {
  ParsedInformation& last = last_information_;
  if (fields.rest() == last.text && dialect == last.dialect) {
    fields.skip_rest();
  } else {
    last.text = fields.rest();
    last.dialect = dialect;
    last.value = parse_information<D>(fields, dialect, state_.options.convention);
  }
  return last.value;
}

// Vertigo's generator writes the scale, but its g2o type saves the record without. A file keeps to
// one form, so that a line that has lost a field is not taken for the other.
template <int D>
bool GraphBuilder<D>::states_null_scale(const Fields& fields) {
  constexpr std::size_t kSavedFields = 3 + 6;
  const bool saved = D == 2 && fields.count() == kSavedFields && !state_.unterminated;
  return file_states_null_scales_.try_emplace(state_.origin.file, !saved).first->second;
}

template <int D>
bool GraphBuilder<D>::states_information(const Fields& fields) {
  if (fields.at_end()) {
    if (state_.unterminated && last_stated_information_) {
      throw InputError("the line is cut off: the file ends before its information matrix");
    }
    state_.notices.add("measurements with no information matrix (the identity is assumed)",
                       state_.origin);
  }
  last_stated_information_ = !fields.at_end();
  return last_stated_information_;
}

template <int D>
void GraphBuilder<D>::check_pose_count(std::size_t count) const {
  const std::size_t limit = state_.options.max_poses;
  if (count > limit) {
    throw InputError("the graph exceeds the limit of " + std::to_string(limit) + " poses");
  }
}

template <int D>
void GraphBuilder<D>::check_room_for_edge() const {
  const std::size_t limit = state_.options.max_edges;
  if (edge_origins_.size() + alternative_count_ + priors_.size() + sightings_.size() >= limit) {
    throw InputError("the graph exceeds the limit of " + std::to_string(limit) + " edges");
  }
}

// Robots number their sensors independently, so a record's own file comes first.
template <int D>
const Pose<D>& GraphBuilder<D>::sensor_offset(Key id) const {
  auto found = sensor_offsets_.find({id, state_.origin.file});
  if (found == sensor_offsets_.end()) found = sensor_offsets_.lower_bound({id, 0});
  if (found == sensor_offsets_.end() || found->first.first != id) {
    throw InputError("no PARAMS_SE3OFFSET record defines sensor offset " + std::to_string(id));
  }
  return found->second;
}

// A prior Z on the sensor at X P is a prior Z P^-1 on the pose X, with its error carried along.
template <int D>
Prior<D> GraphBuilder<D>::on_the_pose(const PendingPrior& pending) {
  Prior<D> prior = pending.prior;
  if (!pending.offset_id) return prior;
  const Pose<D> inverse_offset = sensor_offset(*pending.offset_id).inverse();
  if (pending.role == Role::kPosePrior) {
    const TwistMap<D> carry = adjoint(inverse_offset);
    prior.measurement = prior.measurement * inverse_offset;
    prior.information = carry.transpose() * prior.information * carry;
  } else if (!inverse_offset.translation.isZero(0)) {
    state_.notices.add("position priors whose sensor offset is ignored, as it is in g2o",
                       state_.origin);
  }
  return prior;
}

template <int D>
void GraphBuilder<D>::fix_poses() {
  for (const auto& [key, origin] : state_.fixed_keys) {
    const auto vertex = vertices_.find(key);
    if (vertex != vertices_.end()) {
      graph_.fix_pose(key, vertex->second);
    } else {
      state_.notices.add("ids under FIX that have no pose vertex, and stay free", origin);
    }
  }
}

// The solver gives a direction with no information a trace of it, which should not pull towards an
// arbitrary 0. So a fix with no height borrows that of the last pose before it whose height is
// given, or else of the first.
template <int D>
void GraphBuilder<D>::fill_in_heights() {
  const auto lacks_height = [](const PendingPrior& p) { return p.role == Role::kHorizontalGpsFix; };
  if (std::none_of(priors_.begin(), priors_.end(), lacks_height)) return;
  std::map<Key, double> heights;
  for (const auto& [key, pose] : graph_.fixed_poses()) heights[key] = pose.translation[D - 1];
  for (const PendingPrior& pending : priors_) {
    if (lacks_height(pending)) continue;
    heights.emplace(pending.prior.key, pending.prior.measurement.translation[D - 1]);
  }
  for (PendingPrior& pending : priors_) {
    if (!lacks_height(pending) || heights.empty()) continue;
    auto known = heights.upper_bound(pending.prior.key);
    if (known != heights.begin()) --known;
    pending.prior.measurement.translation[D - 1] = known->second;
  }
}

template class GraphBuilder<2>;
template class GraphBuilder<3>;

}  // namespace certipose::internal
