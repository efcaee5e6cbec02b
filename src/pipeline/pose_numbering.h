// A caller's poses in the solvers' numbering and frame, and back.
#pragma once

#include <map>

#include "src/pipeline/problem.h"

namespace certipose::internal {

template <int D>
Poses<D> solver_poses(const Problem<D>& problem, const Result<D>& result) {
  Poses<D> poses(problem.first_keyed_pose());
  poses.insert(poses.end(), result.poses.begin(), result.poses.end());
  for (const Vector<D>& point : result.points) poses.push_back({Matrix<D, D>::Identity(), point});
  if (problem.has_world) poses[0].translation = problem.world_origin;
  return poses;
}

/// Poses that another solver found, moved near the origin, which changes no cost.
template <int D>
class GivenPoses {
 public:
  /// Throws InputError if a pose with a measurement has no usable value, or is not where the graph
  /// fixes it. A point with no value is put where it costs least. The problem must outlive this.
  GivenPoses(const PoseGraph<D>& graph, const Problem<D>& problem,
             const std::map<Key, Pose<D>>& given);

  [[nodiscard]] const Poses<D>& numbered() const { return poses_; }

  /// Writes other poses of the problem in the caller's frame. Each component that nothing ties to
  /// the world keeps its first pose as it was given.
  void write_back(const Poses<D>& others, std::map<Key, Pose<D>>& keyed) const;

 private:
  const Problem<D>& problem_;
  std::vector<bool> measured_;
  Vector<D> origin_;
  Poses<D> poses_;
};

}  // namespace certipose::internal
