#pragma once

#include <array>
#include <vector>

#include "solvers/selection/model/evidence.h"

namespace certipose::internal {

/// How closely a grossly false measurement fits the map by chance.
///
/// It is learnt from decoys: the graph's own measurements, put between random places. They show
/// what a uniform density would miss: that floors are flat and streets parallel.
class NullDensity {
 public:
  NullDensity() = default;
  /// From the squares of the decoys' errors along these axes.
  NullDensity(const std::vector<PerAxis>& decoys, Axes axes);

  /// The logarithm of the mean density over a box about zero, which reaches as far as the roots of
  /// `reach` along each of the axes. `least` is the squared radius within which an error is not
  /// gross, so that the null is never as narrow as the noise that it is compared with.
  [[nodiscard]] double log_density(const PerAxis& reach, Axes axes, double least) const;

 private:
  static constexpr int kOctaves = 12;

  [[nodiscard]] double log_volume(const PerPart<double>& radii, const PerAxis& reach,
                                  Axes axes) const;

  PerAxis spread_{};  // the squared half width of the decoys
  PerPart<double> widest_{1, 1};
  // The logarithm of the share of decoys within radii that halve from one entry to the next.
  std::array<std::array<float, kOctaves>, kOctaves> log_shares_{};
};

}  // namespace certipose::internal
