#pragma once

#include "certipose/options.h"
#include "solvers/measurements/measurement.h"

namespace certipose::internal {

enum class InformationFault { kNone, kSingular, kIndefinite };

/// What the solvers take from an information matrix.
template <int D>
struct EdgeNoise {
  std::optional<Kind> kind;  ///< unset if the matrix says nothing
  double translation_weight = 0;
  double rotation_weight = 0;
  TwistMap<D> whitener = TwistMap<D>::Zero();
  InformationFault fault = InformationFault::kNone;
};

/// A singular matrix gains a millionth of its diagonal. An indefinite one has correlations that
/// cannot be right, and keeps only the magnitudes of its diagonal.
template <int D>
EdgeNoise<D> edge_noise(const Information<D>& information, const Options& options);

}  // namespace certipose::internal
