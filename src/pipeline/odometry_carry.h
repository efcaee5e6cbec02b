#pragma once

#include <vector>

#include "certipose/pose_graph.h"

namespace certipose::internal {

/// The odometry that joins the neighbours of a pose once it is gone, from the steps that name it.
/// Each neighbour is joined to the next in the order of the keys, through the mean of its steps.
/// Throws InputError if none of a neighbour's steps measures a whole pose.
template <int D>
std::vector<Edge<D>> carried_odometry(Key key, const std::vector<Edge<D>>& steps);

}  // namespace certipose::internal
