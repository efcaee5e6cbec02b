#pragma once

#include <algorithm>

#include "certipose/online_solver.h"

namespace certipose::test {

// Adds what is measured at one pose, except edges to poses before `oldest`.
template <int D>
void add_step(const PoseGraph<D>& graph, Key key, OnlineSolver<D>& online, Key oldest = 0) {
  for (const Edge<D>& edge : graph.edges()) {
    if (std::max(edge.from, edge.to) == key && std::min(edge.from, edge.to) >= oldest)
      online.add_edge(edge);
  }
  for (const Prior<D>& prior : graph.priors()) {
    if (prior.key == key) online.add_prior(prior);
  }
  for (const Sighting<D>& sighting : graph.sightings()) {
    if (sighting.pose == key) online.add_sighting(sighting);
  }
  for (const Direction<D>& direction : graph.directions()) {
    if (direction.key == key) online.add_direction(direction);
  }
}

}  // namespace certipose::test
