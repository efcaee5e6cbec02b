// The axes along which a measurement says something.
#pragma once

#include "solvers/problem/weighted_graph.h"
#include "solvers/selection/model/evidence.h"

namespace certipose::internal {

template <int D>
Axes measured_axes(const Measurement<D>& edge) {
  const Coordinates measured = edge.measured();
  int axes = 0;
  for (int k = 0; k < measured.count; ++k) axes |= 1 << axis_of<D>(measured.first + k);
  return static_cast<Axes>(axes);
}

/// Leaves out an axis whose deviation is a thousand times that of another, and a rotation that is a
/// placeholder: the identity, said to be off by any angle.
template <int D>
Axes informed_axes(const Measurement<D>& edge, const TwistMap<D>& whitener) {
  constexpr double kLeastShare = 1e-3;
  PerPart<double> sharpest{};
  for (int k = 0; k < kPoseDof<D>; ++k)
    sharpest[k < D ? kShift : kTurn] = std::max(sharpest[k < D ? kShift : kTurn], whitener(k, k));
  const bool placeholder = !edge.is_step() && sharpest[kShift] > 0 && sharpest[kTurn] < 1 / kPi &&
                           edge.pose.rotation.isIdentity(0);
  int axes = 0;
  for (int k = 0; k < (placeholder ? D : kPoseDof<D>); ++k)
    axes |=
        whitener(k, k) > kLeastShare * sharpest[k < D ? kShift : kTurn] ? 1 << axis_of<D>(k) : 0;
  return edge.hold ? 0 : static_cast<Axes>(axes);
}

template <int D>
bool is_lopsided(const InformedGraph<D>& graph, int e) {
  return informed_axes(graph.edges[e], graph.whiteners[e]) != measured_axes(graph.edges[e]);
}

/// The axes in which the graph moves at all. A planar graph that is written in 3D has three. Along
/// the others, every cycle closes whatever is false.
template <int D>
Axes live_axes(const WeightedGraph<D>& graph) {
  constexpr Axes kAll = 0b111111;
  constexpr Axes kPlanar = 0b100011;
  const auto is_planar = [](const Measurement<D>& edge) {
    constexpr double kFlat = 1e-9;
    return std::abs(edge.pose.translation[D - 1]) + std::abs(edge.lever[D - 1]) +
               edge.pose.rotation.col(D - 1).template head<D - 1>().norm() <
           kFlat;
  };
  return D == 3 && std::all_of(graph.edges.begin(), graph.edges.end(), is_planar) ? kPlanar : kAll;
}

}  // namespace certipose::internal
