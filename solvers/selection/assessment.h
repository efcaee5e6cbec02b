#pragma once

#include <vector>

#include "solvers/selection/evidence.h"
#include "solvers/selection/map_samples.h"
#include "solvers/selection/survey.h"

namespace certipose::internal {

/// The evidence on every edge and run, each given the kept edges other than itself.
struct Assessment {
  std::vector<Evidence> edges;
  std::vector<Evidence> runs;  ///< of the kept members together, or else of a typical member

  /// For each source and part, the kept edges' squared residuals and what the noise model expects
  /// of them, which is their share of the redundancy.
  NoiseFactors::Table observed;
  NoiseFactors::Table expected;
};

/// `poses` come from the fit's last step, and the samples from its last linearisation.
template <int D>
Assessment assess(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods,
                  const Survey& survey, const GaussNewton<D>& fit,
                  const std::vector<std::uint64_t>& cut_labels, const MapSamples<D>& samples,
                  const Poses<D>& poses, ThreadPool& pool);

}  // namespace certipose::internal
