#pragma once

#include "certipose/result.h"
#include "solvers/problem/run_control.h"
#include "solvers/staircase/contraction.h"
#include "solvers/staircase/smoothed_loss.h"

namespace certipose::internal {

/// The paper's stage 2: sets the translations that minimise the robust loss of
/// R_i^T (t_j - t_i) - t_ij, given the rotations, to the run's tolerance in the duality gap.
template <int D>
TranslationStage solve_robust_translations(const LeveredGraph<D>& graph,
                                           const BlockPattern& pattern, Loss loss, RunControl& run,
                                           Poses<D>& poses);

/// That loss at these poses.
template <int D>
double translation_cost(const LeveredGraph<D>& graph, Loss loss, const Poses<D>& poses);

}  // namespace certipose::internal
