#include "solvers/staircase/contraction.h"

#include <utility>

namespace certipose::internal {

template <int D>
Contraction<D>::Contraction(WeightedGraph<D> graph, const Poses<D>* start) {
  WeightedGraph<D>& plain = graph_;
  settled_.poses = 2;
  settled_.has_levers = true;
  if (const std::vector<char> constant = constant_poses(graph); constant.empty()) {
    plain = std::move(graph);
  } else {
    merge_constants(graph, constant);
  }
  const Index measured = graph_.size();
  plain = bridged(std::move(plain));
  if (!graph_.axes.empty()) graph_.axes.resize(graph_.edges.size());
  graph_.has_levers = std::any_of(graph_.edges.begin(), graph_.edges.end(),
                                  [](const Measurement<D>& edge) { return !edge.lever.isZero(0); });
  if (start == nullptr || graph_.size() == measured) return;
  const Poses<D> nodes = contract(*start);
  for (Index e = measured; e < graph_.size(); ++e) {
    Measurement<D>& bridge = graph_.edges[e];
    bridge.pose = nodes[bridge.from].between(nodes[bridge.to]);
  }
}

// The world is pose 0, and stays node 0.
template <int D>
void Contraction<D>::merge_constants(const WeightedGraph<D>& graph,
                                     const std::vector<char>& constant) {
  graph_.poses = 1;
  for (const char is_constant : constant) nodes_.push_back(is_constant != 0 ? 0 : graph_.poses++);
  Poses<D> known(graph.poses);
  place_fixed_poses(graph, known);
  for (Measurement<D> edge : graph.edges) {
    if (edge.hold) {
      holds_.push_back(edge);
      continue;
    }
    const Pose<D>& from = known[edge.from];
    const Pose<D>& to = known[edge.to];
    edge.pose = from * edge.pose;
    edge.pose.rotation = edge.pose.rotation * to.rotation.transpose();
    edge.lever = edge.is_direction() ? Vector<D>(to.rotation * edge.lever)
                                     : at_lever(to, edge.lever).translation;
    edge.from = nodes_[edge.from];
    edge.to = nodes_[edge.to];
    LeveredGraph<D>& part = edge.from == edge.to ? settled_ : graph_;
    if (edge.from == edge.to) edge.to = 1;
    part.edges.push_back(edge);
    part.axes.push_back({from.rotation, to.rotation});
  }
}

template <int D>
Poses<D> Contraction<D>::contract(const Poses<D>& poses) const {
  if (nodes_.empty()) return poses;
  Poses<D> nodes(graph_.poses, poses[0]);
  for (std::size_t i = 0; i < poses.size(); ++i) {
    if (nodes_[i] != 0) nodes[nodes_[i]] = poses[i];
  }
  return nodes;
}

template <int D>
Poses<D> Contraction<D>::expand(Poses<D> nodes) const {
  if (nodes_.empty()) return nodes;
  Poses<D> poses;
  poses.reserve(nodes_.size());
  for (const int node : nodes_) poses.push_back(nodes[node]);
  for (const Measurement<D>& hold : holds_) poses[hold.to] = nodes[0] * hold.pose;
  return poses;
}

template class Contraction<2>;
template class Contraction<3>;

}  // namespace certipose::internal
