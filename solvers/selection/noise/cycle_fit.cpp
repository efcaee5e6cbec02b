#include "solvers/selection/noise/cycle_fit.h"

#include <algorithm>

#include "solvers/problem/hashing.h"
#include "solvers/selection/noise/quantile.h"
#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

constexpr std::size_t kMostCycles = 4096;
// A wider mode can win only if it holds many of the cycles, so a few will find it.
constexpr std::size_t kMostCyclesOfRival = 256;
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

// A maximum of the likelihood of the cycles' misses.
class Mode {
 public:
  Mode(const std::vector<const Cycle*>& sample, const Noise& noise, ThreadPool& pool)
      : sample_(&sample), pool_(&pool), density_(noise.density) {
    for (const Cycle* cycle : sample)
      if_gross_.push_back(log_density_if_gross(*cycle, noise.stated().length));
  }

  // Finds the one nearest to `start`, from every `stride`th cycle. It changes the noise's factors.
  void fit(const GroupTable& start, std::size_t stride, Noise& noise) {
    noise.start_from(start);
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      const double change = noise.learn(weigh_cycles(noise.factors().square(), stride), 0);
      // While the noise is still climbing fast, every true cycle looks like a near miss.
      if (change < kClimbingChange) density_.learn_slips(cases_);
      if (change < kSettledChange) break;
    }
    factors_ = noise.factors();
    weigh_cycles(factors_.square(), 1);
    score_ = log_odds_against_gross(evidence_) + noise.log_prior();
  }

  [[nodiscard]] double score() const { return score_; }

  // Enough noise closes any cycle, though little better than a gross error would.
  [[nodiscard]] bool is_telling() const {
    double telling = 0;
    for (std::size_t k = 0; k < cases_.size(); ++k) {
      if (evidence_[k].log_ratio > kCloseLogOdds || (*sample_)[k]->is_through_world())
        telling += cases_[k].truth();
    }
    return telling >= std::max(kLeastTrueCycles, true_cycles_ / 2);
  }

  void impose_on(Noise& noise) const {
    noise.assume(factors_);
    noise.density = density_;
  }

 private:
  VarianceEvidence weigh_cycles(const GroupTable& variances, std::size_t stride) {
    const double false_cycles = static_cast<double>(cases_.size()) - true_cycles_;
    const double log_odds = std::log((true_cycles_ + 0.5) / (false_cycles + 0.5));
    evidence_.resize(sample_->size() / stride);
    cases_.resize(evidence_.size());
    constexpr Index kGrain = 128;
    std::vector<std::pair<VarianceEvidence, double>> parts(cases_.size() / kGrain + 1);
    pool_->for_each(static_cast<Index>(cases_.size()), kGrain, [&](Index k) {
      const Cycle& cycle = *(*sample_)[k * stride];
      const Miss miss(cycle, variances);
      evidence_[k] = weigh(cycle, miss, if_gross_[k * stride], density_);
      cases_[k] = {&evidence_[k], log_odds};
      const double truth = cases_[k].truth();
      if (!(truth > 0)) return;
      auto& [part, true_cycles] = parts[k / kGrain];
      true_cycles += truth;
      add_variance_evidence(cycle, miss, truth, density_.weight(evidence_[k]), part);
    });
    true_cycles_ = 0;
    VarianceEvidence sums;
    for (const auto& [part, true_cycles] : parts) {
      true_cycles_ += true_cycles;
      sums = {sums.observed + part.observed, sums.expected + part.expected};
    }
    return {sums.observed * variances, sums.expected * variances};
  }

  const std::vector<const Cycle*>* sample_;
  ThreadPool* pool_;
  std::vector<double> if_gross_;
  GroupTable factors_;
  ErrorDensity density_;
  LargeVector<Evidence> evidence_;
  std::vector<ErrorDensity::Case> cases_;
  double true_cycles_ = 0;
  double score_ = 0;
};

}  // namespace

Evidence weigh_cycle(const Noise& noise, const Cycle& cycle) {
  return weigh(cycle, Miss(cycle, noise.factors().square()),
               log_density_if_gross(cycle, noise.stated().length), noise.density);
}

// Each group is measured against its own typical deviation.
void drop_vague_cycles(const StatedNoise& stated, LargeVector<Cycle>& cycles) {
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

bool fit_to_cycles(const LargeVector<Cycle>& cycles, Noise& noise, ThreadPool& pool) {
  std::vector<const Cycle*> sample;
  for (std::size_t k = 0; k < std::min(cycles.size(), kMostCycles); ++k) {
    sample.push_back(&cycles[cycles.size() > kMostCycles ? mixed_bits(k) % cycles.size() : k]);
  }
  // Unless the graph has no noise at all, a cycle that closes exactly has dependent edges.
  const auto exact = std::stable_partition(sample.begin(), sample.end(),
                                           [](const Cycle* cycle) { return !cycle->is_exact(); });
  if (2 * (exact - sample.begin()) > static_cast<Index>(sample.size()))
    sample.erase(exact, sample.end());
  if (static_cast<double>(sample.size()) < kLeastTrueCycles) return false;

  // The tightest mode may be a few false runs, which agree for reasons of their own. The true
  // cycles then pass for near misses, and the fit that starts from the stated noise is likelier.
  const GroupTable given = noise.factors();
  Mode tight(sample, noise, pool);
  Mode wide = tight;
  tight.fit(tight_start(noise.stated(), sample), 1, noise);
  wide.fit(GroupTable::Ones(), 1 + sample.size() / kMostCyclesOfRival, noise);
  noise.assume(given);
  const bool wider = wide.is_telling() && wide.score() > tight.score();
  if (!wider && !tight.is_telling()) return false;
  (wider ? wide : tight).impose_on(noise);
  return true;
}

void sharpen_void_noise(const LargeVector<Cycle>& cycles, Noise& noise, ThreadPool& pool) {
  constexpr double kVoidTurn = 0.5;
  constexpr double kSpare = 3;  // nothing more will be learnt
  const GroupColumn stated = noise.stated().typical.col(1);
  if ((stated * noise.factors().col(1) < kVoidTurn).all()) return;
  Noise fitted = noise;
  if (fit_to_cycles(cycles, fitted, pool))
    noise.assume(noise.factors().min(kSpare * fitted.factors()));
}

}  // namespace certipose::internal
