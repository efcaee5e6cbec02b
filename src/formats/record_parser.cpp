#include "src/formats/record_parser.h"

#include "src/formats/mixture.h"
#include "src/formats/record_values.h"
#include "src/formats/similarity_records.h"
#include "src/graph/euler_angles.h"

namespace certipose::internal {
namespace {

Mount parse_mount(const RecordType& type, Fields& fields) {
  if (type.offsets == Offsets::kNone) return {};
  return {fields.key(), type.offsets == Offsets::kIgnored};
}

// Whether the translation's block and the rotation's are multiples of the identity, and uncoupled.
template <int D>
bool is_isotropic(const Information<D>& information) {
  constexpr double kPrintedPrecision = 1e-5;
  const auto scale = [&](int k) { return information(k < D ? 0 : D, k < D ? 0 : D); };
  for (int row = 0; row < kPoseDof<D>; ++row) {
    for (int column = row; column < kPoseDof<D>; ++column) {
      const double excess = information(row, column) - (row == column ? scale(row) : 0);
      if (std::abs(excess) > kPrintedPrecision * std::sqrt(scale(row) * scale(column)))
        return false;
    }
  }
  return true;
}

}  // namespace

template <int D>
void RecordParser<D>::parse(const RecordType& type, Fields& fields) {
  switch (type.role) {
    case Role::kEdge:
    case Role::kSwitchableEdge:
    case Role::kMaxMixEdge:
    case Role::kTagEdge:
      parse_edge(type, fields);
      break;
    case Role::kMixture:
      parse_components(fields);
      break;
    case Role::kSighting:
    case Role::kBearingRange:
      parse_sighting(type, fields);
      break;
    case Role::kDirection:
      parse_direction(fields);
      break;
    case Role::kPosePrior:
      parse_pose_prior(type, fields);
      break;
    case Role::kPositionPrior:
    case Role::kPointPrior:
      parse_position_prior<D>(type, fields);
      break;
    case Role::kHorizontalPrior:
      parse_position_prior<2>(type, fields);
      break;
    case Role::kOrientationPrior:
      parse_orientation_prior(fields);
      break;
    case Role::kPlane:
    case Role::kPlaneSighting:
      parse_floor(type, fields);
      break;
    case Role::kSimilarityVertex:
      if constexpr (D == 3) parse_similarity_vertex(fields, builder_);
      break;
    case Role::kSimilarityEdge:
      if constexpr (D == 3) parse_similarity_edge(fields, builder_);
      break;
    default:
      parse_vertex(type, fields);
  }
  fields.expect_end();
}

template <int D>
void RecordParser<D>::parse_vertex(const RecordType& type, Fields& fields) {
  const Key key = fields.key();
  if (type.role == Role::kPoint) return builder_.add_point(key, parse_vector<D>(fields));
  const Pose<D> pose = parse_pose<D>(fields, type.dialect);
  type.role == Role::kVertex ? builder_.add_vertex(key, pose)
                             : builder_.add_sensor_offset(key, pose);
}

template <int D>
void RecordParser<D>::parse_edge(const RecordType& type, Fields& fields) {
  Edge<D> edge;
  edge.from = fields.key();
  edge.to = fields.key();
  const Mount from = parse_mount(type, fields);
  const Mount to = parse_mount(type, fields);
  if (type.role != Role::kEdge) edge.kind = EdgeKind::kClosure;
  if (type.role == Role::kSwitchableEdge) fields.key();
  if (type.role == Role::kMaxMixEdge && states_null_scale(fields)) fields.number();
  EulerAngles angles{};
  edge.measurement = parse_pose<D>(fields, type.dialect, &angles);
  if (are_wide(angles) && !from.id) builder_.note_wide_angles(angles);
  if (states_information(fields)) edge.information = edge_information(type.dialect, fields);
  if (type.dialect == Dialect::kExpmap && !is_isotropic<D>(edge.information)) {
    state_.notices.add(
        "EDGE_SE3:EXPMAP records with anisotropic information (g2o applies it in the world's "
        "frame, so its optimum differs)",
        state_.origin);
  }
  from.id&& to.id ? builder_.add_edge_between_sensors(edge, *from.id, *to.id)
                  : builder_.add_edge(edge);
}

template <int D>
void RecordParser<D>::parse_components(Fields& fields) {
  const std::vector<Edge<D>> components = parse_mixture<D>(fields, state_.options.convention);
  builder_.add_edge(components.front());
  for (std::size_t c = 1; c < components.size(); ++c) builder_.add_alternative(components[c]);
}

template <int D>
void RecordParser<D>::parse_pose_prior(const RecordType& type, Fields& fields) {
  Prior<D> prior;
  prior.key = fields.key();
  const Mount mount = parse_mount(type, fields);
  prior.measurement = parse_pose<D>(fields, type.dialect);
  if (states_information(fields)) prior.information = edge_information(type.dialect, fields);
  builder_.add_prior(prior, mount);
}

template <int D>
template <int Axes>
void RecordParser<D>::parse_position_prior(const RecordType& type, Fields& fields) {
  Prior<D> prior;
  prior.key = fields.key();
  const Mount mount = parse_mount(type, fields);
  prior.measurement.translation.template head<Axes>() = parse_vector<Axes>(fields);
  prior.information.setZero();
  prior.information.template topLeftCorner<Axes, Axes>() = information_or_identity<Axes>(fields);
  type.role == Role::kPointPrior ? builder_.add_point_prior(prior)
                                 : builder_.add_prior(prior, mount);
}

template <int D>
void RecordParser<D>::parse_orientation_prior([[maybe_unused]] Fields& fields) {
  if constexpr (D == 3) {
    const Key key = fields.key();
    const Matrix<4, 1> wxyz = parse_vector<4>(fields);
    builder_.add_prior(orientation_prior(key, wxyz, information_or_identity<3>(fields)));
  }
}

template <int D>
void RecordParser<D>::parse_sighting(const RecordType& type, Fields& fields) {
  Sighting<D> sighting;
  sighting.pose = fields.key();
  sighting.point = fields.key();
  const Mount mount = parse_mount(type, fields);
  if constexpr (D == 2) {
    if (type.role == Role::kBearingRange) {
      parse_bearing_range(fields, sighting);
      return builder_.add_sighting(sighting);
    }
  }
  sighting.position = parse_vector<D>(fields);
  sighting.information = information_or_identity<D>(fields);
  if (type.dialect == Dialect::kCovariance)
    sighting.information = inverse_of_covariance(sighting.information);
  builder_.add_sighting(sighting, mount);
}

template <int D>
void RecordParser<D>::parse_direction(Fields& fields) {
  Direction<D> direction;
  direction.key = fields.key();
  direction.world = parse_vector<D>(fields);
  direction.seen = parse_vector<D>(fields);
  direction.information = information_or_identity<D>(fields);
  builder_.add_direction(direction);
}

template <int D>
void RecordParser<D>::parse_floor(const RecordType& type, Fields& fields) {
  const Key key = fields.key();
  if (type.role == Role::kPlaneSighting)
    return builder_.add_plane_sighting(
        {key, fields.key(), parse_plane(fields), parse_upper_triangle<3>(fields)});
  builder_.add_plane(key, parse_plane(fields));
  fields.skip_rest();
}

template <int D>
template <int N>
Matrix<N, N> RecordParser<D>::information_or_identity(Fields& fields) {
  if (states_information(fields)) return parse_upper_triangle<N>(fields);
  return Matrix<N, N>::Identity();
}

// Information is two thirds of an edge's numbers, and most files repeat it from line to line.
template <int D>
const Information<D>& RecordParser<D>::edge_information(Dialect dialect, Fields& fields) {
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
bool RecordParser<D>::states_null_scale(const Fields& fields) {
  constexpr std::size_t kSavedFields = 3 + 6;
  const bool saved = D == 2 && fields.count() == kSavedFields && !state_.unterminated;
  return file_states_null_scales_.try_emplace(state_.origin.file, !saved).first->second;
}

template <int D>
bool RecordParser<D>::states_information(const Fields& fields) {
  if (fields.at_end()) {
    if (state_.unterminated && last_stated_information_) {
      throw InputError("the line is cut off: the file ends before its information matrix");
    }
    state_.note_missing_information();
  }
  last_stated_information_ = !fields.at_end();
  return last_stated_information_;
}

template class RecordParser<2>;
template class RecordParser<3>;

}  // namespace certipose::internal
