#include "solvers/selection/scale_search.h"

#include <algorithm>
#include <limits>

#include "solvers/selection/fitted_map.h"

namespace certipose::internal {
namespace {

// The search covers three orders of magnitude either way, in deviation.
constexpr double kStep = 2.5;
constexpr int kSteps = 8;

// At the likeliest share of true runs.
template <int D>
double mixture_likelihood(const EdgeModel<D>& model, const Assessment& assessment) {
  double best = -std::numeric_limits<double>::infinity();
  for (const double share : {0.01, 0.1, 0.5, 0.9}) {
    double sum = 0;
    for (Index run = 0; run < model.survey.runs.size(); ++run) {
      if (model.is_odometry(run)) continue;
      sum += std::log(1 - share + share * std::exp(double{assessment.runs[run].log_ratio}));
    }
    best = std::max(best, sum);
  }
  return best;
}

}  // namespace

template <int D>
bool search_noise_scale(EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run) {
  const std::vector<Evidence>& runs = hypothesis.assessment.runs;
  if (std::none_of(runs.begin(), runs.end(), [](const Evidence& one) { return one.checked; }))
    return false;
  NoiseFactors best;
  double best_likelihood = -std::numeric_limits<double>::infinity();
  for (int power = -kSteps; power <= kSteps && !run.should_stop(); ++power) {
    model.noise.factors = model.limits.clamped(NoiseFactors() * std::pow(kStep, power));
    FittedMap<D>(model, hypothesis, run).assess(model, hypothesis, run.pool());
    const double likelihood =  // with a mild preference for the stated noise
        mixture_likelihood(model, hypothesis.assessment) - std::abs(power) * std::log(kStep);
    if (likelihood > best_likelihood) best = model.noise.factors;
    best_likelihood = std::max(best_likelihood, likelihood);
  }
  model.noise.factors = model.survey.noise = best;
  model.survey.noise_is_known = true;
  return true;
}

template bool search_noise_scale(EdgeModel<2>&, Hypothesis<2>&, RunControl&);
template bool search_noise_scale(EdgeModel<3>&, Hypothesis<3>&, RunControl&);

}  // namespace certipose::internal
