#include "solvers/selection/evidence/base_rates.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

// Closures take the first four kinds: runs of 1, 2 to 3, 4 to 7, and longer. Sightings take the
// next.
constexpr int kLengths = 4;
constexpr int kOdometryKind = 2 * kLengths;
constexpr int kPriorKind = kOdometryKind + 1;
constexpr int kDirectionKind = kOdometryKind + 2;
constexpr int kMember = BaseRates::kKinds;

// The odds that a graph has no false odometry at all, where no cycle has accused any.
constexpr double kSoundOdometryOdds = 30;

// Where a gross error's density is below this, a fit speaks for itself at any base rate.
constexpr float kTellingLogDensity = -14;

// Cases of one kind, each with the ratio of its likelihoods if true and if false.
class Tally {
 public:
  void add(float log_ratio) {
    // Most cases are decided whatever the odds, and need no iteration.
    constexpr float kDecisive = 16;
    ++all_;
    if (log_ratio > kDecisive) ++surely_true_;
    if (std::abs(log_ratio) <= kDecisive) open_ratios_.push_back(std::exp(log_ratio));
  }

  // By expectation maximisation.
  [[nodiscard]] double likeliest_log_odds(double start, double assumed_true,
                                          double assumed_false) const {
    constexpr int kIterations = 8;
    double odds = std::exp(start);
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      double true_cases = surely_true_;
      for (const double ratio : open_ratios_) true_cases += 1 - 1 / (1 + odds * ratio);
      odds = (true_cases + assumed_true) / (all_ - true_cases + assumed_false);
    }
    return std::log(odds);
  }

 private:
  double all_ = 0;
  double surely_true_ = 0;
  std::vector<double> open_ratios_;
};

}  // namespace

template <int D>
BaseRates::BaseRates(const WeightedGraph<D>& graph, const Survey& survey) {
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const Runs::Members members = survey.runs.members(run);
    const Measurement<D>& edge = graph.edges[members.middle()];
    int kind = std::min(kLengths - 1, std::ilogb(members.size()));
    if (edge.source == Source::kSighting) kind += kLengths;
    if (edge.source == Source::kOdometry) kind = kOdometryKind;
    if (edge.source == Source::kPrior) kind = edge.ties ? kPriorKind : kDirectionKind;
    kinds_.push_back(static_cast<unsigned char>(kind));
  }
  const auto steps =
      static_cast<double>(1 + std::count(kinds_.begin(), kinds_.end(), kOdometryKind));
  const double false_share = survey.false_odometry_share + 1 / (kSoundOdometryOdds * steps);
  // A long run is presumed true, but only until one has been seen to be false.
  assumed_true_ = {1.2, 2, 3, 4, 1.2, 2, 3, 4, 1, 4, 4, 20};
  assumed_false_ = {1, 0.3, 0.1, 0.02, 1, 0.3, 0.1, 0.02, false_share, 1, 1, 0.02};
  for (int kind = 0; kind <= kMember; ++kind)
    log_odds_[kind] = std::log(assumed_true_[kind] / assumed_false_[kind]);
  vague_.resize(kinds_.size());
  vague_log_odds_ = log_odds_;
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const double blame = survey.blame[survey.runs.members(run).middle()];
    suspicion_.push_back(
        blame > false_share ? static_cast<float>(std::log(blame / (1 - blame) / false_share)) : 0);
  }
}

double BaseRates::member_log_odds(Index run) const {
  if (kinds_[run] % kLengths == 0 || kinds_[run] >= kOdometryKind) return log_odds(run);
  return std::min(log_odds(run), log_odds_[kMember]);
}

void BaseRates::learn(const Runs& runs, const Assessment& assessment, const Assessment* whole) {
  std::array<Tally, kKinds + 1> tallies;
  std::array<Tally, kKinds> vague_tallies;
  for (Index run = 0; run < runs.size(); ++run) {
    const Evidence& evidence = assessment.runs[run];
    const Evidence& any = evidence.checked || whole == nullptr ? evidence : whole->runs[run];
    vague_[run] = any.checked && kinds_[run] < kOdometryKind && any.if_gross > kTellingLogDensity &&
                  any.leverage > kHarmlessLeverage;
    if (vague_[run] != 0) vague_tallies[kinds_[run]].add(any.log_ratio);
    // One that the whole map refutes stands for another map, and must meet it on equal terms.
    if (!evidence.checked && any.log_ratio < -kConfidentLogOdds) vague_[run] = 0;
    if (!evidence.checked || kinds_[run] == kOdometryKind) continue;
    tallies[kinds_[run]].add(evidence.log_ratio);
    if (runs.members(run).size() == 1 || evidence.log_ratio < kConfidentLogOdds) continue;
    for (const int e : runs.members(run)) {
      if (assessment.edges[e].checked) tallies[kMember].add(assessment.edges[e].log_ratio);
    }
  }
  for (int kind = 0; kind <= kMember; ++kind) {
    if (kind == kOdometryKind) continue;
    log_odds_[kind] = tallies[kind].likeliest_log_odds(log_odds_[kind], assumed_true_[kind],
                                                       assumed_false_[kind]);
    if (kind >= kOdometryKind) continue;
    // Until vague runs show otherwise, they are true as often as the others.
    const double assumed = assumed_true_[kind] + assumed_false_[kind];
    const double assumed_true = assumed / (1 + std::exp(-log_odds_[kind]));
    vague_log_odds_[kind] =
        std::min(log_odds_[kind], vague_tallies[kind].likeliest_log_odds(
                                      vague_log_odds_[kind], assumed_true, assumed - assumed_true));
  }
}

std::vector<float> BaseRates::cautious_log_odds(const Runs& runs, const EdgeFlags& kept) const {
  Table in = assumed_true_;
  Table out = assumed_false_;
  for (Index run = 0; run < runs.size(); ++run) {
    const Runs::Members members = runs.members(run);
    const bool any =
        std::any_of(members.begin(), members.end(), [&](int e) { return kept[e] != 0; });
    ++(any ? in : out)[kinds_[run]];
  }
  Table of_kind = log_odds_;
  for (int kind = 0; kind < kKinds; ++kind) {
    if (kind != kOdometryKind)
      of_kind[kind] = std::min(of_kind[kind], std::log(in[kind] / out[kind]));
  }
  std::vector<float> odds;
  odds.reserve(kinds_.size());
  for (Index run = 0; run < runs.size(); ++run)
    odds.push_back(
        static_cast<float>(std::min(of_kind[kinds_[run]] - suspicion_[run], log_odds(run))));
  return odds;
}

template BaseRates::BaseRates(const WeightedGraph<2>&, const Survey&);
template BaseRates::BaseRates(const WeightedGraph<3>&, const Survey&);

}  // namespace certipose::internal
