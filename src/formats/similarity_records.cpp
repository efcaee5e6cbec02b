// g2o keeps the inverse of each similarity that a record spells, so an edge's error is the
// logarithm of Z^-1 X_from^-1 X_to. It is over (rotation, translation, scale), in the measured
// pose's frame and units, as the library's is over (translation, rotation, scale).
#include "src/formats/similarity_records.h"

#include <cmath>

#include "src/formats/pose_fields.h"
#include "src/formats/record_values.h"
#include "src/geometry/similarity.h"

namespace certipose::internal {
namespace {

// Returns the scale.
double parse_logarithm(Fields& fields, Pose3& pose) {
  ScaledTwist<3> twist;
  twist.segment<3>(3) = parse_vector<3>(fields);
  twist.head<3>() = parse_vector<3>(fields);
  twist[6] = fields.number();
  const double scale = std::exp(twist[6]);
  if (!(scale >= 1e-50 && scale <= 1e50))
    throw InputError("the seventh number is the logarithm of a scale, from 1e-50 to 1e50");
  pose = similarity_exp<3>(twist).pose;
  return scale;
}

void write_logarithm(OutputFile& file, const Pose3& pose, double scale) {
  const ScaledTwist<3> twist = similarity_log<3>({pose, scale});
  for (const int k : {3, 4, 5, 0, 1, 2, 6}) file.field(twist[k]);
}

}  // namespace

void parse_similarity_vertex(Fields& fields, GraphBuilder<3>& builder) {
  const Key key = fields.key();
  Pose3 pose;
  const double scale = parse_logarithm(fields, pose);
  parse_vector<4>(fields);  // a camera's intrinsics, which only projections use
  builder.add_scaled_vertex(key, pose, scale);
}

void parse_similarity_edge(Fields& fields, GraphBuilder<3>& builder) {
  Edge<3> edge;
  edge.from = fields.key();
  edge.to = fields.key();
  EdgeScale<3> scale{parse_logarithm(fields, edge.measurement)};
  const Matrix<7, 7> information = parse_upper_triangle<7>(fields);
  edge.information = with_halves_swapped(information.topLeftCorner<6, 6>());
  scale.coupling << information.block<3, 1>(3, 6), information.block<3, 1>(0, 6);
  scale.information = information(6, 6);
  builder.add_similarity(edge, scale);
}

void write_similarity_vertex(OutputFile& file, Key key, const Pose3& pose, double scale) {
  file.write("VERTEX_SIM3:EXPMAP");
  file.field(key);
  write_logarithm(file, pose, scale);
  file.write(" 1 1 0 0\n");
}

void write_similarity_edge(OutputFile& file, const Edge<3>& edge, const EdgeScale<3>& scale) {
  if (!edge.lever.isZero(0)) throw InputError("g2o's record of a similarity cannot hold a lever");
  file.write("EDGE_SIM3:EXPMAP");
  file.field(edge.from);
  file.field(edge.to);
  write_logarithm(file, edge.measurement, scale.scale);
  const Information<3> rigid = with_halves_swapped(edge.information);
  for (int row = 0; row < 6; ++row) {
    for (int column = row; column < 6; ++column) file.field(rigid(row, column));
    file.field(scale.coupling[(row + 3) % 6]);
  }
  file.field(scale.information);
  file.write("\n");
}

}  // namespace certipose::internal
