#pragma once

#include "certipose/options.h"
#include "solvers/geometry.h"

namespace certipose::internal {

enum class InformationFault { kNone, kSingular, kIndefinite };

/// What the solvers take from an information matrix.
template <int D>
struct EdgeNoise {
  double translation_weight = 0;  ///< zero if the matrix says nothing of translation
  double rotation_weight = 0;
  TwistMap<D> whitener = TwistMap<D>::Zero();
  InformationFault fault = InformationFault::kNone;
};

/// A singular matrix gains a millionth of its diagonal. An indefinite one has correlations that
/// cannot be right, and keeps only the magnitudes of its diagonal.
template <int D>
EdgeNoise<D> edge_noise(const Information<D>& information, const Options& options);

}  // namespace certipose::internal
