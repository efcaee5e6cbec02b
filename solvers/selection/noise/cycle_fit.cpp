#include "solvers/selection/noise/cycle_fit.h"

#include <algorithm>

#include "solvers/problem/hashing.h"
#include "solvers/selection/noise/quantile.h"
#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

constexpr std::size_t kMostCycles = 4096;
constexpr int kMostIterations = 40;
constexpr double kClimbingChange = 0.2;
constexpr double kSettledChange = 0.02;
constexpr double kLeastTrueCycles = 5;
// A cycle is vaguer than one of its edges, and two near misses in it partly cancel.
constexpr double kCycleLeverage = 1.3;
// A cycle with this many times the median variance would close whatever its edges.
constexpr double kVagueVariance = 100;

// A cycle's variances along one axis, and its squared miss in those.
struct Miss {
  Miss(const Cycle& cycle, const GroupTable& variances) {
    if (cycle.shift_dimensions > 0) {
      shift_variance =
          (variances.col(0) * cycle.shift_variance + variances.col(1) * cycle.swing_variance).sum();
    }
    if (cycle.turn_dimensions > 0) turn_variance = (variances.col(1) * cycle.turn_variance).sum();
    shift = cycle.squared_shift / shift_variance;
    turn = cycle.squared_turn / turn_variance;
  }

  double shift_variance = 1;
  double turn_variance = 1;
  double shift;
  double turn;
};

double log_density_if_gross(const Cycle& cycle, double length) {
  const int turns = cycle.turn_dimensions;
  const int shifts = cycle.shift_dimensions;
  const double turn = turns == 0 ? 0 : -std::log(turns == 1 ? 2 * kPi : 8 * kPi * kPi);
  if (shifts == 0) return turn;
  const double variance = (cycle.squared_extent + length * length) / shifts;
  static const StudentT broad(2);
  return turn + broad.log_density(cycle.squared_shift / variance, shifts) -
         shifts * std::log(variance) / 2;
}

Evidence weigh(const Cycle& cycle, const Miss& miss, double if_gross, const ErrorDensity& density) {
  Evidence evidence;
  evidence.distance = static_cast<float>(std::min(miss.shift + miss.turn, 1e30));
  evidence.dimensions = static_cast<std::uint8_t>(cycle.shift_dimensions + cycle.turn_dimensions);
  evidence.turn_distance = static_cast<float>(std::min(miss.turn, 1e30));
  evidence.turn_dimensions = static_cast<std::uint8_t>(cycle.turn_dimensions);
  evidence.if_gross =
      static_cast<float>(if_gross + (cycle.shift_dimensions * std::log(miss.shift_variance) +
                                     cycle.turn_dimensions * std::log(miss.turn_variance)) /
                                        2);
  evidence.leverage = static_cast<float>(kCycleLeverage);
  evidence.checked = true;
  density.weigh(evidence);
  return evidence;
}

// Each group answers for its share of the cycle's variance.
void add_variance_evidence(const Cycle& cycle, const Miss& miss, double truth, double precision,
                           VarianceEvidence& sums) {
  const auto add = [&](int part, const GroupColumn& shares, double squared, int dimensions) {
    sums.observed.col(part) += shares * (precision * squared);
    sums.expected.col(part) += shares * dimensions;
  };
  add(0, cycle.shift_variance * (truth / miss.shift_variance), miss.shift, cycle.shift_dimensions);
  add(1, cycle.turn_variance * (truth / miss.turn_variance), miss.turn, cycle.turn_dimensions);
}

// Starts below the true noise, even if few cycles are true: heavy tails let the fit climb to the
// true cycles, and there it stops. Odometry and closures start alike, whatever they state.
GroupTable tight_start(const StatedNoise& stated, const std::vector<const Cycle*>& cycles) {
  GroupTable start = (stated.typical > 0).select(stated.typical.inverse(), 1);
  const GroupTable variances = start.square();
  std::array<std::vector<double>, 2> misses;
  for (const Cycle* cycle : cycles) {
    if (cycle->turn_dimensions == 0 || (cycle->steps() == 0 && !cycle->is_triangle())) continue;
    misses[1].push_back(Miss(*cycle, variances).turn);
    if (cycle->shift_dimensions > 0)
      misses[0].push_back(cycle->squared_shift / (variances.col(0) * cycle->shift_variance).sum());
  }
  if (misses[1].empty()) return GroupTable::Ones();
  for (int part = 0; part < 2; ++part) {
    if (misses[part].empty()) continue;
    const double share = 0.01 + kLeastTrueCycles / static_cast<double>(misses[part].size());
    start.col(part) *= std::sqrt(quantile(misses[part], std::min(share, 0.5))) / 2;
  }
  start.row(kPriors).setOnes();
  start.row(kSightings).setOnes();
  return start;
}

}  // namespace

Evidence weigh_cycle(const Noise& noise, const Cycle& cycle) {
  return weigh(cycle, Miss(cycle, noise.factors().square()),
               log_density_if_gross(cycle, noise.stated().length), noise.density);
}

// Each group is measured against its own typical deviation.
void drop_vague_cycles(const StatedNoise& stated, std::vector<Cycle>& cycles) {
  const GroupTable units = (stated.typical > 0).select(stated.typical.square().inverse(), 0);
  for (int part = 0; part < 2 && !cycles.empty(); ++part) {
    const auto variance = [&](const Cycle& cycle) {
      return (units.col(part) * (part == 0 ? cycle.shift_variance : cycle.turn_variance)).sum();
    };
    std::vector<double> variances(cycles.size());
    std::transform(cycles.begin(), cycles.end(), variances.begin(), variance);
    const double most = kVagueVariance * quantile(variances, 0.5);
    const auto is_vague = [&](const Cycle& cycle) { return variance(cycle) > most; };
    cycles.erase(std::remove_if(cycles.begin(), cycles.end(), is_vague), cycles.end());
  }
}

bool fit_to_cycles(const std::vector<Cycle>& cycles, Noise& noise) {
  std::vector<const Cycle*> sample;
  for (std::size_t k = 0; k < std::min(cycles.size(), kMostCycles); ++k) {
    sample.push_back(&cycles[cycles.size() > kMostCycles ? mixed_bits(k) % cycles.size() : k]);
  }
  // Unless the graph has no noise at all, a cycle that closes exactly has dependent edges.
  const auto exact = std::stable_partition(sample.begin(), sample.end(),
                                           [](const Cycle* cycle) { return !cycle->is_exact(); });
  if (2 * (exact - sample.begin()) > static_cast<Index>(sample.size()))
    sample.erase(exact, sample.end());
  std::vector<double> if_gross;
  for (const Cycle* cycle : sample)
    if_gross.push_back(log_density_if_gross(*cycle, noise.stated().length));
  const auto count = static_cast<double>(sample.size());
  if (count < kLeastTrueCycles) return false;

  const GroupTable given = noise.factors();
  const ErrorDensity unlearnt = noise.density;
  noise.start_from(tight_start(noise.stated(), sample));
  std::vector<Evidence> evidence(sample.size());
  std::vector<ErrorDensity::Case> cases(sample.size());
  double true_cycles = count / 2;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const double log_odds = std::log((true_cycles + 0.5) / (count - true_cycles + 0.5));
    const GroupTable variances = noise.factors().square();
    VarianceEvidence sums;
    true_cycles = 0;
    for (std::size_t k = 0; k < sample.size(); ++k) {
      const Miss miss(*sample[k], variances);
      evidence[k] = weigh(*sample[k], miss, if_gross[k], noise.density);
      cases[k] = {&evidence[k], log_odds};
      const double truth = cases[k].truth();
      if (!(truth > 0)) continue;
      true_cycles += truth;
      add_variance_evidence(*sample[k], miss, truth, noise.density.weight(evidence[k]), sums);
    }
    const double change = noise.learn({sums.observed * variances, sums.expected * variances}, 0);
    // While the noise is still climbing fast, every true cycle looks like a near miss.
    if (change < kClimbingChange) noise.density.learn_slips(cases);
    if (change < kSettledChange) break;
  }
  // Enough noise closes any cycle, though little better than a gross error would.
  double telling = 0;
  for (std::size_t k = 0; k < sample.size(); ++k) {
    if (evidence[k].log_ratio > kCloseLogOdds || sample[k]->is_through_world())
      telling += cases[k].truth();
  }
  const bool enough = telling >= std::max(kLeastTrueCycles, true_cycles / 2);
  noise.assume(enough ? noise.factors() : given);
  if (!enough) noise.density = unlearnt;
  return enough;
}

void sharpen_void_noise(const std::vector<Cycle>& cycles, Noise& noise) {
  constexpr double kVoidTurn = 0.5;
  constexpr double kSpare = 3;  // nothing more will be learnt
  const GroupColumn stated = noise.stated().typical.col(1);
  if ((stated * noise.factors().col(1) < kVoidTurn).all()) return;
  Noise fitted = noise;
  if (fit_to_cycles(cycles, fitted)) noise.assume(noise.factors().min(kSpare * fitted.factors()));
}

}  // namespace certipose::internal
