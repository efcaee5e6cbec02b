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

// The scale is left free, within this many bins either way.
constexpr int kScaleReach = 12;

// Log odds, without the part that the tails give, are counted in steps of 2 up to this.
constexpr int kMostOdds = 64;

// Cases at about one distance and odds.
struct Cell {
  int bin = 0;
  double count = 0;
  double log_odds = 0;  // their mean
};

std::vector<Cell> count_cells(const std::vector<Tails::Case>& cases, int dimensions) {
  constexpr int kSteps = kMostOdds / 2 + 1;
  std::vector<Cell> cells(std::size_t{kBins} * kSteps);
  for (const auto& [evidence, base_log_odds] : cases) {
    if (evidence->dimensions != dimensions) continue;
    const int bin = static_cast<int>(
        std::clamp(2 * (std::log2(evidence->distance + 1e-30) - kFirstOctave), 0.0, kBins - 1.0));
    const double odds =
        std::clamp<double>(base_log_odds + evidence->baseline, -kMostOdds, kMostOdds);
    Cell& cell = cells[bin * kSteps + static_cast<int>(std::max(0.0, odds) / 2)];
    cell.bin = bin;
    cell.log_odds += (odds - cell.log_odds) / ++cell.count;
  }
  cells.erase(
      std::remove_if(cells.begin(), cells.end(), [](const Cell& cell) { return cell.count == 0; }),
      cells.end());
  return cells;
}

double log_one_plus_exp(double x) { return x > 10 ? x : x < -10 ? 0 : std::log1p(std::exp(x)); }

// Of the mixture of true and false edges, at the nearest scale that is a maximum.
double mixture_likelihood(const std::vector<Cell>& cells, const StudentT& shape, int dimensions) {
  // Scales step by one bin, so all of them read one table of densities.
  std::array<double, kBins + 2 * kScaleReach> densities{};
  for (int bin = 0; bin < static_cast<int>(densities.size()); ++bin) {
    densities[bin] =
        shape.log_density(std::exp2((bin - kScaleReach + 0.5) / 2 + kFirstOctave), dimensions);
  }
  const auto at_scale = [&](int shift) {
    const double log_volume = dimensions * shift * std::log(2.0) / 4;
    double sum = 0;
    for (const Cell& cell : cells) {
      sum += cell.count * log_one_plus_exp(cell.log_odds +
                                           densities[cell.bin + kScaleReach - shift] - log_volume);
    }
    return sum;
  };
  double best = at_scale(0);
  for (const int step : {-1, 1}) {
    for (int shift = step; std::abs(shift) <= kScaleReach; shift += step) {
      const double likelihood = at_scale(shift);
      if (likelihood <= best) break;
      best = likelihood;
    }
  }
  return best;
}

}  // namespace

// The likelihoods are compared directly. Expectation maximisation would keep a heavy tail for the
// sake of the false edges that it admits.
bool Tails::learn_shape(const std::vector<Case>& nearby_edges) {
  if (nearby_edges.empty()) return false;
  const int dimensions = nearby_edges[nearby_edges.size() / 2].evidence->dimensions;
  const std::vector<Cell> cells = count_cells(nearby_edges, dimensions);
  const double before = shape_.freedom();
  double best = -std::numeric_limits<double>::infinity();
  // While the map is vague, a heavy tail can stand in for the false edges. So it comes by steps.
  const auto* first = std::find(kFreedoms.begin(), kFreedoms.end(), before);
  if (first != kFreedoms.begin()) --first;
  for (const double freedom : kFreedoms) {
    if (freedom < *first) continue;
    const StudentT shape(freedom);
    const double likelihood = mixture_likelihood(cells, shape, dimensions) -
                              std::abs(std::log2(freedom / 4)) * (freedom > 4 ? kLightTailCost : 1);
    if (likelihood > best) shape_ = shape;
    best = std::max(best, likelihood);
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
