// Other readings of the edges' matrices, and whether one of them states the noise that they show.
#pragma once

#include <optional>

#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose::internal {

/// The doubt that names covariances in place of information, or the blocks of rotation and
/// translation swapped. The result must have a learnt noise scale.
template <int D>
std::optional<Doubt> misread_information(const PoseGraph<D>& graph, const Summary& result);

}  // namespace certipose::internal
