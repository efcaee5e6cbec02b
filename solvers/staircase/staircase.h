#pragma once

#include "certipose/result.h"
#include "solvers/staircase/relaxation.h"

namespace certipose::internal {

template <int D>
struct StaircaseResult {
  Poses<D> poses;  ///< the cheapest that any iterate rounded to
  Point factor;    ///< the cheapest iterate
  Certificate certificate;
  Termination termination = Termination::kConverged;
};

/// The default method climbs only after a proof has failed, in search of a cheaper map. On all but
/// small graphs, a weak bound is not worth the time that it would take.
inline bool seeks_only_a_map(const Options& options, Index poses) {
  constexpr Index kMostPosesForAFullClimb = 200;
  return options.method == Method::kAuto && poses > kMostPosesForAFullClimb;
}

/// Solves a relaxation from `start`: minimise over factors of one rank, check the dual point, and
/// if the check fails, raise the rank along its directions of negative curvature.
template <int D>
StaircaseResult<D> climb_staircase(Relaxation<D>& relaxation, const Poses<D>& start,
                                   RunControl& run);

/// One descent at the least rank and one attempt at a proof, with no search for eigenvectors. Unset
/// if that fails with time left; `start` is then the best poses met.
template <int D>
std::optional<StaircaseResult<D>> try_first_stair(Relaxation<D>& relaxation, Poses<D>& start,
                                                  RunControl& run);

/// The status that a certificate's costs and bound earn.
Status earned_status(const Certificate& certificate, double tolerance, double negligible_cost);

}  // namespace certipose::internal
