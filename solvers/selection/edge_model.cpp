#include "solvers/selection/edge_model.h"

namespace certipose::internal {
namespace {

// Enough cases to fit one number.
constexpr Index kMostCases = 16384;

// Beyond these, no tails would make an edge true.
constexpr float kHopelessLogRatio = -20;
constexpr float kHopelessDistance = 1e5;

// The scale from short cycles counts as this many residuals, which holds a scale that the kept
// edges say little of.
constexpr double kSurveyWeight = 2;

// What each further edge of a run adds to the score: enough to prefer a whole run to part of it.
constexpr double kMemberScore = 0.5;

}  // namespace

template <int D>
EdgeModel<D>::EdgeModel(const InformedGraph<D>& graph, RunControl& run)
    : noise(graph),
      limits(graph, noise.length()),
      survey(survey_cycles(noise, limits, run)),
      rates(graph, survey) {
  noise.factors = survey.noise;
}

template <int D>
void EdgeModel<D>::learn_odds(Assessment& assessment, ThreadPool& pool) {
  rates.learn(survey.runs, assessment);
  std::vector<Tails::Case> nearby;
  std::vector<Tails::Case> distant;
  for (Index e = 0; e < graph().size(); ++e) {
    const Evidence& evidence = assessment.edges[e];
    if (evidence.checked && Tails::distant_share(evidence) == 0 &&
        evidence.log_ratio > kHopelessLogRatio) {
      nearby.push_back({&evidence, base_log_odds(e)});
    }
  }
  for (Index run = 0; run < survey.runs.size(); run += 1 + survey.runs.size() / kMostCases) {
    const Evidence& evidence = assessment.runs[run];
    if (evidence.checked && !is_odometry(run) && Tails::distant_share(evidence) > 0 &&
        evidence.distance < kHopelessDistance) {
      distant.push_back({&evidence, rates.log_odds(run)});
    }
  }
  const bool new_shape = likelihoods.tails.learn_shape(nearby);
  const bool new_drift = likelihoods.tails.learn_drift(distant, pool);
  if (!new_shape && !new_drift) return;
  for (std::vector<Evidence>* all : {&assessment.edges, &assessment.runs}) {
    pool.for_each(static_cast<Index>(all->size()), ThreadPool::grain_for(100), [&](Index k) {
      Evidence& evidence = (*all)[k];
      if (!evidence.checked) return;
      evidence.log_ratio =
          evidence.baseline + static_cast<float>(likelihoods.tails.log_density(evidence));
    });
  }
  rates.learn(survey.runs, assessment);
}

// Foerstner's estimate of variance components, with the weights of the t distribution.
template <int D>
double EdgeModel<D>::learn_noise(const Assessment& assessment) {
  using Table = NoiseFactors::Table;
  const Table& seen = assessment.expected;
  const Table measured = (seen > 0).select((assessment.observed / seen).max(1e-4).log() / 2, 0);
  const Table surveyed = (survey.noise / noise.factors).log();
  const Table step = (seen * measured + kSurveyWeight * surveyed) / (seen + kSurveyWeight);
  const NoiseFactors next = limits.clamped(noise.factors * step.exp());
  const double change = (next / noise.factors).log().abs().maxCoeff();
  noise.factors = next;
  return change;
}

template <int D>
double EdgeModel<D>::score(const Hypothesis<D>& hypothesis) const {
  double sum = 0;
  for (Index run = 0; run < survey.runs.size(); ++run) {
    const Runs::Members members = survey.runs.members(run);
    const auto kept = std::count_if(members.begin(), members.end(),
                                    [&](int e) { return hypothesis.kept[e] != 0; });
    if (kept == 0) continue;
    sum += rates.log_odds(run) + kMemberScore * static_cast<double>(kept - 1);
    if (is_odometry(run)) continue;
    sum += hypothesis.assessment.runs[run].log_ratio;
  }
  return sum;
}

template struct EdgeModel<2>;
template struct EdgeModel<3>;

}  // namespace certipose::internal
