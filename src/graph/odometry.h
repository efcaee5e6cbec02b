// Which edges are odometry. Throughout, `keys` are all the graph's keys, ascending.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "certipose/options.h"
#include "certipose/pose_graph.h"

namespace certipose::internal {

/// Whether no key lies between the edge's two. Front ends number poses in the order of time, but
/// often with gaps or by the clock.
template <int D>
bool joins_neighbours(const Edge<D>& edge, const std::vector<Key>& keys) {
  const auto [low, high] = std::minmax(edge.from, edge.to);
  if (high - low <= 1) return high != low;
  const bool gaps = keys.back() - keys.front() >= keys.size();
  return gaps && *std::upper_bound(keys.begin(), keys.end(), low) == high;
}

/// In a random graph or a view graph, neighbouring keys are joined no more often than any others.
/// Where most pairs are joined, a chain still shows in that next to none of its steps is missing.
template <int D>
bool keys_mark_odometry(const PoseGraph<D>& graph, const std::vector<Key>& keys) {
  const auto& edges = graph.edges();
  const auto steps = static_cast<double>(std::count_if(
      edges.begin(), edges.end(), [&](const Edge<D>& e) { return joins_neighbours(e, keys); }));
  const double places = static_cast<double>(keys.size()) - 1;
  const double density = (static_cast<double>(edges.size()) - steps) / (places * (places - 1) / 2);
  if (!(steps < 2.5 * density * places)) return true;
  constexpr double kMissingShare = 0.01;
  const double present = std::min(steps, places);
  return density < 1 && present * std::log((1 - kMissingShare) / density) +
                                (places - present) * std::log(kMissingShare / (1 - density)) >
                            std::log(1 / kMissingShare);
}

/// Whether the edge is odometry, given that the graph has some.
template <int D>
bool is_odometry(const Edge<D>& edge, const std::vector<Key>& keys) {
  return edge.kind == EdgeKind::kByKeys ? joins_neighbours(edge, keys)
                                        : edge.kind == EdgeKind::kOdometry;
}

/// For each edge, whether `method` takes it for odometry. Only kAuto asks if the graph has any.
template <int D>
std::vector<bool> odometry_flags(const PoseGraph<D>& graph, const std::vector<Key>& keys,
                                 Method method) {
  const bool by_keys = method != Method::kAuto || keys_mark_odometry(graph, keys);
  std::vector<bool> flags;
  flags.reserve(graph.edges().size());
  for (const Edge<D>& edge : graph.edges()) {
    flags.push_back((by_keys || edge.kind != EdgeKind::kByKeys) && is_odometry(edge, keys));
  }
  return flags;
}

}  // namespace certipose::internal
