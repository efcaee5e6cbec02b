// Roll, pitch and yaw, which mean Rz(yaw) Ry(pitch) Rx(roll).
#pragma once

#include <array>
#include <cmath>

#include "src/geometry/geometry.h"

namespace certipose::internal {

using EulerAngles = std::array<double, 3>;

inline Matrix<3, 3> rotation_of_angles(const EulerAngles& angles) {
  return rotation_exp(Vector<3>(0, 0, angles[2])) * rotation_exp(Vector<3>(0, angles[1], 0)) *
         rotation_exp(Vector<3>(angles[0], 0, 0));
}

inline EulerAngles angles_of_rotation(const Matrix<3, 3>& r) {
  return {std::atan2(r(2, 1), r(2, 2)), std::atan2(-r(2, 0), std::hypot(r(2, 1), r(2, 2))),
          std::atan2(r(1, 0), r(0, 0))};
}

/// Whether `angles_of_rotation` would give other angles for their rotation.
inline bool are_wide(const EulerAngles& angles) {
  return std::abs(angles[0]) > kPi || std::abs(angles[1]) > kPi / 2 || std::abs(angles[2]) > kPi;
}

}  // namespace certipose::internal
