#include "solvers/selection/survey/chain.h"

#include <algorithm>

#include "solvers/selection/survey/axes.h"

namespace certipose::internal {

template <int D>
Chain::Chain(const InformedGraph<D>& graph) : place_of(graph.poses, -1) {
  std::vector<int> steps;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.is_step() && edge.measures_rotation()) steps.push_back(e);
  }
  // Of parallel steps, the first is walked: the one that measures the most.
  std::stable_partition(steps.begin(), steps.end(), [&](int e) { return !is_lopsided(graph, e); });
  const BlockPattern odometry = graph.pattern(steps);
  const auto walk_from = [&](int pose) {
    const auto piece = static_cast<int>(pose_at.size());
    while (place_of[pose] < 0) {
      place_of[pose] = static_cast<int>(pose_at.size());
      pose_at.push_back(pose);
      piece_at.push_back(piece);
      const auto links = odometry.links(pose);
      const Link* const onward = std::find_if(links.begin(), links.end(), [&](const Link& link) {
        return place_of[link.neighbour] < 0;
      });
      step_after.push_back(onward == links.end() ? -1 : steps[onward->edge]);
      if (onward != links.end()) pose = onward->neighbour;
    }
  };
  for (int pose = 0; pose < graph.poses; ++pose) {
    const auto links = odometry.links(pose);
    const auto leads_elsewhere = [&](const Link& link) {
      return link.neighbour != links.begin()->neighbour;
    };
    if (std::none_of(links.begin(), links.end(), leads_elsewhere)) walk_from(pose);
  }
  for (int pose = 0; pose < graph.poses; ++pose) walk_from(pose);
}

template Chain::Chain(const InformedGraph<2>&);
template Chain::Chain(const InformedGraph<3>&);

}  // namespace certipose::internal
