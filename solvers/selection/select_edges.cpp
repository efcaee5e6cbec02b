#include "solvers/selection/select_edges.h"

#include "solvers/selection/earned_weights.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/calibration.h"
#include "solvers/selection/moves/following.h"
#include "solvers/selection/moves/growth.h"
#include "solvers/selection/moves/mirrors.h"
#include "solvers/selection/moves/start.h"

namespace certipose::internal {
namespace {

// The trials may take half the multiplications of the growth, or this many. Where growth has
// stalled, the rival that frees it is seldom among the first few.
constexpr double kLeastTrialWork = 2.4e9;

// Those of mirror images may take this many, and so many fits.
constexpr double kMirrorWork = 3e8;
constexpr double kMirrorFits = 40;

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

// `ranged` is the inference's graph if that has ranges, which it may correct.
template <int D>
Selection<D> conclude(const Inference<D>& inference, InformedGraph<D>* ranged, Hypothesis<D>& best,
                      std::optional<FittedMap<D>>& map, bool draft = false) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  RunControl& run = inference.run;
  Selection<D> selection;
  const double growth = ranged != nullptr ? grow_with_ranges(inference, best, map)
                                          : grow(inference, Learning::kOn, best, map);
  double spare_work = std::max(kLeastTrialWork, growth / 2);
  std::vector<double> measured;
  for (Index e = 0; ranged != nullptr && e < graph.size(); ++e)
    measured.push_back(graph.edges[e].distance);
  std::vector<Rival<D>> rivals;
  std::optional<Doubt> mirror;
  double mirror_work = kMirrorWork + (map ? kMirrorFits * map->work() : 0);
  while (map && !draft && !run.should_stop()) {
    if (ranged != nullptr && !run.options().range_calibration)
      calibrate_ranges(inference, measured, selection.calibration, *ranged, best, map);
    if (!map) break;
    const bool moved = ranged != nullptr && try_mirrors(inference, *map, mirror_work, best, mirror);
    if (!moved && !try_rivals(inference, *map, spare_work, best, rivals)) break;
    rivals.clear();
    mirror.reset();
    map.reset();
    spare_work -= grow(inference, Learning::kOn, best, map);
  }

  selection.misgivings = map && !draft ? judge_map(inference, best, *map, rivals) : cut_short(run);
  if (ranged != nullptr && map) {
    for (const std::optional<Doubt>& doubt : {doubt_lost_rows(inference, best, *map), mirror}) {
      if (doubt) selection.misgivings.doubts.push_back(*doubt);
    }
  }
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

}  // namespace

template <int D>
Selection<D> conclude_selection(const Inference<D>& inference, Hypothesis<D>& best,
                                std::optional<FittedMap<D>>& map) {
  if (!inference.graph.has_ranges()) return conclude<D>(inference, nullptr, best, map);
  InformedGraph<D> ranged = inference.graph;
  std::optional<FittedMap<D>> own;
  return conclude<D>({ranged, inference.survey, inference.run}, &ranged, best, own);
}

template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run, bool draft) {
  run.report("selecting edges", "short cycles");
  Model model;
  const Survey survey = survey_graph(graph, nullptr, model, run);
  const Inference<D> inference{graph, survey, run};
  Hypothesis<D> best = cautious_start(inference, std::move(model));
  std::optional<FittedMap<D>> map;
  trust_families(inference, best, map);
  return draft ? conclude<D>(inference, nullptr, best, map, true)
               : conclude_selection(inference, best, map);
}

template Selection<2> conclude_selection(const Inference<2>&, Hypothesis<2>&,
                                         std::optional<FittedMap<2>>&);
template Selection<3> conclude_selection(const Inference<3>&, Hypothesis<3>&,
                                         std::optional<FittedMap<3>>&);
template Selection<2> select_edges(const InformedGraph<2>&, RunControl&, bool);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&, bool);

}  // namespace certipose::internal
