#include "src/pipeline/given_frames.h"

#include <algorithm>
#include <string>
#include <utility>

#include "certipose/error.h"
#include "src/graph/validation.h"

namespace certipose::internal {
namespace {

// What holds a component, and the similarity that moves it.
template <int D>
struct ComponentFrame {
  bool is_tied = false;
  bool is_turned = false;
  bool has_scale = false;
  bool is_chosen = false;
  Pose<D> motion;
  double scale = 1;

  [[nodiscard]] Matrix<D, 1> moved(const Matrix<D, 1>& position) const {
    return scale * (motion.rotation * position) + motion.translation;
  }
};

template <int D>
std::vector<ComponentFrame<D>> held_frames(const PoseGraph<D>& graph, const Result<D>& result) {
  std::vector<ComponentFrame<D>> frames(result.component_count);
  const auto frame_of = [&](Key key) -> ComponentFrame<D>& {
    const bool point = std::binary_search(result.point_keys.begin(), result.point_keys.end(), key);
    return frames[point ? result.point_components[result.index_of_point(key)]
                        : result.components[result.index_of(key)]];
  };
  for (const auto& fixed : graph.fixed_poses()) frame_of(fixed.first).is_tied = true;
  for (const auto& fixed : graph.fixed_scales()) frame_of(fixed.first).has_scale = true;
  for (std::size_t k = 0; k < result.priors.size(); ++k) {
    ComponentFrame<D>& frame = frame_of(graph.priors()[k].key);
    const bool ties = !graph.priors()[k].information.template topRows<D>().isZero(0);
    (ties ? frame.is_tied : frame.is_turned) |= result.priors[k].kept;
  }
  for (std::size_t k = 0; k < result.directions.size(); ++k)
    frame_of(graph.directions()[k].key).is_turned |= result.directions[k].kept;
  return frames;
}

}  // namespace

template <int D>
void move_to_given_frames(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                          const std::map<Key, double>& scales, Result<D>& result) {
  std::vector<ComponentFrame<D>> frames = held_frames(graph, result);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    const Key key = result.keys[i];
    ComponentFrame<D>& frame = frames[result.components[i]];
    Pose<D>& pose = result.poses[i];
    const auto given = std::exchange(frame.is_chosen, true) ? poses.end() : poses.find(key);
    if (given != poses.end() && !frame.is_tied) {
      const auto scale = scales.find(key);
      if (scale != scales.end() && !frame.has_scale && !result.scales.empty())
        frame.scale = scale->second / result.scales[i];
      if (pose_fault(given->second) != nullptr ||
          !(frame.scale > 0 && std::isfinite(frame.scale))) {
        throw InputError("the given value of pose " + std::to_string(key) + " is no " +
                         (result.scales.empty() ? "rigid motion" : "similarity"));
      }
      if (!frame.is_turned)
        frame.motion.rotation = orthonormalised(given->second).rotation * pose.rotation.transpose();
      frame.motion.translation = given->second.translation - frame.moved(pose.translation);
    }
    pose = {frame.motion.rotation * pose.rotation, frame.moved(pose.translation)};
    if (!result.scales.empty()) result.scales[i] *= frame.scale;
    for (Ambiguity& rival : result.ambiguities) {
      if (rival.positions.empty()) continue;
      Eigen::Map<Matrix<D, 1>> position(&rival.positions[i * D]);
      position = frame.moved(position);
    }
  }
  for (std::size_t k = 0; k < result.points.size(); ++k)
    result.points[k] = frames[result.point_components[k]].moved(result.points[k]);
}

template void move_to_given_frames(const PoseGraph2&, const std::map<Key, Pose2>&,
                                   const std::map<Key, double>&, Result<2>&);
template void move_to_given_frames(const PoseGraph3&, const std::map<Key, Pose3>&,
                                   const std::map<Key, double>&, Result<3>&);

}  // namespace certipose::internal
