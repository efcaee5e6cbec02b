// The paper's 1-stage relaxation, over rotations and translations together.
//
// Its translation term is a loss of Y_i (T_j - T_i)^H - t_ij, and nothing limits the rows T. Tilt
// each block Y_i by an angle epsilon into columns of its own: T_j can then cancel the residual of
// edge (i, j) with entries of size 1 / epsilon in those columns, and disturb no other edge. So the
// infimum is the rotation problem's optimum, approached as T grows, and an iterative solver would
// only crawl along that ray. The factor is built on it instead, with the largest epsilon, and so
// the least growth, that meets the tolerance.
#pragma once

#include "solvers/staircase/smoothed_loss.h"
#include "solvers/staircase/staircase.h"

namespace certipose::internal {

/// The factor with rows T, from a factor of rotations and poses fitted to it, at one tilt.
template <int D>
Point joint_factor(const LeveredGraph<D>& graph, const BlockPattern& pattern,
                   const Point& rotations, const Poses<D>& poses, double tilt, ThreadPool& pool);

/// Turns the solved rotation relaxation into a solution of the 1-stage one, and rounds it. The
/// lower bound carries over, since translation terms are not negative.
template <int D>
void extend_to_one_stage(const LeveredGraph<D>& graph, const BlockPattern& pattern, Loss loss,
                         Relaxation<D>& rotations, RunControl& run, StaircaseResult<D>& result);

}  // namespace certipose::internal
