#include "src/formats/pyfg_records.h"

#include <array>

#include "src/formats/record_types.h"
#include "src/formats/record_values.h"
#include "src/graph/euler_angles.h"
#include "src/graph/symbols.h"

namespace certipose::internal {
namespace {

constexpr std::array<RecordType, 13> kPyfgTypes{{
    {"EDGE_RANGE", Role::kRange, 0},
    {"EDGE_SE2", Role::kEdge, 2},
    {"EDGE_SE3:QUAT", Role::kEdge, 3},
    {"VERTEX_SE2", Role::kVertex, 2},
    {"VERTEX_SE3:QUAT", Role::kVertex, 3},
    {"EDGE_SE2_XY", Role::kSighting, 2},
    {"EDGE_SE3_XYZ", Role::kSighting, 3},
    {"VERTEX_XY", Role::kPoint, 2},
    {"VERTEX_XYZ", Role::kPoint, 3},
    {"VERTEX_SE2:PRIOR", Role::kPosePrior, 2},
    {"VERTEX_SE3:QUAT:PRIOR", Role::kPosePrior, 3},
    {"VERTEX_XY:PRIOR", Role::kPointPrior, 2},
    {"VERTEX_XYZ:PRIOR", Role::kPointPrior, 3},
}};

const RecordType* find_pyfg_type(std::string_view tag) {
  for (const RecordType& type : kPyfgTypes) {
    if (spells(tag, type.tag)) return &type;
  }
  return nullptr;
}

Key parse_symbol(Fields& fields) {
  const std::string_view text = fields.required_word();
  const std::optional<Key> key = symbol_named(text);
  if (!key) throw InputError(in_quotes(text) + " is not a symbol, such as A12");
  return *key;
}

template <int N>
Matrix<N, N> parse_covariance_as_information(Fields& fields) {
  return inverse_of_covariance<N>(parse_upper_triangle<N>(fields));
}

template <int D, class Measured>
void parse_pose_measurement(Fields& fields, Measured& item, EulerAngles* angles = nullptr) {
  item.measurement = parse_pose<D>(fields, Dialect::kG2o, angles);
  item.information = parse_covariance_as_information<kPoseDof<D>>(fields);
}

// A letter stands for a robot, so no edge between two letters is odometry.
template <int D>
void parse_pyfg_edge(Key from, Fields& fields, GraphBuilder<D>& builder) {
  Edge<D> edge;
  edge.from = from;
  edge.to = parse_symbol(fields);
  if (letter_of(edge.from) != letter_of(edge.to)) edge.kind = EdgeKind::kClosure;
  EulerAngles angles{};
  parse_pose_measurement<D>(fields, edge, &angles);
  if (are_wide(angles)) builder.note_wide_angles(angles);
  builder.add_edge(edge);
}

template <int D>
void parse_pyfg_fields(Role role, Key key, Fields& fields, GraphBuilder<D>& builder) {
  if (role == Role::kEdge) return parse_pyfg_edge(key, fields, builder);
  if (role == Role::kVertex) return builder.add_vertex(key, parse_pose<D>(fields, Dialect::kG2o));
  if (role == Role::kPoint) return builder.add_point(key, parse_vector<D>(fields));
  if (role == Role::kSighting) {
    return builder.add_sighting({key, parse_symbol(fields), parse_vector<D>(fields),
                                 parse_covariance_as_information<D>(fields)});
  }
  if (role == Role::kPointPrior) {
    const Matrix<D, 1> position = parse_vector<D>(fields);
    return builder.add_point_prior(
        position_prior<D>(key, position, parse_covariance_as_information<D>(fields)));
  }
  Prior<D> prior;
  prior.key = key;
  parse_pose_measurement<D>(fields, prior);
  builder.add_prior(prior);
}

void parse_pyfg_range(Key from, Fields& fields, ReadState& state) {
  RangeRecord range{from, parse_symbol(fields), fields.number()};
  const double variance = fields.number();
  if (!(variance > 0)) throw InputError("the variance must be above 0");
  range.information = 1 / variance;
  range.letter_marks_points = true;
  state.add_range(range);
}

}  // namespace

bool is_pyfg_tag(std::string_view tag) { return find_pyfg_type(tag) != nullptr; }

bool is_pyfg_record(std::string_view tag, const Fields& fields) {
  const std::string_view rest = fields.rest();
  std::size_t second = 0;
  while (second < rest.size() && rest[second] > ' ') ++second;
  while (second < rest.size() && rest[second] <= ' ') ++second;
  return (begins_symbol(rest) || begins_symbol(rest.substr(second))) && is_pyfg_tag(tag);
}

void parse_pyfg_record(std::string_view tag, Fields& fields, ReadState& state,
                       GraphBuilder<2>& planar, GraphBuilder<3>& spatial) {
  const RecordType& type = *find_pyfg_type(tag);
  if (type.role != Role::kPoint) {
    if (begins_symbol(fields.rest()))
      throw InputError("a symbol stands where .pyfg has a time, and g2o a number for an id");
    fields.number();
  }
  const Key key = parse_symbol(fields);
  if (type.role == Role::kRange) {
    parse_pyfg_range(key, fields, state);
  } else {
    state.set_dimension(type.dimension, type.tag);
    type.dimension == 2 ? parse_pyfg_fields(type.role, key, fields, planar)
                        : parse_pyfg_fields(type.role, key, fields, spatial);
  }
  fields.expect_end();
}

}  // namespace certipose::internal
