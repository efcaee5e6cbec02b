#pragma once

#include "solvers/selection/verdict.h"
#include "src/pipeline/similarity_problem.h"

namespace certipose::internal {

template <int D>
struct SimilaritySelection {
  ScaledChoice choice;
  Similarities<D> poses;
  std::vector<double> log_odds;
  NoiseScale noise;
  Misgivings misgivings;  ///< in the numbers of a problem made from `rigid`
};

/// Decides which similarities are true, by turns between the scales and the rigid graph that they
/// leave. docs/similarities.md explains it.
template <int D>
SimilaritySelection<D> select_similarities(const SimilarityProblem<D>& problem, RunControl& run);

}  // namespace certipose::internal
