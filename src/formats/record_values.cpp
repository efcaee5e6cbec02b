#include "src/formats/record_values.h"

#include <Eigen/Geometry>

#include "src/geometry/geometry.h"
#include "src/geometry/small_cholesky.h"
#include "src/graph/euler_angles.h"

namespace certipose::internal {
namespace {

// Shorter than this, a quaternion's direction is rounding error.
constexpr double kShortestQuaternion = 1e-9;

Eigen::Quaterniond unit_quaternion(const Matrix<4, 1>& xyzw) {
  const double largest = xyzw.cwiseAbs().maxCoeff();
  if (largest < kShortestQuaternion) throw InputError("the quaternion is zero");
  return Eigen::Quaterniond(Eigen::Vector4d(xyzw / largest).normalized());
}

Matrix<3, 3> parse_quaternion(Fields& fields) {
  return unit_quaternion(parse_vector<4>(fields)).toRotationMatrix();
}

// xx xy yy aa xa ya
Matrix<3, 3> in_toro_order(const Matrix<6, 1>& v) {
  Matrix<3, 3> matrix;
  matrix << v[0], v[1], v[4], v[1], v[2], v[5], v[4], v[5], v[3];
  return matrix;
}

// xx xy xa yy ya aa
Matrix<3, 3> in_g2o_order(const Matrix<6, 1>& v) {
  Matrix<3, 3> matrix;
  matrix << v[0], v[1], v[2], v[1], v[3], v[4], v[2], v[4], v[5];
  return matrix;
}

// Sylvester's criterion: the leading minors are positive.
template <int N>
bool is_positive_definite(const Matrix<N, N>& m) {
  return m(0, 0) > 0 && m(0, 0) * m(1, 1) > m(0, 1) * m(0, 1) && m.determinant() > 0;
}

// RTAB-Map and some of GTSAM's files put g2o's order under TORO's tag. A large diagonal entry then
// lands off the diagonal, and a small one on it, which is no information matrix.
Matrix<3, 3> parse_toro_information(Fields& fields) {
  const Matrix<6, 1> v = parse_vector<6>(fields);
  const bool mislabelled =
      !is_positive_definite(in_toro_order(v)) && is_positive_definite(in_g2o_order(v));
  return mislabelled ? in_g2o_order(v) : in_toro_order(v);
}

// GTSAM tells the order from the zeros. A covariance has none on its diagonal.
Matrix<3, 3> parse_planar_covariance(Fields& fields) {
  const Matrix<6, 1> v = parse_vector<6>(fields);
  return v[5] == 0 ? in_toro_order(v) : in_g2o_order(v);
}

}  // namespace

Information<3> with_halves_swapped(Information<3> information) {
  information.topRows<3>().swap(information.bottomRows<3>());
  information.leftCols<3>().swap(information.rightCols<3>());
  return information;
}

template <int N>
Matrix<N, N> inverse_of_covariance(const Matrix<N, N>& covariance) {
  if constexpr (N <= 3) {
    if (is_positive_definite(covariance)) return covariance.inverse();
  } else {
    const Matrix<N, N> root = upper_inverse(upper_root(covariance));
    if (root.allFinite()) return root * root.transpose();
  }
  throw InputError("the covariance is not positive definite");
}

Pose3 pose_of_matrix(const Matrix<4, 4>& matrix) {
  constexpr double kRounding = 1e-5;
  for (int column = 0; column < 4; ++column) {
    if (std::abs(matrix(3, column) - (column == 3 ? 1 : 0)) > kRounding) {
      throw InputError("the last row of the matrix is not 0 0 0 1; it may be transposed");
    }
  }
  return {matrix.topLeftCorner<3, 3>(), matrix.topRightCorner<3, 1>()};
}

// A small turn a in the pose's frame moves the vector part v by (w I + [v]) a / 2.
Prior<3> orientation_prior(Key key, const Matrix<4, 1>& wxyz, const Matrix<3, 3>& information) {
  const Eigen::Quaterniond q = unit_quaternion({wxyz[1], wxyz[2], wxyz[3], wxyz[0]});
  const Matrix<3, 3> slope =
      (q.w() * Matrix<3, 3>::Identity() + cross_matrix(Vector<3>(q.vec()))) / 2;
  Prior<3> prior{key, {q.toRotationMatrix()}, Information<3>::Zero()};
  prior.information.bottomRightCorner<3, 3>() = slope.transpose() * information * slope;
  return prior;
}

// An error in the bearing moves the point across the line of sight, by the range times as much.
void parse_bearing_range(Fields& fields, Sighting<2>& sighting) {
  const Matrix<2, 2> axes = pose2(0, 0, fields.number()).rotation;
  const double range = fields.number();
  const double across = range * fields.number();
  const double along = fields.number();
  if (!(range > 0 && across > 0 && along > 0)) {
    throw InputError("the range and both deviations must be above 0");
  }
  const Matrix<2, 2> root = axes * Vector<2>(1 / along, 1 / across).asDiagonal();
  sighting.position = range * axes.col(0);
  sighting.information = root * root.transpose();
}

// The plane is n.x + d = 0, so a pose sees the normal R^T n and the offset d + n.t. g2o's error is
// the normal's azimuth and elevation, in axes whose first is the normal, and then the offset's.
FloorMeasurements floor_measurements(const PlaneSighting& sighting, const Plane& fixed,
                                     const Matrix<3, 1>& near) {
  const Vector<3> normal = sighting.plane.head<3>();
  const Matrix<3, 3> axes = rotation_of_angles(
      {0, -std::atan2(normal.z(), normal.head<2>().norm()), std::atan2(normal.y(), normal.x())});
  Matrix<3, 3> turning = Matrix<3, 3>::Zero();
  turning.bottomRightCorner<2, 2>() = sighting.information.topLeftCorner<2, 2>();
  turning(0, 0) = turning.trace() / 2;  // no small turn moves the normal along itself
  const Vector<3> up = fixed.head<3>();
  const Vector<3> position = near + up * (sighting.plane[3] - fixed[3] - up.dot(near));
  return {
      {sighting.pose, up, normal, axes * turning * axes.transpose()},
      position_prior<3>(sighting.pose, position, sighting.information(2, 2) * up * up.transpose())};
}

Plane parse_plane(Fields& fields) {
  const Plane plane = parse_vector<4>(fields);
  const double length = plane.head<3>().stableNorm();
  if (length == 0) throw InputError("the plane's normal is zero");
  return plane / length;
}

template <int D>
Pose<D> parse_pose(Fields& fields, [[maybe_unused]] Dialect dialect,
                   std::array<double, 3>* angles) {
  const Matrix<3, 1> head = parse_vector<3>(fields);
  if constexpr (D == 2) {
    if (angles != nullptr) *angles = {0, 0, head[2]};
    return pose2(head[0], head[1], head[2]);
  } else {
    if (dialect != Dialect::kToro) return {parse_quaternion(fields), head};
    const std::array<double, 3> written{fields.number(), fields.number(), fields.number()};
    if (angles != nullptr) *angles = written;
    return {rotation_of_angles(written), head};
  }
}

template <int D>
Information<D> parse_information(Fields& fields, Dialect dialect,
                                 [[maybe_unused]] Convention convention) {
  Information<D> information;
  if constexpr (D == 2) {
    if (dialect == Dialect::kCovariance)
      return inverse_of_covariance(parse_planar_covariance(fields));
    information = dialect == Dialect::kToro ? parse_toro_information(fields)
                                            : parse_upper_triangle<3>(fields);
  } else {
    information = parse_upper_triangle<6>(fields);
    if (dialect == Dialect::kExpmap ||
        (dialect == Dialect::kToro && convention == Convention::kGtsam)) {
      information = with_halves_swapped(information);
    } else if (dialect == Dialect::kG2o && convention == Convention::kG2o) {
      information = in_rotation_unit(information, 2);
    }
  }
  return information;
}

template Matrix<2, 2> inverse_of_covariance(const Matrix<2, 2>&);
template Matrix<3, 3> inverse_of_covariance(const Matrix<3, 3>&);
template Matrix<6, 6> inverse_of_covariance(const Matrix<6, 6>&);
template Pose2 parse_pose<2>(Fields&, Dialect, std::array<double, 3>*);
template Pose3 parse_pose<3>(Fields&, Dialect, std::array<double, 3>*);
template Information<2> parse_information<2>(Fields&, Dialect, Convention);
template Information<3> parse_information<3>(Fields&, Dialect, Convention);

}  // namespace certipose::internal
