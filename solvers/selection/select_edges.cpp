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

template <int D>
Selection<D> decided(const Inference<D>& inference, const Hypothesis<D>& best,
                     const std::optional<FittedMap<D>>& map, const std::vector<Rival<D>>& rivals,
                     Misgivings&& misgivings) {
  const InformedGraph<D>& graph = inference.graph;
  const Survey& survey = inference.survey;
  Selection<D> selection;
  selection.misgivings = std::move(misgivings);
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
  const std::optional<NoiseScale>& given = inference.run.options().noise_scale;
  selection.noise = given ? NoiseFactors(*given) : noise_by_source(best.model, survey);
  selection.model = best.model;
  selection.survey = survey;
  return selection;
}

// Tries rivals, and grows each winner, until the map stands. `mend` goes first each time, and says
// whether it has changed the hypothesis. Returns the rivals that came close.
template <int D>
std::vector<Rival<D>> contest(const Inference<D>& inference, double growth,
                              const std::function<bool()>& mend, Hypothesis<D>& best,
                              std::optional<FittedMap<D>>& map) {
  double spare_work = std::max(kLeastTrialWork, growth / 2);
  while (map && !inference.run.should_stop()) {
    std::vector<Rival<D>> rivals;
    const bool mended = mend();
    if (!map || (!mended && !try_rivals(inference, *map, spare_work, best, rivals))) return rivals;
    map.reset();
    spare_work -= grow(inference, Learning::kOn, best, map);
  }
  return {};
}

// On a copy of the graph, whose ranges it may correct.
template <int D>
Selection<D> conclude_with_ranges(const Inference<D>& stated, Hypothesis<D>& best) {
  InformedGraph<D> graph = stated.graph;
  const Inference<D> inference{graph, stated.survey, stated.run};
  std::vector<double> measured;
  for (const Measurement<D>& edge : graph.edges) measured.push_back(edge.distance);
  std::optional<FittedMap<D>> map;
  const double growth = grow_with_ranges(inference, best, map);

  RangeCalibration calibration;
  std::optional<Doubt> mirror;
  double mirror_work = kMirrorWork + (map ? kMirrorFits * map->work() : 0);
  const auto mend = [&] {
    mirror.reset();
    if (!inference.run.options().range_calibration)
      calibrate_ranges(inference, measured, calibration, graph, best, map);
    return map && try_mirrors(inference, *map, mirror_work, best, mirror);
  };
  const std::vector<Rival<D>> rivals = contest<D>(inference, growth, mend, best, map);

  Misgivings misgivings = map ? judge_map(inference, best, *map, rivals) : cut_short(inference.run);
  if (map) {
    for (const std::optional<Doubt>& doubt : {doubt_lost_rows(inference, best, *map), mirror}) {
      if (doubt) misgivings.doubts.push_back(*doubt);
    }
  }
  Selection<D> selection = decided(inference, best, map, rivals, std::move(misgivings));
  selection.calibration = calibration;
  return selection;
}

}  // namespace

template <int D>
Selection<D> conclude_selection(const Inference<D>& inference, Hypothesis<D>& best,
                                std::optional<FittedMap<D>>& map) {
  if (inference.graph.has_ranges()) {
    map.reset();
    return conclude_with_ranges(inference, best);
  }
  const double growth = grow(inference, Learning::kOn, best, map);
  const std::vector<Rival<D>> rivals = contest<D>(
      inference, growth, [] { return false; }, best, map);
  return decided(inference, best, map, rivals,
                 map ? judge_map(inference, best, *map, rivals) : cut_short(inference.run));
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
  if (!draft) return conclude_selection(inference, best, map);
  grow(inference, Learning::kOn, best, map);
  return decided<D>(inference, best, map, {}, cut_short(run));
}

template Selection<2> conclude_selection(const Inference<2>&, Hypothesis<2>&,
                                         std::optional<FittedMap<2>>&);
template Selection<3> conclude_selection(const Inference<3>&, Hypothesis<3>&,
                                         std::optional<FittedMap<3>>&);
template Selection<2> select_edges(const InformedGraph<2>&, RunControl&, bool);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&, bool);

}  // namespace certipose::internal
