#include "solvers/selection/earned_weights.h"

#include <cstdio>

#include "solvers/selection/map/displacement.h"

namespace certipose::internal {
namespace {

// Stated deviations are seldom in better proportion than this, and maps are little harmed by it.
const double kTolerableRatio = getenv("TOL") ? atof(getenv("TOL")) : 8;

// Breiman's garrote on the logarithm: a tolerable ratio becomes 1, and a gross one stays.
double shrunk(double ratio) {
  const double excess = std::pow(std::log(kTolerableRatio) / std::log(ratio), 2);
  return std::pow(ratio, std::max(0.0, 1 - excess));
}

// Each group's factors, in the stated proportion to those of the largest unless that is far off.
Model with_stated_as_prior(Model model, const Survey& survey) {
  std::vector<Index> sizes(model.groups.size());
  for (const Role& role : survey.roles) sizes[role.group] += role.derived ? 0 : model.groups[role.group].steps ? survey.roles.size() : 1;
  const Group base = model.groups[std::max_element(sizes.begin(), sizes.end()) - sizes.begin()];
  PerPart<double> factors = base.factors;
  if (base.stated[kShift] > 0 && base.stated[kTurn] > 0)
    factors[kTurn] = factors[kShift] * shrunk(factors[kTurn] / factors[kShift]);
  for (Group& group : model.groups) {
    for (const Part part : kBothParts)
      group.factors[part] = factors[part] * shrunk(group.factors[part] / base.factors[part]);
  }
  return model;
}

template <int D>
Poses<D> refitted(const Inference<D>& inference, const EdgeFlags& kept, MapWeights weights, Poses<D> poses) {
  NoiseModel<D> noise(inference.graph);
  noise.weights = std::move(weights);
  GaussNewton<D> fit(noise, kept, inference.run);
  for (int step = 0; step < 8 && !inference.run.should_stop(); ++step) {
    const auto progress = fit.step(poses);
    if (!progress.swung && progress.shortfall <= 0.05 * progress.cost) break;
  }
  return poses;
}

}  // namespace

// Under the learnt model, another map's expected squared error is that of the learnt map plus the
// squared distance between the two.
template <int D>
MapWeights earned_weights(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                          const FittedMap<D>& map, const EdgeFlags& kept, Poses<D>& poses) {
  const Survey& survey = inference.survey;
  const Displacement<D> displacement(inference.graph, hypothesis.kept, hypothesis.poses);
  poses = refitted(inference, kept, {}, hypothesis.poses);
  const double apart = displacement.to(poses);
  const double uncertainty = displacement.uncertainty(map);
  if (getenv("DBG")) fprintf(stderr, "  weights: apart %.3g uncertainty %.3g drift %.3g\n", apart, uncertainty, [&]{double s=0; for (int k=0;k<kDrifts;++k) s+=hypothesis.model.drift[k]*std::log(drift_at(k)[0]*drift_at(k)[1])/2; return std::exp(s);}());
  if (!(apart > (getenv("EARN") ? atof(getenv("EARN")) : 0.5) * uncertainty)) return {};

  const Model model = with_stated_as_prior(hypothesis.model, survey);
  MapWeights weights(survey.roles.size());
  for (std::size_t e = 0; e < weights.size(); ++e) {
    const DeviationFactors noise = noise_of(model, survey.roles[e]);
    const bool heavy = model.groups[survey.roles[e].group].tails.freedom() <= (getenv("NU") ? atoi(getenv("NU")) : 2);
    const double factor = kept[e] != 0 && heavy ? 1 / std::sqrt(hypothesis.weights[e]) : 1;
    weights[e] = {factor * noise.translation, factor * noise.rotation};
  }
  for (const auto& [e, source] : survey.derivations) weights[e] = {0, 0};
  for (const auto& [e, source] : survey.derivations) {
    weights[e] = {std::max(weights[e].translation, weights[source].translation), std::max(weights[e].rotation, weights[source].rotation)};
  }
  poses = refitted(inference, kept, weights, hypothesis.poses);
  return weights;
}

template MapWeights earned_weights(const Inference<2>&, const Hypothesis<2>&, const FittedMap<2>&, const EdgeFlags&, Poses<2>&);
template MapWeights earned_weights(const Inference<3>&, const Hypothesis<3>&, const FittedMap<3>&, const EdgeFlags&, Poses<3>&);

}  // namespace certipose::internal
