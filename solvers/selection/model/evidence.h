#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace certipose::internal {

/// An error has two parts: that of the translation given the rotation, and that of the rotation.
enum Part : std::uint8_t { kShift, kTurn };
inline constexpr std::array<Part, 2> kBothParts{kShift, kTurn};

template <typename Value>
using PerPart = std::array<Value, 2>;

/// A bit for each axis of an error. Those of the rotation start at 3, in the plane too.
using Axes = std::uint8_t;
using PerAxis = std::array<double, 6>;

template <int D>
constexpr int axis_of(int coordinate) {
  return coordinate < D ? coordinate : coordinate - D + 3;
}
constexpr bool has_axis(Axes axes, int axis) { return (axes >> axis & 1) != 0; }
constexpr int count_axes(Axes axes, Part part) {
  const int bits = axes >> 3 * part;
  return (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1);
}

/// How a measurement misses what the others predict of it. Densities of the miss are all taken in
/// units of its deviation, which is that of the measurement and the prediction together.
struct Evidence {
  PerPart<float> distance{};       ///< squared, and Mahalanobis's
  PerPart<float> vagueness{1, 1};  ///< the miss's variance over that of the measurement alone
  PerPart<std::uint8_t> dimensions{};
  std::int8_t excess = 0;  ///< of a range: 1 if it is too long, and -1 if it is too short
  float log_gross = 0;     ///< the density of the miss, were the measurement grossly false

  /// False if nothing predicts the measurement.
  [[nodiscard]] bool is_checked() const { return all_dimensions() > 0; }
  [[nodiscard]] int all_dimensions() const { return dimensions[kShift] + dimensions[kTurn]; }
  [[nodiscard]] double whole_distance() const { return distance[kShift] + distance[kTurn]; }
  [[nodiscard]] double most_vagueness() const {
    return std::max(vagueness[kShift], vagueness[kTurn]);
  }
};

}  // namespace certipose::internal
