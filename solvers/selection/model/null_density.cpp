#include "solvers/selection/model/null_density.h"

#include <cmath>

namespace certipose::internal {
namespace {

// Where fewer decoys lie, the density is taken to be that of the densest larger region.
constexpr double kFewestDecoys = 4;

// A ball has about the volume of a cube whose side is the root of this many squared radii.
constexpr double kSquaredSide = 2.9;

PerPart<double> sums_of(const PerAxis& values, Axes axes) {
  PerPart<double> sums{};
  for (int axis = 0; axis < 6; ++axis) sums[axis / 3] += has_axis(axes, axis) ? values[axis] : 0;
  return sums;
}

}  // namespace

NullDensity::NullDensity(const std::vector<PerAxis>& decoys, Axes axes) {
  const auto count = static_cast<double>(decoys.size());
  widest_ = {1e-300, 1e-300};
  for (const PerAxis& decoy : decoys) {
    for (int axis = 0; axis < 6; ++axis) spread_[axis] += 4 * decoy[axis] / count;
  }
  for (const Part part : kBothParts) widest_[part] += sums_of(spread_, axes)[part];

  std::array<std::array<double, kOctaves + 1>, kOctaves + 1> within{};
  for (const PerAxis& decoy : decoys) {
    const PerPart<double> radii = sums_of(decoy, axes);
    const auto octave = [&](Part part) {
      return std::clamp(std::ilogb(widest_[part] / (radii[part] + 1e-320)) / 2, 0, kOctaves - 1);
    };
    ++within[octave(kShift)][octave(kTurn)];
  }
  for (int a = kOctaves - 1; a >= 0; --a) {
    for (int b = kOctaves - 1; b >= 0; --b)
      within[a][b] += within[a + 1][b] + within[a][b + 1] - within[a + 1][b + 1];
  }
  std::array<std::array<double, kOctaves>, kOctaves> densities{};
  for (int a = 0; a < kOctaves; ++a) {
    for (int b = 0; b < kOctaves; ++b) {
      const double volume = log_volume(
          {std::ldexp(widest_[kShift], -2 * a), std::ldexp(widest_[kTurn], -2 * b)}, {}, axes);
      double& density = densities[a][b];
      density = std::log(std::max(within[a][b], kFewestDecoys) / count) - volume;
      if (within[a][b] < kFewestDecoys && a + b > 0) {
        density = std::min(density, std::max(a > 0 ? densities[a - 1][b] : -1e300,
                                             b > 0 ? densities[a][b - 1] : -1e300));
      }
      log_shares_[a][b] = static_cast<float>(density + volume);
    }
  }
}

// Along an axis on which the decoys are narrow, the ball is cut to their width.
double NullDensity::log_volume(const PerPart<double>& radii, const PerAxis& reach,
                               Axes axes) const {
  double volume = 1;
  for (int axis = 0; axis < 6; ++axis) {
    if (!has_axis(axes, axis)) continue;
    volume *= kSquaredSide * std::max({std::min(radii[axis / 3], spread_[axis]), reach[axis],
                                       1e-12 * radii[axis / 3], 1e-40});
  }
  return std::log(volume) / 2;
}

double NullDensity::log_density(const PerAxis& reach, Axes axes, double least) const {
  const Part first = count_axes(axes, kShift) > 0 ? kShift : kTurn;
  PerPart<double> radii = sums_of(reach, axes);
  PerAxis widened = reach;
  for (int axis = 3 * first; axis < 3 * first + 3; ++axis)
    widened[axis] += least * spread_[axis] / widest_[first];
  radii[first] += least;

  PerPart<int> octave{};
  PerPart<double> beyond{};
  for (const Part part : kBothParts) {
    radii[part] = std::max(radii[part], widest_[part] / (1 << (2 * kOctaves - 2)));
    const bool measured = count_axes(axes, part) > 0;
    const float ratio = measured ? static_cast<float>(widest_[part] / radii[part]) : 1;
    const double place = std::log2(std::max(1.0F, ratio)) / 2;
    octave[part] = std::min(static_cast<int>(place), kOctaves - 2);
    beyond[part] = place - octave[part];
  }
  const auto along_turns = [&](int a) {
    const float* const entries = &log_shares_[a][octave[kTurn]];
    return entries[0] + beyond[kTurn] * (entries[1] - entries[0]);
  };
  return (1 - beyond[kShift]) * along_turns(octave[kShift]) +
         beyond[kShift] * along_turns(octave[kShift] + 1) - log_volume(radii, widened, axes);
}

}  // namespace certipose::internal
