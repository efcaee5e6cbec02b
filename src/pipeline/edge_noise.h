#pragma once

#include "certify/chi_squared_term.h"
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

/// Restates a term in the coordinates of the solvers' errors, to first order. Returns its kind if
/// that measures only some of a translation or of a rotation.
template <int D>
std::optional<Kind> restate_for_solvers(ChiSquaredTerm<D>& term, bool from_world);

/// A singular matrix gains a millionth of its diagonal. An indefinite one has correlations that
/// cannot be right, and keeps only the magnitudes of its diagonal.
template <int D>
EdgeNoise<D> edge_noise(const Information<D>& information, std::optional<Kind> partial,
                        const Options& options);

/// What g2o's cost takes from an information matrix: the matrix itself, singular or not, unless it
/// is indefinite. Such a cost has no minimum, so it takes the solvers' repaired copy.
template <int D>
struct CostInformation {
  Information<D> whole = Information<D>::Zero();
  /// The share of the rotation's block that belongs to the translation given the rotation.
  Matrix<kRotationDof<D>, kRotationDof<D>> borrowed = decltype(borrowed)::Zero();
  bool repaired = false;

  /// With factors on the deviations, as DeviationFactors defines them.
  [[nodiscard]] Information<D> with_factors(double translation, double rotation) const;
};

template <int D>
CostInformation<D> cost_information(const Information<D>& information, bool rotations_only);

}  // namespace certipose::internal
