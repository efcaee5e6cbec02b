#include "solvers/selection/model/learning.h"

#include <Eigen/Cholesky>
#include <numeric>
#include <utility>

namespace certipose::internal {
namespace {

constexpr int kIterations = 6;

// The weight, in cases, of what is assumed of the faults, and of the rates of vague families.
constexpr double kAssumedCases = 4;

// No more cases than this are needed for the drift, or for the tails of a group.
constexpr std::size_t kEnoughCases = 256;
constexpr std::size_t kFewCases = 16;

// The prior's variances for the logarithm of a factor: what all factors share, what those of one
// part share, what those of one source and part share, and the rest.
constexpr std::array<double, 4> kPriorVariances{0.5, 0.25, 1, 0.5};

constexpr double kSharedError = 3;

// Each rejection trims the tail and so lowers the noise a little, which must not add up.
constexpr double kIgnoredFall = 0.1;

struct Tally {
  double if_true = 0;
  double if_false = 0;
  double doubt = 0;  // the sum of the labels' variances

  void add(double probability) {
    doubt += probability * (1 - probability);
    if_true += probability;
    if_false += 1 - probability;
  }
  void add(const Tally& other) {
    doubt += other.doubt;
    if_true += other.if_true;
    if_false += other.if_false;
  }
  // A lone doubtful case must not speak against itself.
  [[nodiscard]] double others_false() const { return std::max(0.0, if_false - 1); }

  // From these log odds towards the likeliest. Where the labels are in doubt, a step of expectation
  // maximisation is short, and Louis's formula says by how much.
  [[nodiscard]] double step_from(double log_odds, double assumed_true, double assumed_false) const {
    const double yes = if_true + assumed_true;
    const double no = others_false() + assumed_false;
    const double step = std::log(yes / no) - log_odds;
    const double gain = 1 / std::max(0.2, 1 - doubt * (yes + no) / (yes * (no + 1)));
    return log_odds + step + std::clamp((gain - 1) * step, -1.0, 1.0);
  }
};

struct WeighedCase {
  int group;
  int rate;
  bool vague;
  double if_true;
  PerFault if_false;
};

// Of one group: the families, the vague ones among them, and the faults.
struct Tallies {
  std::array<Tally, kRates> all;
  std::array<Tally, kRates> vague;
  PerFault faults{};

  void add(const WeighedCase& one, double odds, const PerFault& shares) {
    const double scale = 1 / (odds * one.if_true + mixture(shares, one.if_false));
    all[one.rate].add(odds * one.if_true * scale);
    if (one.vague) vague[one.rate].add(odds * one.if_true * scale);
    for (int k = 0; k < kFaults; ++k) faults[k] += shares[k] * one.if_false[k] * scale;
  }
  void add(const Tallies& other) {
    for (int rate = 0; rate < kRates; ++rate) {
      all[rate].add(other.all[rate]);
      vague[rate].add(other.vague[rate]);
    }
    for (int k = 0; k < kFaults; ++k) faults[k] += other.faults[k];
  }
};

double mean_density(const Model& model, const Case& one) {
  if (const std::optional<int> settled = model.settled_drift(one.evidence))
    return model.true_density(one.group, one.evidence, *settled);

  const PerDrift densities = model.true_densities(one.group, one.evidence);
  return model.with_strays(
      one.evidence,
      std::inner_product(densities.begin(), densities.end(), model.drift.begin(), 0.0), densities);
}

// Wilson and Hilferty's median of a chi-squared over its degrees of freedom.
double median_of_chi_squared(int freedom) { return std::pow(1 - 2.0 / (9 * freedom), 3); }

Eigen::MatrixXd prior_precision(const Model& model) {
  const auto size = static_cast<Eigen::Index>(2 * model.groups.size());
  Eigen::MatrixXd covariance(size, size);
  for (Eigen::Index i = 0; i < size; ++i) {
    for (Eigen::Index j = 0; j < size; ++j) {
      const bool part = i % 2 == j % 2;
      const bool source = part && model.groups[i / 2].source == model.groups[j / 2].source;
      covariance(i, j) = kPriorVariances[0] + (part ? kPriorVariances[1] : 0) +
                         (source ? kPriorVariances[2] : 0) + (i == j ? kPriorVariances[3] : 0);
    }
  }
  return covariance.llt().solve(Eigen::MatrixXd::Identity(size, size));
}

Eigen::VectorXd log_departures(const Model& model) {
  Eigen::VectorXd logs(2 * model.groups.size());
  for (Eigen::Index k = 0; k < logs.size(); ++k)
    logs[k] = std::log(model.groups[k / 2].factors[k % 2] / model.groups[k / 2].expected[k % 2]);
  return logs;
}

}  // namespace

void learn_rates(const std::vector<Case>& cases, ThreadPool& pool, Model& model) {
  // Most cases are plainly true whatever the rates, and need no iteration.
  const auto chunks = pool.map_chunks(
      static_cast<std::ptrdiff_t>(cases.size()), ThreadPool::grain_for(100),
      [&](std::ptrdiff_t begin, std::ptrdiff_t end) {
        std::pair<std::vector<Tallies>, std::vector<WeighedCase>> chunk(model.groups.size(), 0);
        for (const Case* one = &cases[begin]; one != cases.data() + end; ++one) {
          const WeighedCase weighed{one->group, one->rate,
                                    model.groups[one->group].is_vague(one->evidence),
                                    mean_density(model, *one), false_densities(one->evidence)};
          if (weighed.if_true > 1e4 * mixture(kUsualFaults, weighed.if_false)) {
            chunk.first[one->group].add(weighed, 1e4, model.groups[one->group].faults);
          } else {
            chunk.second.push_back(weighed);
          }
        }
        return chunk;
      });
  std::vector<Tallies> settled(model.groups.size());
  for (const auto& chunk : chunks) {
    for (std::size_t g = 0; g < settled.size(); ++g) settled[g].add(chunk.first[g]);
  }
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    std::vector<Tallies> tallies = settled;
    std::vector<std::array<PerRate, 2>> odds(model.groups.size());
    for (std::size_t k = 0; k < odds.size() * kRates; ++k) {
      odds[k / kRates][0][k % kRates] = std::exp(model.groups[k / kRates].log_odds[k % kRates]);
      odds[k / kRates][1][k % kRates] =
          std::exp(model.groups[k / kRates].vague_log_odds[k % kRates]);
    }
    for (const auto& chunk : chunks) {
      for (const WeighedCase& one : chunk.second)
        tallies[one.group].add(one, odds[one.group][one.vague ? 1 : 0][one.rate],
                               model.groups[one.group].faults);
    }
    for (std::size_t g = 0; g < model.groups.size(); ++g) {
      Group& group = model.groups[g];
      if (group.steps) continue;
      const auto& [all, vague, faults] = tallies[g];
      // Where next to no family is false, a false one of any size is that much rarer.
      Tally families{2, 1};
      for (int rate = 0; rate < kMemberRate; ++rate) {
        families.if_true += all[rate].if_true;
        families.if_false += all[rate].others_false();
      }
      const double rarity = std::min(1.0, 2 * families.if_false / families.if_true);
      for (int rate = 0; rate < kRates; ++rate) {
        group.log_odds[rate] = all[rate].step_from(
            group.log_odds[rate], kAssumedTrue[rate],
            std::max(kAssumedFalse[kMemberRate - 1], rarity * kAssumedFalse[rate]));
        if (rate == kMemberRate)
          group.log_odds[rate] = std::max(group.log_odds[rate], kCloseCall / 2);
        const double usual = probability_of(group.log_odds[rate]);
        group.vague_log_odds[rate] =
            std::min(group.log_odds[rate],
                     vague[rate].step_from(group.vague_log_odds[rate], kAssumedCases * usual,
                                           kAssumedCases * (1 - usual)));
      }
      const double seen = std::accumulate(faults.begin(), faults.end(), kAssumedCases);
      for (int k = 0; k < kFaults; ++k)
        group.faults[k] = (faults[k] + kAssumedCases * kUsualFaults[k]) / seen;
    }
  }
  // A group of a few is no more trustworthy than a large one from its source.
  std::vector<std::size_t> sizes(model.groups.size());
  for (const Case& one : cases) ++sizes[one.group];
  for (std::size_t k = 0; k < sizes.size() * sizes.size(); ++k) {
    const std::size_t few = k / sizes.size();
    const std::size_t many = k % sizes.size();
    Group& group = model.groups[few];
    if (sizes[few] >= kFewCases || sizes[many] < kFewCases ||
        group.source != model.groups[many].source)
      continue;
    group.log_odds[0] = std::min(group.log_odds[0], model.groups[many].log_odds[0]);
    group.vague_log_odds[0] =
        std::min(group.vague_log_odds[0], model.groups[many].vague_log_odds[0]);
  }
}

void learn_drift(const std::vector<Case>& cases, Model& model) {
  model.drift = drift_prior();
  std::vector<const Case*> exposed;
  for (const Case& one : cases) {
    if (one.shows_drift()) exposed.push_back(&one);
  }
  // Larger families are likelier to be true, and so tell more.
  std::stable_sort(exposed.begin(), exposed.end(),
                   [](const Case* a, const Case* b) { return a->rate > b->rate; });
  exposed.resize(std::min(exposed.size(), 4 * kEnoughCases));
  std::vector<PerDrift> ratios;
  for (const Case* one : exposed) {
    const Group& group = model.groups[one->group];
    const double odds = std::exp(group.base_log_odds(one->rate, one->evidence)) /
                        mixture(group.faults, heeded(false_densities(one->evidence)));
    for (double& ratio : ratios.emplace_back(model.true_densities(one->group, one->evidence)))
      ratio *= odds;
  }
  PerDrift logs{};
  for (int k = 0; k < kDrifts; ++k) {
    double product = 1;  // one logarithm serves for as many factors as the range holds
    for (const PerDrift& ratio : ratios) {
      if (std::isinf(product * (1 + ratio[k]))) logs[k] += std::log(std::exchange(product, 1));
      product *= 1 + ratio[k];
    }
    logs[k] += std::log(product);
  }
  const double greatest = *std::max_element(logs.begin(), logs.end());
  for (int k = 0; k < kDrifts; ++k) model.drift[k] *= std::exp(logs[k] - greatest);
  const double sum = std::accumulate(model.drift.begin(), model.drift.end(), 0.0);
  for (double& share : model.drift) share /= sum;

  // Expectation maximisation. A few false families could pass for strays, and do not count.
  PerDrift counts = drift_prior();
  double all = 1;
  for (int iteration = 0; iteration < 2 * kIterations; ++iteration) {
    const PerDrift last = std::exchange(counts, drift_prior());
    for (std::size_t i = 0; i < ratios.size(); ++i) {
      if (exposed[i]->evidence.most_vagueness() < kWeakVagueness) continue;
      const PerDrift& ratio = ratios[i];
      const double scale = 1 / std::inner_product(ratio.begin(), ratio.end(), last.begin(), all);
      for (int k = 0; k < kDrifts; ++k) counts[k] += last[k] * ratio[k] * scale;
    }
    all = std::accumulate(counts.begin(), counts.end(), 0.0);
  }
  double beyond = 0;
  for (int k = kDrifts - 1; k >= 0; --k) {
    model.strays[k] = std::clamp(beyond + counts[k] - kAssumedCases, 0.0, counts[k]) / all;
    beyond += counts[k];
  }
}

// Each candidate takes the scale that gives it the misses' median. A tail shows only in many
// cases, so the prior leans to four degrees of freedom.
void learn_tails(const std::vector<Case>& cases, Model& model) {
  static const std::array<StudentT, 7> candidates{
      StudentT(1), StudentT(2), StudentT(3), StudentT(4), StudentT(6), StudentT(12), StudentT(30)};
  std::vector<std::vector<const Case*>> by_group(model.groups.size());
  for (const Case& one : cases) by_group[one.group].push_back(&one);
  for (std::size_t g = 0; g < by_group.size(); ++g) {
    Group& group = model.groups[g];
    std::vector<std::pair<const Evidence*, double>> sample;  // each with its density if false
    std::vector<double> distances;
    for (std::size_t k = 0; k < by_group[g].size();
         k += 1 + by_group[g].size() / (4 * kEnoughCases)) {
      const Evidence& evidence = by_group[g][k]->evidence;
      const double if_false = mixture(group.faults, false_densities(evidence)) *
                              std::exp(-group.log_odds[by_group[g][k]->rate]);
      sample.emplace_back(&evidence, if_false);
      const int n = evidence.all_dimensions();
      if (group.tails.density(evidence.whole_distance(), n) > if_false)
        distances.push_back(evidence.whole_distance() / (n * median_of_chi_squared(n)));
    }
    if (distances.empty()) continue;
    const auto median = distances.begin() + static_cast<std::ptrdiff_t>(distances.size() / 2);
    std::nth_element(distances.begin(), median, distances.end());
    double best = -1e300;
    for (const StudentT& tails : candidates) {
      const double scale = *median * median_of_chi_squared(tails.freedom()) + 1e-30;
      double score = -2 * kCloseCall * std::abs(std::log(tails.freedom() / 4.0));
      for (const auto& [evidence, if_false] : sample)
        score += std::log(tails.density(*evidence, scale, scale) + if_false);
      if (score > best) group.tails = tails;
      best = std::max(best, score);
    }
  }
}

VarianceEvidence::VarianceEvidence(std::size_t groups)
    : observed(Eigen::VectorXd::Zero(static_cast<Eigen::Index>(2 * groups))),
      expected(observed),
      information(Eigen::MatrixXd::Zero(observed.size(), observed.size())) {}

// The curvature is at least half of `expected`, so otherwise any step is slight.
bool VarianceEvidence::is_off() const {
  for (Eigen::Index k = 0; k < observed.size(); ++k) {
    if (std::abs(observed[k] - expected[k]) > kIgnoredFall / 2 * expected[k]) return true;
  }
  return false;
}

// In the logarithms of the deviations, the slope is observed - expected. The curvature is scaled to
// the secant, so that a variance which nothing stands in for is found in one step.
double learn_noise(const VarianceEvidence& evidence, Model& model) {
  const Eigen::Index size = evidence.observed.size();
  Eigen::VectorXd scales(size);
  Eigen::VectorXd secants(size);
  Eigen::VectorXd slope = evidence.observed - evidence.expected;
  for (Eigen::Index k = 0; k < size; ++k) {
    const double observed = evidence.observed[k] + 1e-12 * evidence.expected[k] + 1e-100;
    const double ratio = observed / (evidence.expected[k] + 1e-100);
    secants[k] =
        evidence.expected[k] * (std::abs(ratio - 1) < 1e-6 ? 1 : (ratio - 1) / std::log(ratio));
    scales[k] = std::sqrt(secants[k] / observed);
  }
  const Eigen::MatrixXd precision = prior_precision(model);
  Eigen::MatrixXd curvature =
      1.5 * scales.asDiagonal() * evidence.information * scales.asDiagonal();
  curvature.diagonal() += 0.5 * secants;
  curvature += precision;
  slope -= precision * log_departures(model);
  for (Eigen::Index k = 0; k < size; ++k) {
    if (model.groups[k / 2].learns[k % 2]) continue;
    curvature.row(k).setZero();
    curvature.col(k).setZero();
    curvature(k, k) = 1;
    slope[k] = 0;
  }
  const Eigen::VectorXd step = curvature.ldlt().solve(slope);
  const std::vector<Group> before = model.groups;
  for (Eigen::Index k = 0; k < size; ++k) {
    if (std::isfinite(step[k]) && !(step[k] < 0 && step[k] > -kIgnoredFall))
      model.groups[k / 2].factors[k % 2] *= std::exp(std::clamp(step[k], -2.0, 2.0));
  }
  keep_plausible(model);
  double change = 0;
  for (Eigen::Index k = 0; k < size; ++k) {
    const double ratio = model.groups[k / 2].factors[k % 2] / before[k / 2].factors[k % 2];
    const double share =
        evidence.expected[k] / (evidence.expected[k] + 1 + evidence.expected.sum() / 20);
    change = std::max(change, share * std::abs(std::log(ratio)));
  }
  return change;
}

// Errors that neighbours share cancel in cycles, and a likelihood has no bound where a variance
// vanishes. So nothing is far more precise than it claims, but for closures: they may be so with
// the odometry, which no sensor has without noise.
void keep_plausible(Model& model) {
  const auto is_step = [](const Group& group) { return group.steps && group.stated[kTurn] > 0; };
  const auto steps = std::find_if(model.groups.begin(), model.groups.end(), is_step);
  for (Group& group : model.groups) {
    for (const Part part : kBothParts) {
      if (group.stated[part] == 0 || !group.learns[part]) continue;
      double least = group.closes ? std::min(1.0, kLeastExpected[part] / 5 / group.stated[part])
                                  : 1 / kSharedError;
      if (group.closes && steps != model.groups.end() && &group != &*steps &&
          steps->stated[part] > 0) {
        const double at_par = std::min(1.0, steps->stated[part] / group.stated[part]);
        least = std::max(least, std::min(1.0, steps->factors[part] * at_par) / kSharedError);
      }
      group.factors[part] = std::max(std::min(group.factors[part], group.most[part]), least);
    }
  }
}

}  // namespace certipose::internal
