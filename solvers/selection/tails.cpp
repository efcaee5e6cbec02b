#include "solvers/selection/tails.h"

#include <array>
#include <limits>

namespace certipose::internal {
namespace {

constexpr std::array<double, 9> kFreedoms{1, 1.5, 2, 3, 4, 6, 10, 16, 30};

// Squared distances are counted in bins of half an octave, from 2^-8.
constexpr int kBins = 80;
constexpr int kFirstOctave = -8;

// A tail is seen only in many edges, so few must not argue for a light one: doubling the degrees
// of freedom beyond 4 has to gain this much likelihood.
constexpr double kLightTailCost = 10;

}  // namespace

// One step of expectation maximisation, with the scale left free.
bool Tails::learn_shape(const std::vector<Case>& nearby_edges) {
  if (nearby_edges.empty()) return false;
  const int dimensions = nearby_edges[nearby_edges.size() / 2].evidence->dimensions;
  std::array<double, kBins> counts{};
  for (const auto& [evidence, base_log_odds] : nearby_edges) {
    if (evidence->dimensions != dimensions) continue;
    const double bin = 2 * (std::log2(evidence->distance + 1e-30) - kFirstOctave);
    counts[static_cast<int>(std::clamp(bin, 0.0, kBins - 1.0))] +=
        1 / (1 + std::exp(-base_log_odds - evidence->log_ratio));
  }

  const double before = shape_.freedom();
  double best = -std::numeric_limits<double>::infinity();
  for (const double freedom : kFreedoms) {
    const StudentT shape(freedom);
    // Scales step by one bin, so all of them read one table of densities.
    constexpr int kReach = 12;
    std::array<double, kBins + 2 * kReach> densities{};
    for (int bin = 0; bin < static_cast<int>(densities.size()); ++bin) {
      densities[bin] =
          shape.log_density(std::exp2((bin - kReach + 0.5) / 2 + kFirstOctave), dimensions);
    }
    for (int shift = -kReach; shift <= kReach; ++shift) {
      const double log_scale = shift * std::log(2.0) / 4;
      double likelihood = -std::abs(std::log2(freedom / 4)) * (freedom > 4 ? kLightTailCost : 1);
      for (int bin = 0; bin < kBins; ++bin) {
        likelihood += counts[bin] * (densities[bin + kReach - shift] - dimensions * log_scale);
      }
      if (likelihood > best) shape_ = shape;
      best = std::max(best, likelihood);
    }
  }
  return shape_.freedom() != before;
}

bool Tails::learn_drift(const std::vector<Case>& distant_runs, ThreadPool& pool) {
  const double before = log_drift_;
  Tails trial = *this;
  double best = -std::numeric_limits<double>::infinity();
  for (int doublings = 0; doublings <= 5; ++doublings) {
    trial.log_drift_ = doublings * std::log(2.0);
    const auto sum = [&](ThreadPool::Index begin, ThreadPool::Index end) {
      double part = 0;
      for (; begin < end; ++begin) {
        const auto& [evidence, base_log_odds] = distant_runs[begin];
        part +=
            std::log1p(std::exp(base_log_odds + evidence->baseline + trial.log_density(*evidence)));
      }
      return part;
    };
    const double likelihood =  // with a mild preference for no drift
        pool.sum_chunks(static_cast<ThreadPool::Index>(distant_runs.size()),
                        ThreadPool::grain_for(300), sum) -
        trial.log_drift_;
    if (likelihood > best) log_drift_ = trial.log_drift_;
    best = std::max(best, likelihood);
  }
  return log_drift_ != before;
}

}  // namespace certipose::internal
