#include "solvers/selection/select_edges.h"

#include "solvers/selection/earned_weights.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/growth.h"
#include "solvers/selection/moves/start.h"

namespace certipose::internal {
namespace {

// The trials may take this many multiplications, and half those of the growth.
constexpr double kSpareWork = 3e8;

NoiseFactors noise_by_source(const Model& model, const Survey& survey) {
  std::vector<Index> sizes(model.groups.size());
  for (const Role& role : survey.roles) sizes[role.group] += role.derived || role.axes == 0 ? 0 : 1;
  NoiseFactors noise;
  NoiseFactors::Table largest = NoiseFactors::Table::Zero();
  for (std::size_t g = 0; g < sizes.size(); ++g) {
    const Group& group = model.groups[g];
    for (const Part part : kBothParts) {
      if (group.stated[part] == 0 || static_cast<double>(sizes[g]) <= largest(group.source, part))
        continue;
      largest(group.source, part) = static_cast<double>(sizes[g]);
      noise(group.source, part) = group.factors[part];
    }
  }
  return noise;
}

}  // namespace

template <int D>
Selection<D> conclude_selection(const Inference<D>& inference, Hypothesis<D>& best,
                                std::optional<FittedMap<D>>& map) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  RunControl& run = inference.run;
  double spare_work = kSpareWork + grow(inference, Learning::kOn, best, map) / 2;
  std::vector<Rival<D>> rivals;
  while (map && !run.should_stop()) {
    if (!try_rivals(inference, spare_work, best, rivals)) break;
    rivals.clear();
    map.reset();
    spare_work -= grow(inference, Learning::kOn, best, map);
  }

  Selection<D> selection;
  selection.misgivings = map ? judge_map(inference, best, *map, rivals) : cut_short(run);
  selection.kept = best.kept;
  selection.log_odds = best.assessment.log_odds;
  selection.log_odds.resize(graph.size());
  for (int e = 0; e < graph.size(); ++e)
    selection.kept[e] |= static_cast<char>(graph.edges[e].certain && !survey.roles[e].derived);
  for (const Rival<D>& rival : rivals) {
    for (const int e : rival.edges)
      selection.log_odds[e] = std::clamp(selection.log_odds[e], -rival.margin, rival.margin);
  }
  for (const auto& [e, source] : survey.derivations) {
    selection.kept[e] = 1;
    selection.log_odds[e] = 1e300;
  }
  for (const auto& [e, source] : survey.derivations) {
    selection.kept[e] = std::min(selection.kept[e], selection.kept[source]);
    selection.log_odds[e] = std::min(selection.log_odds[e], selection.log_odds[source]);
  }
  selection.weights = earned_weights(inference, best, map, selection.kept, selection.poses);
  const std::optional<NoiseScale>& given = run.options().noise_scale;
  selection.noise = given ? NoiseFactors(*given) : noise_by_source(best.model, survey);
  selection.model = best.model;
  selection.survey = survey;
  return selection;
}

template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run) {
  run.report("selecting edges", "short cycles");
  Model model;
  const Survey survey = survey_graph(graph, nullptr, model, run);
  const Inference<D> inference{graph, survey, run};
  Hypothesis<D> best = cautious_start(inference, std::move(model));
  std::optional<FittedMap<D>> map;
  trust_families(inference, best, map);
  return conclude_selection(inference, best, map);
}

template Selection<2> conclude_selection(const Inference<2>&, Hypothesis<2>&,
                                         std::optional<FittedMap<2>>&);
template Selection<3> conclude_selection(const Inference<3>&, Hypothesis<3>&,
                                         std::optional<FittedMap<3>>&);
template Selection<2> select_edges(const InformedGraph<2>&, RunControl&);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&);

}  // namespace certipose::internal
