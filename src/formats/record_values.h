// The numbers of a record as poses and information in the library's conventions.
#pragma once

#include "certipose/io.h"
#include "src/formats/fields.h"
#include "src/formats/record_types.h"

namespace certipose::internal {

template <int N>
Matrix<N, 1> parse_vector(Fields& fields) {
  Matrix<N, 1> vector;
  for (int i = 0; i < N; ++i) vector[i] = fields.number();
  return vector;
}

/// A symmetric matrix from its upper triangle, row by row.
template <int N>
Matrix<N, N> parse_upper_triangle(Fields& fields) {
  Matrix<N, N> matrix;
  for (int row = 0; row < N; ++row) {
    for (int column = row; column < N; ++column) {
      matrix(row, column) = matrix(column, row) = fields.number();
    }
  }
  return matrix;
}

/// Information over the rotation coordinates multiplied by `factor`.
inline Information<3> in_rotation_unit(Information<3> information, double factor) {
  information.bottomRows<3>() /= factor;
  information.rightCols<3>() /= factor;
  return information;
}

/// Exchanges the rotation's coordinates with the translation's.
Information<3> with_halves_swapped(Information<3> information);

/// Throws InputError unless the covariance is positive definite.
template <int N>
Matrix<N, N> inverse_of_covariance(const Matrix<N, N>& covariance);

/// From a 4 x 4 matrix. Throws InputError unless its last row is 0 0 0 1.
Pose3 pose_of_matrix(const Matrix<4, 4>& matrix);

/// hdl_graph_slam's, whose information is over the difference of two quaternions' vector parts.
Prior<3> orientation_prior(Key key, const Matrix<4, 1>& wxyz, const Matrix<3, 3>& information);

/// Reads a bearing, a range and their deviations, as a position and its information.
void parse_bearing_range(Fields& fields, Sighting<2>& sighting);

/// (n, d) of the plane n.x + d = 0, with n of unit length.
using Plane = Matrix<4, 1>;

Plane parse_plane(Fields& fields);

/// hdl_graph_slam's floor, in the frame of the pose that sees it.
struct PlaneSighting {
  Key pose = 0;
  Key id = 0;
  Plane plane;
  Matrix<3, 3> information;
};

struct FloorMeasurements {
  Direction<3> normal;
  Prior<3> height;
};

/// What a sighting of a fixed plane says of its pose. The prior has no information along the plane,
/// where it lies over `near`.
FloorMeasurements floor_measurements(const PlaneSighting& sighting, const Plane& fixed,
                                     const Matrix<3, 1>& near);

/// If the rotation is spelt by angles, `angles` gets its roll, pitch and yaw as written.
template <int D>
Pose<D> parse_pose(Fields& fields, Dialect dialect, std::array<double, 3>* angles = nullptr);

template <int D>
Information<D> parse_information(Fields& fields, Dialect dialect, Convention convention);

}  // namespace certipose::internal
