// All that is believed of a graph's measurements, apart from which are true. It is a plain value.
#pragma once

#include <array>
#include <cmath>
#include <optional>
#include <vector>

#include "solvers/selection/model/densities.h"
#include "solvers/selection/model/null_density.h"

namespace certipose::internal {

/// Log odds within which a decision is a close call: 20 to 1.
inline constexpr double kCloseCall = 3;

/// A measurement whose miss is under this many times as variable as itself cannot bend the map.
inline constexpr double kHarmlessVagueness = 4;

/// A gross error has at least this squared distance, in deviations of the measurement.
inline constexpr double kGrossDistance = 100;

/// A family is uncorroborated if its miss is this many times as variable as one of its members.
inline constexpr double kWeakVagueness = 16;

/// Files often hold six digits, which add up to this many radians or typical lengths.
inline constexpr double kRounding = 3e-5;

/// Whatever is stated, odometry and closures are not expected to be noisier than the first, in
/// typical lengths and radians. However smooth the odometry, it is expected to have the second.
inline constexpr PerPart<double> kMostExpected{0.2, 0.1};
inline constexpr PerPart<double> kLeastExpected{0.01, 0.002};

inline double probability_of(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

/// The log odds that both of two independent things are true.
double log_odds_of_both(double first, double second);

/// How often true and false families of each size are assumed to have been seen before any is.
/// Sizes are 1, 2, 3 to 5, and more. The last entry is for the members of a true family.
inline constexpr int kRates = 5;
inline constexpr int kMemberRate = kRates - 1;
constexpr int rate_of(std::ptrdiff_t size) {
  return size < 3 ? static_cast<int>(size) - 1 : size < 6 ? 2 : 3;
}
using PerRate = std::array<double, kRates>;
inline constexpr PerRate kAssumedTrue{2, 3, 4, 5, 20};
inline constexpr PerRate kAssumedFalse{1, 0.5, 0.2, 0.07, 0.1};

/// Measurements that share their noise and their ways of being false.
struct Group {
  int key = 0;     ///< names the group in any graph
  int source = 0;  ///< groups of one source are expected to be alike
  bool steps = false;
  bool closes = false;  ///< its measurements join two poses, as steps do

  /// The typical stated deviation, in radians or typical lengths; 0 for a part that it lacks.
  PerPart<double> stated{};
  PerPart<double> expected{1, 1};  ///< the true deviation over the stated one, before any map
  PerPart<double> factors{1, 1};   ///< the same, as learnt
  PerPart<double> most{1e9, 1e9};  ///< that they can be
  PerPart<bool> learns{true, true};
  StudentT tails{4};

  NullDensity null;
  PerFault faults = kUsualFaults;
  PerRate log_odds{};
  /// True measurements gather where the map is sharp, and false ones fall anywhere. So those that
  /// a chance fit explains about as well have rates of their own.
  PerRate vague_log_odds{};

  void forget_rates();
  /// Whether even a perfect fit would say little. A part of a pose says that little as soon as
  /// nothing corroborates it.
  [[nodiscard]] bool is_vague(const Evidence& evidence) const;
  /// A miss that is only the rounding of a file's numbers says nothing of the noise.
  [[nodiscard]] bool is_exact(const Evidence& evidence) const;
  [[nodiscard]] double base_log_odds(int rate, const Evidence& evidence) const;
};

/// The densities of a false miss as learning heeds them. Enough noise makes anything fit a little,
/// so a fit counts only from 20 to 1 against chance.
inline PerFault heeded(PerFault densities) {
  densities[0] *= std::exp(kCloseCall);
  return densities;
}

/// The drifts that are considered: in both parts, or in the translation alone.
inline constexpr int kDrifts = 13;
using PerDrift = std::array<double, kDrifts>;
Drift drift_at(int number);
PerDrift drift_prior();

struct Model {
  std::vector<Group> groups;
  PerDrift drift = drift_prior();  ///< the probability that loops have each in common
  PerDrift strays{};  ///< the share of the loops that has each, whatever the others have

  /// The density of a true miss, from that under the common drift and those under each.
  [[nodiscard]] double with_strays(const Evidence& evidence, double common,
                                   const PerDrift& densities) const;

  [[nodiscard]] const StudentT& tails_of(int group, const Evidence& evidence) const;

  /// The drift, if it is beyond doubt for this miss or makes no difference. That spares the others.
  [[nodiscard]] std::optional<int> settled_drift(const Evidence& evidence) const;

  /// The density of a true miss under one drift, and under each.
  [[nodiscard]] double true_density(int group, const Evidence& evidence, int under) const;
  [[nodiscard]] PerDrift true_densities(int group, const Evidence& evidence) const;

  /// How many times likelier the miss is if the measurement is true than if it is false. If the
  /// drift was learnt from it, at these base odds, then that is undone.
  [[nodiscard]] double log_ratio(int group, const Evidence& evidence, double heeded_odds = 0) const;

  /// The weight in a fit, were the measurement true.
  [[nodiscard]] double weight(int group, const Evidence& evidence) const;
};

}  // namespace certipose::internal
