#include "solvers/selection/noise/noise.h"

#include <utility>

namespace certipose::internal {
namespace {

// Files often hold six digits, and their rounding must not look like error.
constexpr double kLeastDeviation = 1e-6;
// Further below the largest deviation, the normal equations would lose their digits.
constexpr double kLeastShare = 1e-4;
// Errors that neighbours share cancel in short cycles, and those that add up along the chain do not
// show in its roughness. So either limit on the noise is kept only to within this factor.
constexpr double kSharedError = 3;
// The weight, in errors, that ties the noise of neighbours to that of loops.
constexpr double kLoopWeight = 2;
// A change counts in full where the evidence has this many times the weight of the start.
constexpr double kFirmWeights = 10;
// The weight of the draw towards a common factor: any evidence at all outweighs it.
constexpr double kCommonWeight = 0.02;

}  // namespace

NoiseFactors Noise::by_source() const { return NoiseFactors(factors_.topRows<kSources>()); }

MapWeights Noise::weights() const {
  MapWeights each;
  each.reserve(stated_.groups.size());
  for (const Group group : stated_.groups) each.push_back({factors_(group, 0), factors_(group, 1)});
  return each;
}

void Noise::assume(const NoiseScale& scale) {
  const NoiseFactors given(scale);
  GroupTable factors;
  factors << given, given.row(kLoops);
  assume(factors);
}

GroupTable Noise::plausible(GroupTable factors) const {
  const GroupTable& typical = stated_.typical;
  double largest = 0;
  for (int part = 0; part < 2; ++part) {
    double& steps = factors(kSteps, part);
    if (typical(kSteps, part) > 0) {
      // Enough noise in the odometry explains any false closure, but a smooth chain cannot have it.
      const double most = kSharedError * stated_.roughness[part] / typical(kSteps, part);
      steps = std::min(steps, std::max(1.0, most));
    }
    // False loops that agree loosely look like noise. True ones share their neighbours' matcher.
    if (typical(kNeighbours, part) > 0)
      factors(kLoops, part) =
          std::min(factors(kLoops, part), std::max(1.0, factors(kNeighbours, part)));
    for (const Group group : {kLoops, kPriors, kSightings, kNeighbours}) {
      if (typical(group, part) == 0) continue;
      const double at_par = std::min(1.0, typical(kSteps, part) / typical(group, part));
      const bool wanders = group == kPriors || group == kSightings;
      const double least = std::min(steps, wanders ? 1 : steps * at_par) / kSharedError;
      factors(group, part) = std::max(factors(group, part), least);
    }
    largest = std::max(
        {largest, steps * typical(kSteps, part), factors(kLoops, part) * typical(kLoops, part)});
  }
  const double least = std::max(kLeastDeviation, kLeastShare * largest);
  return (typical > 0).select(factors.max(least / typical), 1);
}

double Noise::learn(const VarianceEvidence& evidence, double centre_weight) {
  const GroupTable& seen = evidence.expected;
  if (!(seen.sum() > 0)) return 0;
  const GroupTable logs = factors_.log();
  const double common = (seen * logs).sum() / seen.sum();
  GroupTable next = logs;
  for (int part = 0; part < 2; ++part) {
    for (int group = 0; group < kGroups; ++group) {
      const double count = seen(group, part);
      const double now = logs(group, part);
      double weight = centre_weight;
      double sum = weight * std::log(centre_(group, part));
      const auto pull = [&](double strength, double towards) {
        weight += strength;
        sum += strength * towards;
      };
      if (count > 0) {
        pull(count, now + std::log(std::max(1e-4, evidence.observed(group, part) / count)) / 2);
        // A part whose noise the others drown would sink without limit.
        pull(kCommonWeight, std::max(now, common));
      }
      if (group == kNeighbours) pull(kLoopWeight, next(kLoops, part));
      if (weight > 0) next(group, part) = sum / weight;
    }
  }
  const GroupTable before = std::exchange(factors_, plausible(next.exp()));
  const GroupTable heeded = (seen > 0).select(seen / (seen + kFirmWeights * centre_weight), 0);
  return (heeded * (factors_ / before).log().abs()).maxCoeff();
}

// Minus the mean of the factors' absolute logarithms: ten times the noise costs odds of ten to one.
double Noise::log_prior() const {
  const auto stated = stated_.typical.topRows<kSources>() > 0;
  return -stated.select(factors_.topRows<kSources>().log().abs(), 0).sum() /
         static_cast<double>(std::max<Index>(1, stated.count()));
}

}  // namespace certipose::internal
