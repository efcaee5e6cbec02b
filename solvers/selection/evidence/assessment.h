#pragma once

#include <vector>

#include "solvers/problem/frames.h"
#include "solvers/selection/evidence/evidence.h"
#include "solvers/selection/evidence/map_samples.h"
#include "solvers/selection/evidence/survey.h"

namespace certipose::internal {

/// The evidence on every edge and run, each given the kept edges other than itself.
struct Assessment {
  LargeVector<Evidence> edges;
  LargeVector<Evidence> runs;  ///< of the kept members together, or else of a typical member

  /// A kept edge's squared residual in each part, and what the noise expects of it, which is its
  /// share of the redundancy.
  struct Shares {
    std::array<float, 2> observed{};
    std::array<float, 2> expected{};
  };
  LargeVector<Shares> shares;

  /// The lengths of a rejected edge's errors in position and rotation. Zero for a kept one.
  std::vector<std::array<float, 2>> misses;
};

/// `poses` come from the fit's last step, and the samples from its last linearisation.
///
/// `earlier` may be null, or come from a map that was no sharper than this. An edge that it found
/// plainly false, and that still misses by as much, then keeps its evidence.
template <int D>
Assessment assess(const NoiseModel<D>& noise, const Likelihoods<D>& likelihoods,
                  const Survey& survey, const GaussNewton<D>& fit, const Frames& frames,
                  const MapSamples<D>& samples, const Poses<D>& poses, const Assessment* earlier,
                  ThreadPool& pool);

}  // namespace certipose::internal
