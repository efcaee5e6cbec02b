#include "src/formats/record_values.h"

#include <Eigen/Geometry>

namespace certipose::internal {
namespace {

// Shorter than this, a quaternion's direction is rounding error.
constexpr double kShortestQuaternion = 1e-9;

Matrix<3, 3> parse_quaternion(Fields& fields) {
  const Matrix<4, 1> xyzw = parse_vector<4>(fields);
  const double largest = xyzw.cwiseAbs().maxCoeff();
  if (largest < kShortestQuaternion) throw InputError("the quaternion is zero");
  return Eigen::Quaterniond(Eigen::Vector4d(xyzw / largest).normalized()).toRotationMatrix();
}

Matrix<3, 3> parse_roll_pitch_yaw(Fields& fields) {
  const Matrix<3, 1> angles = parse_vector<3>(fields);
  return (Eigen::AngleAxisd(angles[2], Eigen::Vector3d::UnitZ()) *
          Eigen::AngleAxisd(angles[1], Eigen::Vector3d::UnitY()) *
          Eigen::AngleAxisd(angles[0], Eigen::Vector3d::UnitX()))
      .toRotationMatrix();
}

}  // namespace

template <int D>
Pose<D> parse_pose(Fields& fields, [[maybe_unused]] Dialect dialect) {
  const Matrix<3, 1> head = parse_vector<3>(fields);
  if constexpr (D == 2) {
    return pose2(head[0], head[1], head[2]);
  } else {
    return {dialect == Dialect::kToro ? parse_roll_pitch_yaw(fields) : parse_quaternion(fields),
            head};
  }
}

template <int D>
Information<D> parse_information(Fields& fields, Dialect dialect,
                                 [[maybe_unused]] Convention convention) {
  Information<D> information;
  if constexpr (D == 2) {
    if (dialect != Dialect::kToro) return parse_upper_triangle<3>(fields);
    const Matrix<6, 1> v = parse_vector<6>(fields);
    information << v[0], v[1], v[4], v[1], v[2], v[5], v[4], v[5], v[3];
  } else {
    information = parse_upper_triangle<6>(fields);
    if (dialect == Dialect::kExpmap) {
      information.template topRows<3>().swap(information.template bottomRows<3>());
      information.template leftCols<3>().swap(information.template rightCols<3>());
    } else if (dialect == Dialect::kG2o && convention == Convention::kG2o) {
      information = in_rotation_unit(information, 2);
    }
  }
  return information;
}

template Pose2 parse_pose<2>(Fields&, Dialect);
template Pose3 parse_pose<3>(Fields&, Dialect);
template Information<2> parse_information<2>(Fields&, Dialect, Convention);
template Information<3> parse_information<3>(Fields&, Dialect, Convention);

}  // namespace certipose::internal
