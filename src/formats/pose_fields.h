// Poses and matrices as the fields of an output line.
#pragma once

#include <Eigen/Geometry>
#include <cmath>
#include <limits>

#include "certipose/error.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "src/formats/output_file.h"

namespace certipose::internal {

template <int N>
void write_vector(OutputFile& file, const Matrix<N, 1>& vector) {
  for (int i = 0; i < N; ++i) file.field(vector[i]);
}

/// x y angle. An angle that was read from a short decimal comes back from its matrix within
/// rounding, and is written as that decimal again.
inline void write_pose(OutputFile& file, const Pose2& pose) {
  write_vector(file, pose.translation);
  const double angle = std::atan2(pose.rotation(1, 0), pose.rotation(0, 0));
  const double shortened = static_cast<double>(std::llrint(angle * 1e9)) / 1e9;
  const double rounding = std::numeric_limits<double>::epsilon() * std::abs(angle);
  file.field(std::abs(shortened - angle) <= rounding ? shortened : angle);
}

/// x y z qx qy qz qw, with qw not negative
inline void write_pose(OutputFile& file, const Pose3& pose) {
  const Eigen::Quaterniond quaternion(pose.rotation);
  write_vector(file, pose.translation);
  write_vector<4>(file, quaternion.coeffs() * (quaternion.w() < 0 ? -1 : 1));
}

template <int D>
void require_pose_for_each_key(const Result<D>& result) {
  if (result.poses.size() != result.keys.size()) {
    throw InputError("the result does not have one pose for each key");
  }
}

template <int D>
void require_result_of(const PoseGraph<D>& graph, const Result<D>& result) {
  require_pose_for_each_key(result);
  if (result.edges.size() != graph.edges().size() ||
      result.priors.size() != graph.priors().size() ||
      result.sightings.size() != graph.sightings().size() ||
      result.directions.size() != graph.directions().size() ||
      result.ranges.size() != graph.ranges().size() ||
      result.scales.size() != (graph.edge_scales().empty() ? 0 : result.keys.size()) ||
      result.points.size() != result.point_keys.size()) {
    throw InputError("the result belongs to another graph");
  }
}

}  // namespace certipose::internal
