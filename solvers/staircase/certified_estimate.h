// The certified methods, each from a weighted graph to poses and a certificate.
#pragma once

#include <optional>

#include "certipose/result.h"
#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

template <int D>
struct Estimate {
  Poses<D> poses;
  Certificate certificate;
  std::optional<TranslationStage> translation_stage;
  Termination termination = Termination::kConverged;
  double negligible_cost = 0;  ///< at which the measurements count as met exactly
  double cost_rounding = 0;    ///< a bound on the error of the certificate's `cost`
};

/// Solves any graph, connected or not, by a method other than kAuto. `start` only saves time.
template <int D>
Estimate<D> certified_estimate(const WeightedGraph<D>& graph, Method method, RunControl& run,
                               const Poses<D>* start = nullptr);

/// These poses under isotropic least squares, with nothing proven.
template <int D>
Estimate<D> unproven_estimate(const WeightedGraph<D>& graph, const Poses<D>& poses);

/// Seeks the proof that those are the optimum as they stand. `pattern` is the graph's.
template <int D>
void prove_in_place(const WeightedGraph<D>& graph, const BlockPattern& pattern, RunControl& run,
                    Estimate<D>& estimate);

/// The certificate of `poses` as they are, under that method's cost, beside the best poses that
/// were found on the way. Fixed poses count at their fixed values.
template <int D>
Estimate<D> judge_poses(const WeightedGraph<D>& graph, Method method, const Poses<D>& poses,
                        RunControl& run);

}  // namespace certipose::internal
