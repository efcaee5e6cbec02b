// What the library demands of a caller's numbers.
#pragma once

#include "certipose/pose.h"

namespace certipose::internal {

/// Why `pose` cannot be used, or null if it can.
template <int D>
const char* pose_fault(const Pose<D>& pose);

/// Why `information` cannot be used, or null if it can.
template <int N>
const char* information_fault(const Matrix<N, N>& information);

/// Why a position or a lever cannot be used, or null if it can.
template <int D>
const char* vector_fault(const Matrix<D, 1>& vector);

/// `pose` with the rounding in its rotation removed. It must have no fault.
template <int D>
Pose<D> orthonormalised(const Pose<D>& pose);

/// In any entry, by however little.
template <int D>
bool differ(const Pose<D>& first, const Pose<D>& second) {
  return first.rotation != second.rotation || first.translation != second.translation;
}

}  // namespace certipose::internal
