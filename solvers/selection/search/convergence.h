// Moving a hypothesis's poses to their optimum, from wherever the last decisions left them.
#pragma once

#include <vector>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// Steps until the fit's linear model describes the map. Where an edge is far off or a step
/// misleads, starts again from poses that linear least squares gives.
template <int D>
void converge(const EdgeModel<D>& model, GaussNewton<D>& fit, Poses<D>& poses, RunControl& run);

/// The edges with these numbers, with isotropic weights at the learnt noise.
template <int D>
WeightedGraph<D> weighted_subgraph(const EdgeModel<D>& model, const std::vector<int>& edges,
                                   ThreadPool& pool);

/// Moves the poses to the optimum, and no more.
template <int D>
void fit_poses(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run);

}  // namespace certipose::internal
