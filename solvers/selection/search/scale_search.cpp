#include "solvers/selection/search/scale_search.h"

#include <algorithm>
#include <limits>

#include "solvers/selection/search/fitted_map.h"
#include "solvers/selection/search/growth.h"

namespace certipose::internal {
namespace {

// The search covers three orders of magnitude either way, in deviation.
constexpr double kStep = 2.5;
constexpr int kStepsEachWay = 8;
// Of the measurements that fit the map or nearly do.
constexpr double kManyNearMisses = 0.1;

// False if the run was stopped first.
template <int D>
bool fit_and_assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run) {
  const FittedMap<D> map(model, hypothesis, run);
  if (map.is_fitted()) map.assess(model, hypothesis, run.pool());
  return map.is_fitted();
}

}  // namespace

template <int D>
bool search_noise_scale(EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run) {
  const LargeVector<Evidence>& runs = hypothesis.assessment.runs;
  if (std::none_of(runs.begin(), runs.end(), [](const Evidence& one) { return one.checked; }))
    return false;
  // Multiples of the stated noise, and of what few cycles there are have shown. The priors
  // keep theirs, which their own cycles show.
  std::vector<GroupTable> trials;
  for (int power = -kStepsEachWay; power <= kStepsEachWay; ++power) {
    trials.emplace_back(GroupTable::Constant(std::pow(kStep, power)));
    if (power >= 0 && power < 3 && (model.noise.factors() != 1).any())
      trials.emplace_back(model.noise.factors() * trials.back());
  }
  for (GroupTable& trial : trials) trial.row(kPriors) = model.noise.factors().row(kPriors);
  const auto assume = [&](const GroupTable& factors) {
    model.noise.start_from(factors);
    model.whitening.weights = model.noise.weights();
  };
  GroupTable best = model.noise.factors();
  double best_score = -std::numeric_limits<double>::infinity();
  for (std::size_t k = 0; k < trials.size() && !run.should_stop(); ++k) {
    assume(trials[k]);
    if (!fit_and_assess(model, hypothesis, run)) break;
    const double score = model.noise_score(hypothesis.assessment);
    if (score > best_score) best = trials[k];
    best_score = std::max(best_score, score);
  }
  assume(best);
  model.survey.noise_is_known = true;
  return true;
}

template <int D>
void try_near_misses_as_noise(EdgeModel<D>& model, Hypothesis<D>& best, RunControl& run) {
  if (run.options().noise_scale || run.should_stop() ||
      model.noise.by_source().minCoeff() * kStep > 1)
    return;
  Hypothesis<D> rival{best.kept, best.poses, {}, {}};
  double near_misses = 0;
  double cases = 0;
  for (Index e = 0; e < model.graph().size(); ++e) {
    const Evidence& evidence = best.assessment.edges[e];
    if (!evidence.checked || evidence.odometry) continue;
    // A chain that is held too stiff strays any distance from its priors.
    const bool near_miss =
        best.kept[e] == 0 &&
        ((model.graph().edges[e].source == Source::kPrior && model.graph().edges[e].ties) ||
         model.noise.density.nearness(evidence) > 0.5);
    if (near_miss) rival.kept[e] = 1;
    near_misses += near_miss ? 1 : 0;
    cases += rival.kept[e];
  }
  if (near_misses <= kManyNearMisses * cases) return;

  run.report("selecting edges", "taking near misses for noise");
  const double score = model.noise_score(best.assessment);
  const Learnt<D> learnt = model.learnt();
  model.noise.density = {};
  model.noise.start_from(GroupTable::Ones());
  model.whitening.weights = model.noise.weights();
  const GroupTable most = learnt.factors.max(kStep) * 1.1;
  const auto is_within_stated = [&] { return (model.noise.factors() < most).all(); };
  for (int step = 0; step < kStepsEachWay && is_within_stated() && !run.should_stop(); ++step) {
    if (!fit_and_assess(model, rival, run) || model.learn_noise(rival) < std::log(kStep) / 2) break;
  }
  const auto leads = [&] {
    return !run.stop() && is_within_stated() && model.noise_score(rival.assessment) > score;
  };
  if (leads()) grow(model, GrowthRules::learning(), run, rival);
  if (leads()) {
    best = std::move(rival);
  } else {
    model.recall(learnt);
    model.rates.recall(learnt.rates);
  }
}

template void try_near_misses_as_noise(EdgeModel<2>&, Hypothesis<2>&, RunControl&);
template void try_near_misses_as_noise(EdgeModel<3>&, Hypothesis<3>&, RunControl&);
template bool search_noise_scale(EdgeModel<2>&, Hypothesis<2>&, RunControl&);
template bool search_noise_scale(EdgeModel<3>&, Hypothesis<3>&, RunControl&);

}  // namespace certipose::internal
