#include "src/pipeline/pose_numbering.h"

#include "certipose/error.h"
#include "solvers/problem/connectivity.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

// How far a given pose may lie from its fixed value: in radians, and over the typical length of an
// edge. It allows for six printed digits.
constexpr double kFixedPoseSlack = 1e-4;

// One fixed pose alone only chooses the frame, so the world moves to suit the given one. Otherwise
// poses that leave their fixed values answer another problem, and no verdict would mean anything.
template <int D>
void hold_fixed_poses(const PoseGraph<D>& graph, const Problem<D>& problem, Poses<D>& poses) {
  const bool frame_only = graph.fixed_poses().size() == 1 && graph.priors().empty();
  const double length = typical_length(problem.graph);
  for (const auto& hold : problem.graph.edges) {
    if (!hold.hold) continue;
    if (frame_only) poses[0] = poses[hold.to] * hold.pose.inverse();
    const Pose<D> miss = (poses[0] * hold.pose).between(poses[hold.to]);
    const double distance = hold.measures_translation() ? miss.translation.norm() : 0;
    const double angle = rotation_log(miss.rotation).norm();
    if (distance <= kFixedPoseSlack * length && angle <= kFixedPoseSlack) continue;
    throw InputError("pose " + std::to_string(problem.keys[hold.to - 1]) +
                     ": the graph fixes it, but its value is " + std::to_string(distance) +
                     " away and turned by " + std::to_string(angle) + " rad");
  }
  place_fixed_poses(problem.graph, poses);
}

}  // namespace

template <int D>
GivenPoses<D>::GivenPoses(const PoseGraph<D>& graph, const Problem<D>& problem,
                          const std::map<Key, Pose<D>>& given)
    : problem_(problem),
      measured_(problem.graph.poses),
      origin_(problem.world_origin),
      poses_(problem.graph.poses) {
  for (const auto& edge : problem.graph.edges) measured_[edge.from] = measured_[edge.to] = true;
  bool has_origin = problem.has_world;
  for (const Key key : problem.keys) {
    if (!measured_[problem.pose_of(key)]) continue;
    const auto found = given.find(key);
    const char* fault = found == given.end() ? "it has no value" : pose_fault(found->second);
    if (fault != nullptr) throw InputError("pose " + std::to_string(key) + ": " + fault);
    if (!has_origin) origin_ = found->second.translation;
    has_origin = true;
    Pose<D>& pose = poses_[problem.pose_of(key)];
    pose = orthonormalised(found->second);
    pose.translation -= origin_;
  }
  hold_fixed_poses(graph, problem, poses_);
}

template <int D>
void GivenPoses<D>::write_back(const Poses<D>& others, std::map<Key, Pose<D>>& keyed) const {
  const std::vector<int> roots = component_roots(problem_.graph.pattern());
  for (const Key key : problem_.keys) {
    const int i = problem_.pose_of(key);
    if (!measured_[i]) continue;
    Pose<D>& pose = keyed[key] = poses_[roots[i]] * others[roots[i]].between(others[i]);
    pose.translation += origin_;
  }
}

template class GivenPoses<2>;
template class GivenPoses<3>;

}  // namespace certipose::internal
