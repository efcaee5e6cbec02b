// Distances between two maps of the same poses, whose frames are arbitrary.
#pragma once

#include <Eigen/Geometry>
#include <vector>

#include "certipose/pose.h"

namespace certipose::bench {

/// A column for each pose, about their centre.
template <int D>
Eigen::Matrix<double, D, Eigen::Dynamic> centred_positions(const std::vector<Pose<D>>& poses) {
  Eigen::Matrix<double, D, Eigen::Dynamic> positions(D, poses.size());
  for (Eigen::Index i = 0; i < positions.cols(); ++i) positions.col(i) = poses[i].translation;
  const Matrix<D, 1> centre = positions.rowwise().mean();
  return positions.colwise() - centre;
}

template <int D>
Matrix<D, D> closest_rotation(const Matrix<D, D>& matrix) {
  const Eigen::JacobiSVD<Matrix<D, D>> svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix<D, D> left = svd.matrixU();
  if (left.determinant() * svd.matrixV().determinant() < 0) left.col(D - 1) *= -1;
  return left * svd.matrixV().transpose();
}

/// Each pose's distance from its reference, after the rigid motion that fits the positions best.
template <int D>
Eigen::VectorXd position_errors(const std::vector<Pose<D>>& estimate,
                                const std::vector<Pose<D>>& reference) {
  const auto moved = centred_positions(estimate);
  const auto fixed = centred_positions(reference);
  const Matrix<D, D> turn = closest_rotation<D>(fixed.lazyProduct(moved.transpose()));
  return (turn.lazyProduct(moved) - fixed).colwise().norm();
}

inline double angle_of(const Matrix<2, 2>& rotation) {
  return std::atan2(rotation(1, 0), rotation(0, 0));
}

/// The mean angle from the reference, after the turn that fits the rotations best.
inline double mean_rotation_error(const std::vector<Pose2>& estimate,
                                  const std::vector<Pose2>& reference) {
  Matrix<2, 2> offsets = Matrix<2, 2>::Zero();
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    offsets += reference[i].rotation * estimate[i].rotation.transpose();
  }
  const Matrix<2, 2> turn = closest_rotation<2>(offsets);
  double sum = 0;
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    sum += std::abs(angle_of(reference[i].rotation.transpose() * turn * estimate[i].rotation));
  }
  return sum / static_cast<double>(estimate.size());
}

}  // namespace certipose::bench
