#include "solvers/selection/model/model.h"

#include <numeric>

#include "src/parallel/kernel.h"

namespace certipose::internal {
namespace {

// A smaller exposure to the drift counts as none.
constexpr double kNegligible = 1e-3;

// A bias multiplies the variance by at most the number of steps, which goes with the vagueness.
constexpr double kMostDrift = 8;

// In each part.
constexpr PerPart<PerDrift> kDriftVariances = [] {
  PerPart<PerDrift> variances{};
  for (int k = 0; k < kDrifts; ++k) {
    variances[kShift][k] = 1 << (k + 1) / 2 * 2;
    variances[kTurn][k] = k % 2 == 0 ? variances[kShift][k] : 1;
  }
  return variances;
}();

double variance_under(int drift, Part part, const PerPart<double>& exposure,
                      const Evidence& evidence) {
  const double most = kMostDrift * (evidence.vagueness[part] - 1);
  const double added = (kDriftVariances[part][drift] - 1) * exposure[part];
  return 1 + (added < most ? added : most);
}

PerPart<double> variances_under(int drift, const Evidence& evidence) {
  if (drift == 0) return {1, 1};
  const PerPart<double> exposure = exposure_to_drift(evidence);
  return {variance_under(drift, kShift, exposure, evidence),
          variance_under(drift, kTurn, exposure, evidence)};
}

}  // namespace

double log_odds_of_both(double first, double second) {
  const double least = std::min(first, second);
  const double most = std::max(first, second);

  return least - std::log1p(std::exp(least - most) + std::exp(std::min(-most, 600.0)));
}

void Group::forget_rates() {
  faults = steps ? PerFault{1} : kUsualFaults;
  for (int rate = 0; rate < kRates; ++rate)
    log_odds[rate] = vague_log_odds[rate] = std::log(kAssumedTrue[rate] / kAssumedFalse[rate]);
}

bool Group::is_exact(const Evidence& evidence) const {
  return std::all_of(kBothParts.begin(), kBothParts.end(), [&](Part part) {
    const double miss =
        factors[part] * factors[part] * evidence.distance[part] * evidence.vagueness[part];
    return miss < 0.01 && miss * stated[part] * stated[part] < kRounding * kRounding;
  });
}

// The logarithm of a Gaussian's density is typically -1.4 for each dimension.
bool Group::is_vague(const Evidence& evidence) const {
  if (!closes && evidence.most_vagueness() > kWeakVagueness) return true;
  return evidence.most_vagueness() > kHarmlessVagueness &&
         evidence.log_gross > -1.4 * evidence.all_dimensions() - 3 * kCloseCall;
}

double Group::base_log_odds(int rate, const Evidence& evidence) const {
  return (is_vague(evidence) ? vague_log_odds : log_odds)[rate];
}

Drift drift_at(int number) {
  return {kDriftVariances[kShift][number], kDriftVariances[kTurn][number]};
}

// Each size is two thirds as likely as the last.
PerDrift drift_prior() {
  PerDrift prior{2};
  for (int k = 1; k < kDrifts; ++k) prior[k] = std::pow(2.0 / 3, (k + 1) / 2) / 2;
  const double sum = std::accumulate(prior.begin(), prior.end(), 0.0);
  for (double& share : prior) share /= sum;
  return prior;
}

// A vague prediction has the tails of the odometry that it comes by.
const StudentT& Model::tails_of(int group, const Evidence& evidence) const {
  const StudentT* tails = &groups[group].tails;
  if (evidence.most_vagueness() <= kWeakVagueness) return *tails;
  for (const Group& other : groups) {
    if (other.steps && other.tails.freedom() < tails->freedom()) tails = &other.tails;
  }
  return *tails;
}

std::optional<int> Model::settled_drift(const Evidence& evidence) const {
  constexpr double kCertainty = 1 - 1e-9;
  for (int k = 0; k < kDrifts && evidence.most_vagueness() < kWeakVagueness; ++k) {
    if (drift[k] > kCertainty) return k;
  }
  const PerPart<double> exposure = exposure_to_drift(evidence);
  return exposure[kShift] + exposure[kTurn] < kNegligible ? std::optional(0) : std::nullopt;
}

double Model::true_density(int group, const Evidence& evidence, int under) const {
  const StudentT& tails = tails_of(group, evidence);
  if (under == 0) return tails.density(evidence);
  const PerPart<double> variances = variances_under(under, evidence);
  return tails.density(evidence, variances[kShift], variances[kTurn]);
}

CERTIPOSE_KERNEL PerDrift Model::true_densities(int group, const Evidence& evidence) const {
  const PerPart<double> exposure = exposure_to_drift(evidence);
  PerDrift densities;
  const StudentT& tails = tails_of(group, evidence);
  densities[0] = tails.density(evidence);
#pragma omp simd simdlen(4)
  for (int k = 1; k < kDrifts; ++k) {
    densities[k] = tails.density(evidence, variance_under(k, kShift, exposure, evidence),
                                 variance_under(k, kTurn, exposure, evidence));
  }
  return densities;
}

double Model::log_ratio(int group, const Evidence& evidence, double heeded_odds) const {
  if (!evidence.is_checked()) return 0;
  const PerFault faults = false_densities(evidence);
  const double if_false = mixture(groups[group].faults, faults);
  if (const std::optional<int> settled = settled_drift(evidence))
    return std::log(true_density(group, evidence, *settled) / if_false + 1e-300);
  const PerDrift if_true = true_densities(group, evidence);
  heeded_odds /= mixture(groups[group].faults, heeded(faults));
  double sum = 0;
  double total = 0;
#pragma omp simd reduction(+ : sum, total)
  for (int k = 0; k < kDrifts; ++k) {
    const double share = drift[k] / (1 + heeded_odds * if_true[k]);
    sum += share * if_true[k];
    total += share;
  }
  return std::log(with_strays(evidence, sum / (total + 1e-300), if_true) / if_false + 1e-300);
}

double Model::with_strays(const Evidence& evidence, double common,
                          const PerDrift& densities) const {
  if (evidence.most_vagueness() < kWeakVagueness) return common;
  double sum = common;
  for (int k = 0; k < kDrifts; ++k) sum += strays[k] * (densities[k] - common);
  return sum;
}

double Model::weight(int group, const Evidence& evidence) const {
  if (!evidence.is_checked()) return 1;
  std::optional<int> likeliest = settled_drift(evidence);
  if (!likeliest) {
    PerDrift shares = true_densities(group, evidence);
    for (int k = 0; k < kDrifts; ++k)
      shares[k] *= drift[k] + (evidence.most_vagueness() < kWeakVagueness ? 0 : strays[k]);
    likeliest = std::max_element(shares.begin(), shares.end()) - shares.begin();
  }
  const PerPart<double> variance = variances_under(*likeliest, evidence);
  return groups[group].tails.weight(
      evidence.distance[kShift] / variance[kShift] + evidence.distance[kTurn] / variance[kTurn],
      evidence.all_dimensions());
}

}  // namespace certipose::internal
