#include "solvers/selection/noise/error_density.h"

#include <array>
#include <limits>

#include "solvers/selection/noise/thresholds.h"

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

// Near misses begin this many times nearer than the typical slip.
constexpr double kSlipSpread = 3;

// False cases of the usual kinds that are assumed for each true one.
constexpr double kAssumedFalse = 0.05;

// Up to this leverage, a prediction comes from nearby edges.
constexpr double kSharpLeverage = 1;

// 0 for a prediction from nearby edges, rising to 1 for one that is twenty times vaguer.
double distant_share(const Evidence& evidence) {
  return std::clamp((evidence.leverage - kSharpLeverage) / 2, 0.0, 1.0);
}

int bin_of(double distance) {
  return static_cast<int>(
      std::clamp(2 * (std::log2(distance + 1e-30) - kFirstOctave), 0.0, kBins - 1.0));
}

std::vector<Cell> count_cells(const std::vector<ErrorDensity::Case>& cases, int dimensions) {
  constexpr int kSteps = kMostOdds / 2 + 1;
  std::vector<Cell> cells(std::size_t{kBins} * kSteps);
  for (const auto& [evidence, base_log_odds] : cases) {
    if (evidence->dimensions != dimensions || distant_share(*evidence) > 0) continue;
    const int bin = bin_of(evidence->distance);
    const double odds =
        std::clamp<double>(base_log_odds - evidence->if_false, -kMostOdds, kMostOdds);
    Cell& cell = cells[bin * kSteps + static_cast<int>(std::max(0.0, odds) / 2)];
    cell.bin = bin;
    cell.log_odds += (odds - cell.log_odds) / ++cell.count;
  }
  cells.erase(
      std::remove_if(cells.begin(), cells.end(), [](const Cell& cell) { return cell.count == 0; }),
      cells.end());
  return cells;
}

// Odometry has rough stretches, as where wheels slip in a turn. Where nothing checks each step
// alone, their errors add up, and any one step takes the blame. They are Gaussian, so a jump gains
// nothing.
double log_if_rough(const Evidence& evidence) {
  constexpr double kRoughShare = 0.1;
  constexpr double kRoughVariance = 100;
  return std::log(kRoughShare) - (evidence.distance / kRoughVariance +
                                  evidence.dimensions * std::log(2 * kPi * kRoughVariance)) /
                                     2;
}

double log_one_plus_exp(double x) {
  return x > 10 ? x : x < -10 ? 0 : std::log(1 + std::exp(static_cast<float>(x)));
}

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

// An offset of s deviations, with log s uniform, spreads the error as 1 / r^n between two radii.
// Offsets within the prediction's own spread cannot be seen, and fill the core.
double ErrorDensity::offset_density(double distance, int n, double own_variance) const {
  constexpr std::array<double, 7> kSphereAreas{
      0, 2, 2 * kPi, 4 * kPi, 2 * kPi * kPi, 8 * kPi * kPi / 3, kPi * kPi * kPi};
  const double squared_radius = n + distance;
  const double outside_core =
      squared_radius / (squared_radius + nearest_miss_ * nearest_miss_ * own_variance);
  const double rim = n * (1 + kFarthestMiss * kFarthestMiss * own_variance);
  const double inverse_radius = 1 / std::sqrt(squared_radius);
  double density = outside_core * outside_core * outside_core * rim /
                   ((rim + distance) * kSphereAreas[n] * log_span_);
  for (int axis = 0; axis < n; ++axis) density *= inverse_radius;
  return density;
}

// The ways to be false, each with its share.
struct ErrorDensity::FalseDensities {
  FalseDensities(const Evidence& evidence, const ErrorDensity& model) {
    const double own_variance = std::exp(-2 * std::clamp(evidence.leverage, -40.0F, 40.0F));
    const double shift_distance = std::max(0.0F, evidence.distance - evidence.turn_distance);
    const int shift_dimensions = evidence.dimensions - evidence.turn_dimensions;
    squared_slip = 1 + shift_distance / own_variance;
    if (shift_dimensions > 0) {
      slip = model.slip_share_ *
             std::exp(model.shape_.log_density(evidence.turn_distance, evidence.turn_dimensions)) *
             model.offset_density(shift_distance, shift_dimensions, own_variance);
    }
    offset = model.offset_share_ *
             model.offset_density(evidence.distance, evidence.dimensions, own_variance);
    gross = (1 - model.slip_share_ - model.offset_share_) * std::exp(double{evidence.if_gross});
  }

  [[nodiscard]] double sum() const { return gross + slip + offset; }

  double gross = 0;
  double slip = 0;
  double offset = 0;
  double squared_slip = 0;  // in the measurement's own deviations
};

double ErrorDensity::log_if_true(const Evidence& evidence) const {
  const double log_scale = log_drift_ * distant_share(evidence);
  const double distance =
      log_scale > 0 ? evidence.distance * std::exp(-2 * log_scale) : evidence.distance;
  // A distant prediction sums many errors, and has lighter tails than the worst of them.
  static const StudentT usual(kUsualFreedom);
  const bool summed = distant_share(evidence) > 0.5 && shape_.freedom() < kUsualFreedom;
  return (summed ? usual : shape_).log_density(distance, evidence.dimensions) -
         evidence.dimensions * log_scale;
}

void ErrorDensity::weigh(Evidence& evidence) const {
  double if_true = log_if_true(evidence);
  if (evidence.odometry) {
    evidence.if_false = evidence.if_gross;
    if (evidence.leverage > kHarmlessLeverage)
      if_true += log_one_plus_exp(log_if_rough(evidence) - if_true);
  } else {
    evidence.if_false = static_cast<float>(std::log(FalseDensities(evidence, *this).sum()));
  }
  evidence.log_ratio = static_cast<float>(if_true) - evidence.if_false;
}

double ErrorDensity::nearness(const Evidence& evidence) const {
  if (evidence.odometry) return 0;
  const FalseDensities ways(evidence, *this);
  return 1 - ways.gross / ways.sum();
}

// One step of expectation maximisation. Where next to nothing is false, the share stays as usual.
void ErrorDensity::learn_slips(const std::vector<Case>& cases) {
  double slips = 0;
  double sized_slips = 1;
  double log_sizes = std::log(kSlipSpread * kNearestMiss);
  double false_cases = 0;
  double assumed = 1;
  for (const Case& one : cases) {
    if (one.evidence->odometry) continue;
    const double falsehood = 1 - one.truth();
    false_cases += falsehood;
    if (falsehood > 1e-3) {
      const FalseDensities ways(*one.evidence, *this);
      const double slip = falsehood * ways.slip / ways.sum();
      slips += slip;
      if (one.evidence->leverage < kSharpLeverage) {
        sized_slips += slip;
        log_sizes += slip * std::log(ways.squared_slip) / 2;
      }
    }
    assumed += kAssumedFalse * (1 - falsehood);
  }
  nearest_miss_ = std::clamp(std::exp(log_sizes / sized_slips) / kSlipSpread, kNearestMiss,
                             kFarthestMiss / (kSlipSpread * kSlipSpread));
  log_span_ = std::log(kFarthestMiss / nearest_miss_);
  // Near misses in every part at once cannot be told from more noise, so none is counted.
  offset_share_ = assumed * kUsualNearShare / (false_cases + assumed);
  slip_share_ = offset_share_ + slips / (false_cases + assumed);
}

bool ErrorDensity::outdates(const ErrorDensity& earlier) const {
  constexpr double kSlack = 1.3;
  return shape_.freedom() != earlier.shape_.freedom() || log_drift_ != earlier.log_drift_ ||
         slip_share_ > kSlack * earlier.slip_share_ ||
         kSlack * nearest_miss_ < earlier.nearest_miss_;
}

// The likelihoods are compared directly. Expectation maximisation would keep a heavy tail for the
// sake of the false edges that it admits.
void ErrorDensity::learn_shape(const std::vector<Case>& cases) {
  std::array<int, kPoseDof<3> + 1> sharp_cases{};  // by their dimensions
  for (const Case& one : cases)
    sharp_cases[one.evidence->dimensions] += distant_share(*one.evidence) > 0 ? 0 : 1;
  const auto dimensions = static_cast<int>(
      std::max_element(sharp_cases.begin(), sharp_cases.end()) - sharp_cases.begin());
  if (sharp_cases[dimensions] == 0) return;
  const std::vector<Cell> cells = count_cells(cases, dimensions);
  // Errors far below the assumed noise would choose a heavy tail for its sharp peak.
  double lead_of_tiny = 0;
  for (const Cell& cell : cells) {
    if (cell.log_odds > 0)
      lead_of_tiny += cell.bin < bin_of(dimensions / 8.0) ? cell.count : -cell.count;
  }
  if (lead_of_tiny > 0) return;
  double best = -std::numeric_limits<double>::infinity();
  // While the map is vague, a heavy tail can stand in for the false edges. So it comes by steps.
  const auto* first = std::find(kFreedoms.begin(), kFreedoms.end(), shape_.freedom());
  if (first != kFreedoms.begin()) --first;
  for (const double freedom : kFreedoms) {
    if (freedom < *first) continue;
    const StudentT shape(freedom);
    const double likelihood = mixture_likelihood(cells, shape, dimensions) -
                              std::abs(std::log2(freedom / kUsualFreedom)) *
                                  (freedom > kUsualFreedom ? kLightTailCost : 1);
    if (likelihood > best) shape_ = shape;
    best = std::max(best, likelihood);
  }
}

// Among the many sharp predictions of a large map, those that the samples make look a little vague
// are those whose distances they overstate. Extrapolated, these would teach a wild drift.
bool ErrorDensity::is_distant(const Evidence& evidence) {
  return evidence.leverage > kWeakLeverage;
}

void ErrorDensity::learn_drift(const std::vector<Case>& distant) {
  ErrorDensity trial = *this;
  double best = -std::numeric_limits<double>::infinity();
  for (int doublings = 0; doublings <= 5; ++doublings) {
    trial.log_drift_ = doublings * std::log(2.0);
    double likelihood = -trial.log_drift_;  // a mild preference for no drift
    for (const auto& [evidence, base_log_odds] : distant) {
      likelihood +=
          log_one_plus_exp(base_log_odds + trial.log_if_true(*evidence) - evidence->if_false);
    }
    if (likelihood > best) log_drift_ = trial.log_drift_;
    best = std::max(best, likelihood);
  }
}

double log_odds_against_gross(const LargeVector<Evidence>& all) {
  constexpr std::array<double, 6> kShares{0.01, 0.1, 0.3, 0.6, 0.9, 0.99};
  std::array<double, kShares.size()> sums{};
  for (const Evidence& evidence : all) {
    if (!evidence.checked || evidence.odometry) continue;
    // Enough noise fits anything a little better than the null does, which shows nothing.
    const double if_false = std::exp(double{evidence.if_false} - evidence.if_gross);
    const double if_true = if_false * std::exp(double{evidence.log_ratio});
    const double ratio = (if_true + std::max(0.0, if_false - 1)) * std::exp(-kCloseLogOdds);
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += std::log1p(kShares[k] * (ratio - 1));
  }
  return *std::max_element(sums.begin(), sums.end());
}

}  // namespace certipose::internal
