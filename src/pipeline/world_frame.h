// How a map stands in the world, where its measurements leave some of that open.
#pragma once

#include <optional>

#include "certipose/result.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

/// Moves each component, at no cost, to its standard frame: the world to the identity, and the
/// first pose as near to that as the kept measurements allow. `roots` are those of Frames.
template <int D>
void standardise_frames(const WeightedGraph<D>& graph, const std::vector<int>& kept,
                        const std::vector<int>& roots, Poses<D>& poses);

/// Says so if the kept positions tie a map to the world but do not settle its rotation.
template <int D>
std::optional<Warning> open_rotation(const InformedGraph<D>& graph, const std::vector<int>& kept,
                                     const std::vector<int>& roots, const Poses<D>& poses);

}  // namespace certipose::internal
