#include "solvers/selection/cycle_model.h"

#include <algorithm>

#include "solvers/problem/hashing.h"

namespace certipose::internal {
namespace {

constexpr std::size_t kMostCycles = 4096;
constexpr int kMostIterations = 40;
constexpr double kLeastTrueCycles = 5;
constexpr double kSettledChange = 0.02;
constexpr double kTailFreedom = 4;

// The weight of the draw towards a common factor, in residuals: any evidence at all outweighs it.
constexpr double kPull = 0.02;

using Table = NoiseFactors::Table;

struct Miss {
  double shift_variance;
  double turn_variance;
  double shift;  // squared, in standard deviations
  double turn;
  int dimensions;
};

template <int D>
Miss weigh(const Cycle& cycle, const Table& variances) {
  Miss miss{0, 0, 0, 0, cycle.has_shift ? kPoseDof<D> : kRotationDof<D>};
  for (int share = 0; share < 2; ++share) {
    miss.shift_variance += variances(share, 0) * cycle.shift_variance[share] +
                           variances(share, 1) * cycle.swing_variance[share];
    miss.turn_variance += variances(share, 1) * cycle.turn_variance[share];
  }
  if (!cycle.has_shift) miss.shift_variance = 1;
  miss.shift = cycle.has_shift ? cycle.squared_shift / miss.shift_variance : 0;
  miss.turn = cycle.squared_turn / miss.turn_variance;
  return miss;
}

template <int D>
double log_density_if_true(const Miss& miss) {
  static const StudentT shape(kTailFreedom);
  double volume = 1;
  for (int axis = 0; axis < kPoseDof<D>; ++axis) {
    volume *= axis < D ? miss.shift_variance : miss.turn_variance;
  }
  return shape.log_density(miss.shift + miss.turn, miss.dimensions) - std::log(volume) / 2;
}

// The two sides of the likelihood equations, whose ratio corrects each variance.
template <int D>
void add_to_equations(const Cycle& cycle, const Miss& miss, double truth, double precision,
                      Table& observed, Table& expected) {
  for (int share = 0; share < 2; ++share) {
    const double turn_part = truth * cycle.turn_variance[share] / miss.turn_variance;
    observed(share, 1) += turn_part * precision * miss.turn;
    expected(share, 1) += turn_part * kRotationDof<D>;
    if (!cycle.has_shift) continue;
    const double shift_part = truth * cycle.shift_variance[share] / miss.shift_variance;
    observed(share, 0) += shift_part * precision * miss.shift;
    expected(share, 0) += shift_part * D;
  }
}

// Cycles say little of a part whose noise the others drown, and it would sink without limit. So it
// is drawn up towards the factor that the rest have in common.
Table corrected(const Table& factors, const Table& observed, const Table& expected) {
  if (!(expected.sum() > 0)) return factors;
  const Table logs = factors.log();
  const double common = (expected * logs).sum() / expected.sum();
  const Table measured = expected * (observed / expected).max(1e-4).log() / 2;
  return (expected > 0)
      .select((logs + (measured + kPull * (common - logs).max(0)) / (expected + kPull)).exp(),
              factors);
}

}  // namespace

template <int D>
double CycleModel<D>::surprise(const Cycle& cycle, const NoiseFactors& noise) {
  const Miss miss = weigh<D>(cycle, noise.square());
  return (miss.shift + miss.turn) / miss.dimensions;
}

template <int D>
double CycleModel<D>::log_ratio(const Cycle& cycle, const NoiseFactors& noise) const {
  return log_density_if_true<D>(weigh<D>(cycle, noise.square())) - log_density_if_false(cycle);
}

template <int D>
double CycleModel<D>::log_density_if_false(const Cycle& cycle) const {
  const double turn = -std::log(D == 2 ? 2 * kPi : 8 * kPi * kPi);
  if (!cycle.has_shift) return turn;
  const double variance = (cycle.squared_extent + length_ * length_) / D;
  static const StudentT broad(2);
  return turn + broad.log_density(cycle.squared_shift / variance, D) - D * std::log(variance) / 2;
}

// Starts below the true noise, even if few cycles are true: heavy tails let the fit climb to the
// true cycles, and there it stops. Odometry and closures start alike, whatever they state.
template <int D>
NoiseFactors CycleModel<D>::tight_start(std::vector<const Cycle*> cycles) const {
  const Table alike = (limits_.stated() > 0).select(limits_.stated().inverse(), 1);
  Table shift_only = alike.square();
  shift_only.col(1).setZero();
  const auto turn = [&](const Cycle* cycle) { return weigh<D>(*cycle, alike.square()).turn; };
  const auto shift = [&](const Cycle* cycle) { return weigh<D>(*cycle, shift_only).shift; };
  const auto lowest = [&](std::size_t count, const auto& measure) {
    const auto nth = cycles.begin() + static_cast<Index>(count) - 1;
    std::nth_element(cycles.begin(), nth, cycles.end(),
                     [&](const Cycle* a, const Cycle* b) { return measure(a) < measure(b); });
    cycles.resize(count);
    return std::sqrt(measure(cycles.back()));
  };
  Table start = alike;
  start.col(1) *= lowest(std::min(cycles.size(), 4 + cycles.size() / 100), turn) / 2;
  cycles.erase(std::remove_if(cycles.begin(), cycles.end(),
                              [](const Cycle* cycle) { return !cycle->has_shift; }),
               cycles.end());
  if (!cycles.empty()) start.col(0) *= lowest(1 + cycles.size() / 4, shift) / 4;
  start.row(2).setOnes();
  return limits_.clamped(start);
}

template <int D>
std::optional<NoiseFactors> CycleModel<D>::fit(const std::vector<Cycle>& cycles) const {
  std::vector<const Cycle*> sample;
  for (std::size_t k = 0; k < std::min(cycles.size(), kMostCycles); ++k) {
    sample.push_back(&cycles[cycles.size() > kMostCycles ? mixed_bits(k) % cycles.size() : k]);
  }
  // A robot at rest and a repeated edge close exactly, which says nothing of the others.
  const auto exact = std::stable_partition(sample.begin(), sample.end(), [](const Cycle* cycle) {
    return cycle->squared_turn > 1e-20 || cycle->squared_shift > 1e-20 * cycle->squared_extent;
  });
  if (2 * (exact - sample.begin()) > static_cast<Index>(sample.size()))
    sample.erase(exact, sample.end());
  if (static_cast<double>(sample.size()) < kLeastTrueCycles) return std::nullopt;

  std::vector<double> if_false;
  for (const Cycle* cycle : sample) if_false.push_back(log_density_if_false(*cycle));
  const StudentT if_true(kTailFreedom);
  NoiseFactors noise = tight_start(sample);
  const auto count = static_cast<double>(sample.size());
  double true_cycles = count / 2;
  for (int iteration = 0; iteration < kMostIterations; ++iteration) {
    const double odds_against = (count - true_cycles + 0.5) / (true_cycles + 0.5);
    const Table variances = noise.square();
    Table observed = Table::Zero();
    Table expected = Table::Zero();
    true_cycles = 0;
    for (std::size_t k = 0; k < sample.size(); ++k) {
      const Miss miss = weigh<D>(*sample[k], variances);
      const double distance = miss.shift + miss.turn;
      const double truth =
          1 / (1 + odds_against * std::exp(if_false[k] - log_density_if_true<D>(miss)));
      if (!(truth > 0)) continue;
      true_cycles += truth;
      add_to_equations<D>(*sample[k], miss, truth, if_true.weight(distance, miss.dimensions),
                          observed, expected);
    }
    const NoiseFactors next =
        limits_.clamped(corrected(noise, observed * variances, expected * variances));
    const bool settled = ((next / noise - 1).abs() < kSettledChange).all();
    noise = next;
    if (settled) break;
  }
  if (true_cycles < kLeastTrueCycles) return std::nullopt;
  return noise;
}

template class CycleModel<2>;
template class CycleModel<3>;

}  // namespace certipose::internal
