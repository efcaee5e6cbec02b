#include "src/graph/validation.h"

#include <Eigen/LU>

#include "src/geometry/geometry.h"

namespace certipose::internal {
namespace {

// Wide enough for single precision and for printed digits, narrow enough to catch a wrong matrix.
constexpr double kRoundingAllowance = 1e-3;

// Products of a few such numbers, summed over a graph, stay within the range of a double.
constexpr double kLargestMagnitude = 1e50;

template <int D>
double distance_from_orthogonal(const Matrix<D, D>& matrix) {
  return (matrix.transpose() * matrix - Matrix<D, D>::Identity()).cwiseAbs().maxCoeff();
}

}  // namespace

template <int D>
const char* pose_fault(const Pose<D>& pose) {
  if (!pose.rotation.allFinite() || !pose.translation.allFinite()) {
    return "the pose holds NaN or infinity";
  }
  if (pose.translation.cwiseAbs().maxCoeff() > kLargestMagnitude) {
    return "the translation exceeds 1e50";
  }
  if (!(distance_from_orthogonal<D>(pose.rotation) <= kRoundingAllowance)) {
    return "the rotation matrix is not orthogonal";
  }
  return pose.rotation.determinant() < 0 ? "the rotation matrix is a reflection" : nullptr;
}

template <int D>
const char* vector_fault(const Matrix<D, 1>& vector) {
  if (!vector.allFinite()) return "a vector holds NaN or infinity";
  return vector.cwiseAbs().maxCoeff() > kLargestMagnitude ? "a vector exceeds 1e50" : nullptr;
}

template <int N>
const char* information_fault(const Matrix<N, N>& information) {
  if (!information.allFinite()) return "the information matrix holds NaN or infinity";
  const double largest = information.cwiseAbs().maxCoeff();
  if (largest > kLargestMagnitude) return "the information exceeds 1e50";
  const double asymmetry = (information - information.transpose()).cwiseAbs().maxCoeff();
  return asymmetry > kRoundingAllowance * largest ? "the information matrix is not symmetric"
                                                  : nullptr;
}

template <int D>
Pose<D> orthonormalised(const Pose<D>& pose) {
  if (distance_from_orthogonal<D>(pose.rotation) <= 2e-15) return pose;
  return {nearest_rotation(pose.rotation), pose.translation};
}

template const char* pose_fault(const Pose2&);
template const char* pose_fault(const Pose3&);
template const char* vector_fault(const Vector<2>&);
template const char* vector_fault(const Vector<3>&);
template const char* information_fault(const Matrix<2, 2>&);
template const char* information_fault(const Matrix<3, 3>&);
template const char* information_fault(const Matrix<6, 6>&);
template Pose2 orthonormalised(const Pose2&);
template Pose3 orthonormalised(const Pose3&);

}  // namespace certipose::internal
