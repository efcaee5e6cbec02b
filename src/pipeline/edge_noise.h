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

/// What the cost takes from an information matrix. Every stage starts from this one definition.
///
/// It is the matrix itself, singular or not, unless it is indefinite, since such a cost has no
/// minimum. If six printed digits can explain that, the diagonal rises a little. If not, the
/// correlations cannot be right, and only the magnitudes of the diagonal stay. An axis with a zero
/// on the diagonal never gains any information.
template <int D>
struct CostInformation {
  Information<D> whole = Information<D>::Zero();
  /// The share of the rotation's block that belongs to the translation given the rotation.
  Matrix<kRotationDof<D>, kRotationDof<D>> borrowed = decltype(borrowed)::Zero();
  bool repaired = false;
  InformationFault fault = InformationFault::kNone;  ///< that the repair mended
  double indefiniteness = 0;                         ///< as a term has it

  CostInformation() = default;
  /// In a `planar` graph, height takes the information of x and y, and roll and pitch that of yaw.
  explicit CostInformation(const Information<D>& stated, bool planar = false);

  /// Leaves the rotation's marginal.
  void drop_translation();

  /// With factors on the deviations, as DeviationFactors defines them.
  [[nodiscard]] Information<D> with_factors(double translation, double rotation) const;

  /// Gives a term that information.
  void apply(double translation, double rotation, ChiSquaredTerm<D>& term) const;
};

/// The solvers need full rank, so a singular matrix gains a millionth of its diagonal.
template <int D>
EdgeNoise<D> edge_noise(const Information<D>& information, std::optional<Kind> partial,
                        const Options& options);

}  // namespace certipose::internal
