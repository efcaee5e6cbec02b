#include "solvers/selection/search/edge_model.h"

#include <algorithm>

#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

// Enough cases to fit one number.
constexpr Index kMostCases = 16384;
// Beyond this squared distance, no tails or drift would make an edge true.
constexpr float kHopelessDistance = 1e5;
// The scale that the search starts from counts as this many residuals.
constexpr double kStartWeight = 2;
// What each further edge of a run adds to the score: enough to prefer a whole run to part of it.
constexpr double kMemberScore = 0.5;

}  // namespace

template <int D>
EdgeModel<D>::EdgeModel(Witnesses<D>& witnesses, RunControl& run, const Learnt<D>* earlier)
    : noise(witnesses.take_stated_noise()), whitening(witnesses.graph()) {
  const std::optional<NoiseScale>& given = run.options().noise_scale;
  if (earlier != nullptr) {
    recall(*earlier);
  } else if (given) {
    noise.assume(*given);
  }
  survey = survey_cycles(graph(), earlier == nullptr && !given, noise, run.pool());
  rates = BaseRates(graph(), survey);
  whitening.weights = noise.weights();
}

template <int D>
void EdgeModel<D>::recall(const Learnt<D>& earlier) {
  noise.assume(earlier.factors);
  noise.density = earlier.density;
  null = earlier.null;
  whitening.weights = noise.weights();
}

template <int D>
void EdgeModel<D>::learn_odds(Assessment& assessment, ThreadPool& pool) {
  rates.learn(survey.runs, assessment);
  std::vector<ErrorDensity::Case> edges;
  std::vector<ErrorDensity::Case> relative;  // stray fixes would pass for a heavy tail
  std::vector<ErrorDensity::Case> distant;   // runs
  for (Index e = 0; e < graph().size(); e += 1 + graph().size() / (4 * kMostCases)) {
    if (!assessment.edges[e].checked) continue;
    edges.push_back({&assessment.edges[e], base_log_odds(e)});
    if (graph().edges[e].source != Source::kPrior) relative.push_back(edges.back());
  }
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const Evidence& evidence = assessment.runs[run];
    if (evidence.checked && ErrorDensity::is_distant(evidence) &&
        evidence.distance < kHopelessDistance && !is_odometry(run))
      distant.push_back({&evidence, rates.log_odds(run)});
  }
  // Thinned only now, since a large map may have few.
  const std::size_t stride = 1 + distant.size() / kMostCases;
  for (std::size_t k = 0; k < distant.size(); k += stride) distant[k / stride] = distant[k];
  distant.resize((distant.size() + stride - 1) / stride);
  const ErrorDensity before = noise.density;
  noise.density.learn_shape(relative);
  noise.density.learn_drift(distant);
  noise.density.learn_slips(edges);
  if (!noise.density.outdates(before)) return;
  for (LargeVector<Evidence>* all : {&assessment.edges, &assessment.runs}) {
    pool.for_each(static_cast<Index>(all->size()), ThreadPool::grain_for(100), [&](Index k) {
      if ((*all)[k].checked) noise.density.weigh((*all)[k]);
    });
  }
  rates.learn(survey.runs, assessment);
}

template <int D>
double EdgeModel<D>::learn_noise(const Hypothesis<D>& hypothesis) {
  VarianceEvidence sums;
  for (Index e = 0; e < graph().size(); ++e) {
    const Evidence& evidence = hypothesis.assessment.edges[e];
    if (hypothesis.kept[e] == 0 || !evidence.checked) continue;
    // An edge that fits little better than a false one would teaches nothing of the noise.
    const double truth =
        ErrorDensity::Case{&evidence, std::min(base_log_odds(e), -kCloseLogOdds)}.truth();
    const double weight = truth * noise.density.weight(evidence);
    const Assessment::Shares& shares = hypothesis.assessment.shares[e];
    for (int part = 0; part < 2; ++part) {
      sums.observed(noise.stated().groups[e], part) += weight * shares.observed[part];
      sums.expected(noise.stated().groups[e], part) += weight * shares.expected[part];
    }
  }
  const double change = noise.learn(sums, kStartWeight);
  whitening.weights = noise.weights();
  return change;
}

template <int D>
double EdgeModel<D>::score(const Hypothesis<D>& hypothesis, Index run) const {
  const Runs::Members members = survey.runs.members(run);
  const auto kept =
      std::count_if(members.begin(), members.end(), [&](int e) { return hypothesis.kept[e] != 0; });
  if (kept == 0) return 0;
  return rates.log_odds(run) + kMemberScore * static_cast<double>(kept - 1) +
         (is_odometry(run) ? 0 : hypothesis.assessment.runs[run].log_ratio);
}

template <int D>
double EdgeModel<D>::score(const Hypothesis<D>& hypothesis) const {
  double sum = noise.log_prior();
  for (Index run = 0; run < survey.runs.size(); ++run) sum += score(hypothesis, run);
  return sum;
}

template <int D>
double EdgeModel<D>::noise_score(const Assessment& assessment) const {
  return log_odds_against_gross(assessment.edges) + noise.log_prior();
}

template struct EdgeModel<2>;
template struct EdgeModel<3>;

}  // namespace certipose::internal
