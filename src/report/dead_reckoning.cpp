#include "src/report/dead_reckoning.h"

#include <deque>
#include <tuple>
#include <vector>

#include "src/geometry/geometry.h"
#include "src/graph/odometry.h"

namespace certipose::internal {

template <int D>
std::map<Key, Pose<D>> dead_reckoning(const PoseGraph<D>& graph, std::map<Key, double>* scales) {
  std::map<Key, std::vector<const Edge<D>*>> incident;
  for (const Edge<D>& edge : graph.edges()) {
    for (const Key key : {edge.from, edge.to}) incident[key].push_back(&edge);
  }
  std::map<Key, Pose<D>> poses;
  const std::vector<Key> keys = graph.keys();
  for (const Key root : keys) {
    // Odometry jumps the queue, so a closure is followed only when no odometry is left.
    std::deque<std::tuple<Key, Pose<D>, double>> queue{{root, Pose<D>(), 1.0}};
    while (!queue.empty()) {
      auto [key, pose, scale] = queue.front();
      queue.pop_front();
      pose.rotation = nearest_rotation(pose.rotation);  // rounding would build up
      if (!poses.try_emplace(key, pose).second) continue;
      if (scales != nullptr && !graph.edge_scales().empty()) (*scales)[key] = scale;
      for (const Edge<D>* edge : incident[key]) {
        const bool forward = edge->from == key;
        const double growth = graph.edge_scales().empty()
                                  ? 1
                                  : graph.edge_scales()[edge - graph.edges().data()].scale;
        Pose<D> motion =
            edge->measurement * Pose<D>{Matrix<D, D>::Identity(), -growth * edge->lever};
        motion.translation *= forward ? scale : scale / growth;
        queue.emplace(is_odometry(*edge, keys) ? queue.begin() : queue.end(),
                      forward ? edge->to : edge->from, pose * (forward ? motion : motion.inverse()),
                      forward ? scale * growth : scale / growth);
      }
    }
  }
  place_points(graph, poses);
  return poses;
}

template <int D>
void place_points(const PoseGraph<D>& graph, std::map<Key, Pose<D>>& values) {
  for (const Sighting<D>& sighting : graph.sightings()) {
    const auto [point, is_new] = values.try_emplace(sighting.point);
    if (!is_new) continue;
    const Pose<D> seen{Matrix<D, D>::Identity(), sighting.position};
    point->second.translation = (values.at(sighting.pose) * sighting.sensor * seen).translation;
  }
  for (const Key key : graph.point_keys()) values.try_emplace(key);
}

template void place_points(const PoseGraph2&, std::map<Key, Pose2>&);
template void place_points(const PoseGraph3&, std::map<Key, Pose3>&);
template std::map<Key, Pose2> dead_reckoning(const PoseGraph2&, std::map<Key, double>*);
template std::map<Key, Pose3> dead_reckoning(const PoseGraph3&, std::map<Key, double>*);

}  // namespace certipose::internal
