#include "solvers/selection/base_rates.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace certipose::internal {
namespace {

// Closures take the first four kinds: runs of 1, 2 to 3, 4 to 7, and longer.
constexpr int kOdometryKind = 4;
constexpr int kPriorKind = 5;

// The odds that a graph has no false odometry at all, where no cycle has accused any.
constexpr double kSoundOdometryOdds = 30;

// About this many accusations of odometry arise from false closures that lie beside true ones.
constexpr double kChanceAccusations = 2;

constexpr int kIterations = 8;

}  // namespace

template <int D>
BaseRates::BaseRates(const WeightedGraph<D>& graph, const Survey& survey) {
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const Runs::Members members = survey.runs.members(run);
    const Source source = graph.edges[members.middle()].source;
    const int kind = source == Source::kOdometry ? kOdometryKind
                     : source == Source::kPrior  ? kPriorKind
                                                 : std::min(3, std::ilogb(members.size()));
    kinds_.push_back(static_cast<unsigned char>(kind));
  }
  const auto steps =
      static_cast<double>(1 + std::count(kinds_.begin(), kinds_.end(), kOdometryKind));
  const double false_share = survey.false_odometry_share + 1 / (kSoundOdometryOdds * steps);
  // A long run is presumed true, but only until one has been seen to be false.
  assumed_true_ = {1.2, 2, 3, 4, 1, 4};
  assumed_false_ = {1, 0.3, 0.1, 0.02, false_share, 1};
  for (int kind = 0; kind < kKinds; ++kind)
    log_odds_[kind] = std::log(assumed_true_[kind] / assumed_false_[kind]);
  const double accusations = std::accumulate(survey.blame.begin(), survey.blame.end(), 0.0);
  const double guilt = accusations / (accusations + kChanceAccusations);
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const double blame = guilt * survey.blame[survey.runs.members(run).middle()];
    suspicion_.push_back(
        blame > false_share ? static_cast<float>(std::log(blame / (1 - blame) / false_share)) : 0);
  }
}

void BaseRates::learn(const Assessment& assessment) {
  // Most runs are decided whatever the odds, and need no iteration.
  constexpr float kDecisive = 16;
  std::array<double, kKinds> surely_true = assumed_true_;
  std::array<double, kKinds> all{};
  std::array<std::vector<double>, kKinds> open_ratios;
  for (std::size_t run = 0; run < kinds_.size(); ++run) {
    const Evidence& evidence = assessment.runs[run];
    const int kind = kinds_[run];
    if (!evidence.checked || kind == kOdometryKind) continue;
    ++all[kind];
    if (evidence.log_ratio > kDecisive) ++surely_true[kind];
    if (std::abs(evidence.log_ratio) <= kDecisive)
      open_ratios[kind].push_back(std::exp(evidence.log_ratio));
  }
  for (int kind = 0; kind < kKinds; ++kind) {
    if (kind == kOdometryKind) continue;
    const double total = all[kind] + assumed_true_[kind] + assumed_false_[kind];
    double odds = std::exp(log_odds_[kind]);
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      double true_runs = surely_true[kind];
      for (const double ratio : open_ratios[kind]) true_runs += 1 - 1 / (1 + odds * ratio);
      odds = true_runs / (total - true_runs);
    }
    log_odds_[kind] = std::log(odds);
  }
}

std::vector<float> BaseRates::cautious_log_odds(const Runs& runs, const EdgeFlags& kept) const {
  std::array<double, kKinds> in = assumed_true_;
  std::array<double, kKinds> out = assumed_false_;
  for (Index run = 0; run < runs.size(); ++run) {
    const Runs::Members members = runs.members(run);
    const bool any =
        std::any_of(members.begin(), members.end(), [&](int e) { return kept[e] != 0; });
    ++(any ? in : out)[kinds_[run]];
  }
  std::array<double, kKinds> of_kind = log_odds_;
  for (int kind = 0; kind < kKinds; ++kind) {
    if (kind != kOdometryKind)
      of_kind[kind] = std::min(of_kind[kind], std::log(in[kind] / out[kind]));
  }
  std::vector<float> odds;
  odds.reserve(kinds_.size());
  for (Index run = 0; run < runs.size(); ++run)
    odds.push_back(static_cast<float>(of_kind[kinds_[run]]) - suspicion_[run]);
  return odds;
}

template BaseRates::BaseRates(const WeightedGraph<2>&, const Survey&);
template BaseRates::BaseRates(const WeightedGraph<3>&, const Survey&);

}  // namespace certipose::internal
