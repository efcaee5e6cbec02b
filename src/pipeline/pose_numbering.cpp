#include "src/pipeline/pose_numbering.h"

#include "certipose/error.h"
#include "solvers/problem/connectivity.h"
#include "src/geometry/small_cholesky.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

// How far a given pose may lie from its fixed value: in radians, and over the typical length of an
// edge. It allows for six printed digits.
constexpr double kFixedPoseSlack = 1e-4;

// One fixed pose alone only chooses the frame, so the world moves to suit the given one. Otherwise
// poses that leave their fixed values answer another problem, and no verdict would mean anything.
template <int D>
void hold_fixed_poses(const PoseGraph<D>& graph, const Problem<D>& problem,
                      const std::vector<char>& unplaced, Poses<D>& poses) {
  const bool frame_only =
      graph.fixed_poses().size() == 1 && graph.priors().empty() && graph.directions().empty();
  const double length = typical_length(problem.graph);
  for (const auto& hold : problem.graph.edges) {
    if (!hold.hold || unplaced[hold.to] != 0) continue;
    if (frame_only) poses[0] = poses[hold.to] * hold.pose.inverse();
    const Pose<D> miss = (poses[0] * hold.pose).between(poses[hold.to]);
    const double distance = hold.measures_translation() ? miss.translation.norm() : 0;
    const double angle = hold.measures_rotation() ? rotation_log(miss.rotation).norm() : 0;
    if (distance <= kFixedPoseSlack * length && angle <= kFixedPoseSlack) continue;
    throw InputError("pose " + std::to_string(problem.key_of(hold.to)) +
                     ": the graph fixes it, but its value is " + std::to_string(distance) +
                     " away and turned by " + std::to_string(angle) + " rad");
  }
  place_fixed_poses(problem.graph, poses);
}

// The cost is quadratic in a point, given the poses.
template <int D>
void place_points(const InformedGraph<D>& graph, const std::vector<char>& wanted, Poses<D>& poses) {
  std::vector<Matrix<D, D>> stiffness(graph.points, Matrix<D, D>::Zero());
  std::vector<Vector<D>> pulls(graph.points, Vector<D>::Zero());
  const int first = graph.poses - graph.points;
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (wanted[edge.to] == 0) continue;
    const Pose<D> seen = poses[edge.from] * edge.pose;
    const Matrix<D, D> root = graph.whiteners[e].template topLeftCorner<D, D>();
    const Matrix<D, D> turned = root * seen.rotation.transpose();
    const Matrix<D, D> information = turned.transpose() * turned;
    stiffness[edge.to - first] += information;
    pulls[edge.to - first] += information * seen.translation;
  }
  for (int k = 0; k < graph.points; ++k) {
    if (wanted[first + k] == 0) continue;
    stiffness[k].diagonal().array() += 1e-14 * stiffness[k].trace();
    const Matrix<D, D> root = upper_inverse(upper_root(stiffness[k]));
    poses[first + k].translation = root * Vector<D>(root.transpose() * pulls[k]);
  }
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
  std::vector<char> unplaced(problem.graph.poses);
  for (int i = problem.first_keyed_pose(); i < problem.graph.poses; ++i) {
    if (!measured_[i]) continue;
    const Key key = problem.key_of(i);
    const auto found = given.find(key);
    unplaced[i] = found == given.end() && problem.graph.is_point(i);
    if (unplaced[i] != 0) continue;
    const char* fault = found == given.end() ? "it has no value" : pose_fault(found->second);
    if (fault != nullptr) throw InputError("pose " + std::to_string(key) + ": " + fault);
    if (!has_origin) origin_ = found->second.translation;
    has_origin = true;
    Pose<D>& pose = poses_[i];
    pose = orthonormalised(found->second);
    pose.translation -= origin_;
  }
  hold_fixed_poses(graph, problem, unplaced, poses_);
  for (const auto& edge : problem.graph.edges) unplaced[edge.to] &= static_cast<char>(!edge.hold);
  for (const auto& edge : problem.graph.edges) {
    if (!edge.is_range() || (unplaced[edge.from] == 0 && unplaced[edge.to] == 0)) continue;
    throw InputError("point " +
                     std::to_string(problem.key_of(unplaced[edge.to] != 0 ? edge.to : edge.from)) +
                     ": it has no value, and ranges may put it in more than one place");
  }
  place_points(problem.graph, unplaced, poses_);
}

template <int D>
void GivenPoses<D>::write_back(const Poses<D>& others, std::map<Key, Pose<D>>& keyed) const {
  const std::vector<int> roots = component_roots(problem_.graph.pattern());
  for (int i = problem_.first_keyed_pose(); i < problem_.graph.poses; ++i) {
    if (!measured_[i]) continue;
    Pose<D>& pose = keyed[problem_.key_of(i)] =
        poses_[roots[i]] * others[roots[i]].between(others[i]);
    pose.translation += origin_;
    if (problem_.graph.is_point(i)) pose.rotation.setIdentity();
  }
}

template class GivenPoses<2>;
template class GivenPoses<3>;

}  // namespace certipose::internal
