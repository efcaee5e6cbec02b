#include "solvers/selection/earned_weights.h"

#include "solvers/problem/noise_factors.h"
#include "solvers/selection/map/displacement.h"

namespace certipose::internal {
namespace {

// Stated deviations are seldom in better proportion than this, and maps are little harmed by it.
constexpr double kTolerableRatio = 12;

// Each group's factors, in the stated proportion to those of the steps, or else of the largest,
// unless that is far off.
Model with_stated_as_prior(Model model, const Survey& survey) {
  std::vector<std::pair<bool, Index>> ranks(model.groups.size());
  for (const Role& role : survey.roles) {
    if (!role.derived)
      ranks[role.group] = {model.groups[role.group].steps, ranks[role.group].second + 1};
  }
  const Group base = model.groups[std::max_element(ranks.begin(), ranks.end()) - ranks.begin()];
  PerPart<double> factors = base.factors;
  if (base.stated[kShift] > 0 && base.stated[kTurn] > 0)
    factors[kTurn] = factors[kShift] * shrunk(factors[kTurn] / factors[kShift]);
  for (Group& group : model.groups) {
    for (const Part part : kBothParts)
      group.factors[part] = factors[part] * shrunk(group.factors[part] / base.factors[part]);
  }
  return model;
}

// Least squares loses little to tails that have a variance and stay within the stated noise.
bool has_harmful_tails(const Group& group) {
  const bool overconfident = std::min(group.factors[kShift], group.factors[kTurn]) > 1;
  return group.tails.freedom() <= (overconfident ? 4 : 2);
}

template <int D>
MapWeights learnt_weights(const Survey& survey, const Hypothesis<D>& hypothesis) {
  const Model model = with_stated_as_prior(hypothesis.model, survey);
  MapWeights weights(survey.roles.size());
  for (std::size_t e = 0; e < weights.size(); ++e) {
    if (survey.roles[e].derived) weights[e] = {0, 0};
    if (survey.roles[e].derived) continue;
    const DeviationFactors noise = noise_of(model, survey.roles[e]);
    const bool heavy = has_harmful_tails(hypothesis.model.groups[survey.roles[e].group]);
    const double factor =
        hypothesis.kept[e] != 0 && heavy ? 1 / std::sqrt(hypothesis.weights[e]) : 1;
    weights[e] = {factor * noise.translation, factor * noise.rotation};
  }
  for (const auto& [e, source] : survey.derivations) {
    weights[e] = {std::max(weights[e].translation, weights[source].translation),
                  std::max(weights[e].rotation, weights[source].rotation)};
  }
  return weights;
}

template <int D>
MapWeights given_weights(const InformedGraph<D>& graph, const NoiseFactors& given) {
  MapWeights weights;
  for (Index e = 0; e < graph.size() && !(given == 1).all(); ++e)
    weights.push_back(
        {given.translation(graph.edges[e].source), given.rotation(graph.edges[e].source)});
  return weights;
}

template <int D>
Poses<D> refitted(const Inference<D>& inference, const EdgeFlags& kept, const MapWeights& weights,
                  Poses<D> poses) {
  NoiseModel<D> noise(inference.graph);
  noise.weights = weights;
  GaussNewton<D> fit(noise, kept, inference.run);
  for (int step = 0; step < 8 && !inference.run.should_stop(); ++step) {
    const auto progress = fit.step(poses);
    if (!progress.swung && progress.shortfall <= 0.05 * progress.cost) break;
  }
  return poses;
}

}  // namespace

// After Breiman's garrote, on the logarithm.
double shrunk(double ratio) {
  const double excess = std::pow(std::log(kTolerableRatio) / std::log(ratio), 4);
  return std::pow(ratio, std::max(0.0, 1 - excess));
}

// Under the learnt model, another map's expected squared error is that of the learnt map plus the
// squared distance between the two.
template <int D>
MapWeights earned_weights(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                          const std::optional<FittedMap<D>>& map, const EdgeFlags& kept,
                          Poses<D>& poses) {
  const Options& options = inference.run.options();
  poses = hypothesis.poses;
  if (options.stated_weights) return {};
  if (options.noise_scale)
    return given_weights(inference.graph, NoiseFactors(*options.noise_scale));
  if (!map) return {};
  MapWeights weights = learnt_weights(inference.survey, hypothesis);
  const auto is_as_first = [&](const DeviationFactors& factors) {
    return std::abs(factors.translation / weights[0].translation - 1) +
               std::abs(factors.rotation / weights[0].translation - 1) <
           1e-9;
  };
  if (std::all_of(weights.begin(), weights.end(), is_as_first)) return {};

  const Displacement<D> displacement(inference.graph, hypothesis.kept, hypothesis.poses);
  const double tolerance = kTolerableError * displacement.uncertainty(*map);
  poses = refitted(inference, kept, {}, hypothesis.poses);

  Poses<D> reweighted = refitted(inference, kept, weights, hypothesis.poses);
  if (!(Displacement<D>(inference.graph, kept, poses).to(reweighted) > tolerance)) return {};
  poses = std::move(reweighted);
  return weights;
}

template MapWeights earned_weights(const Inference<2>&, const Hypothesis<2>&,
                                   const std::optional<FittedMap<2>>&, const EdgeFlags&, Poses<2>&);
template MapWeights earned_weights(const Inference<3>&, const Hypothesis<3>&,
                                   const std::optional<FittedMap<3>>&, const EdgeFlags&, Poses<3>&);

}  // namespace certipose::internal
