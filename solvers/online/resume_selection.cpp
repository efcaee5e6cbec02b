#include "solvers/online/resume_selection.h"

#include <algorithm>

#include "solvers/online/screening.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/search/growth.h"
#include "solvers/selection/search/joins.h"

namespace certipose::internal {
namespace {

// A new edge within this many of its own deviations of the map goes straight into the fit, and is
// tested there. That spares most reviews a second round.
constexpr double kNearDistance = 100;

template <int D>
void presume_additions(const EdgeModel<D>& model, const std::vector<int>& added,
                       Hypothesis<D>& hypothesis) {
  const InformedGraph<D>& graph = model.graph();
  DisjointSets components(graph.poses);
  for (const int e : flagged(hypothesis.kept))
    components.unite(graph.edges[e].from, graph.edges[e].to);
  std::vector<int> presumed;
  std::copy_if(added.begin(), added.end(), std::back_inserter(presumed),
               [&](int e) { return model.survey.presumed[e] != 0; });
  make_joins(graph, presumed, components.names(), hypothesis);
  for (const int e : presumed) components.unite(graph.edges[e].from, graph.edges[e].to);
  for (const int e : added) {
    const Measurement<D>& edge = graph.edges[e];
    const bool in_one_map = components.find(edge.from) == components.find(edge.to);
    if (edge.certain ||
        (in_one_map && model.whitening.residual(e, hypothesis.poses).norm() < kNearDistance))
      hypothesis.kept[e] = 1;
  }
}

}  // namespace

template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> earlier,
                              std::vector<int> added, bool challenged,
                              std::unique_ptr<GrowingMap<D>>& map, RunControl& run) {
  Witnesses<D> witnesses(graph, run.pool());
  EdgeModel<D> model(witnesses, run, &earlier.learnt);
  Hypothesis<D> best{witnesses.narrowed(earlier.kept),
                     std::move(earlier.poses),
                     {},
                     witnesses.narrowed(earlier.log_odds)};
  for (int& e : added) e = witnesses.numbers()[e];
  added.erase(std::remove(added.begin(), added.end(), -1), added.end());
  if (map && !run.should_stop() && map->renumber_edges(witnesses.numbers())) {
    const BaseRates unlearnt = model.rates;
    model.rates.recall(earlier.learnt.rates);
    Hypothesis<D> screened = best;
    if (screen_additions(model, added, *map, screened, run.pool())) {
      map->renumber_edges(witnesses.originals());
      return conclude_selection(witnesses, model, std::move(screened), false, run);
    }
    model.rates = unlearnt;
  }
  map.reset();

  run.report("reviewing", "every edge");
  presume_additions(model, added, best);
  GrowthRules rules = GrowthRules::learning();
  rules.redraw_null = challenged;
  grow(model, rules, run, best);
  const Runs& runs = model.survey.runs;
  const bool rejects_run = std::any_of(added.begin(), added.end(), [&](int e) {
    return best.kept[e] == 0 && runs.members(runs.of_edge(e)).size() > 1;
  });
  return conclude_selection(witnesses, model, std::move(best), challenged || rejects_run, run);
}

template <int D>
std::unique_ptr<GrowingMap<D>> growing_map(const InformedGraph<D>& graph,
                                           const Selection<D>& selection, RunControl& run) {
  Witnesses<D> witnesses(graph, run.pool());
  Noise noise(witnesses.take_stated_noise());
  noise.assume(selection.learnt.factors);
  NoiseModel<D> whitening(witnesses.graph());
  whitening.weights = noise.weights();
  auto map =
      GrowingMap<D>::start(whitening, witnesses.narrowed(selection.kept), selection.poses, run);
  if (map) map->renumber_edges(witnesses.originals());
  return map;
}

template std::unique_ptr<GrowingMap<2>> growing_map(const InformedGraph<2>&, const Selection<2>&,
                                                    RunControl&);
template std::unique_ptr<GrowingMap<3>> growing_map(const InformedGraph<3>&, const Selection<3>&,
                                                    RunControl&);
template Selection<2> resume_selection(const InformedGraph<2>&, Selection<2>, std::vector<int>,
                                       bool, std::unique_ptr<GrowingMap<2>>&, RunControl&);
template Selection<3> resume_selection(const InformedGraph<3>&, Selection<3>, std::vector<int>,
                                       bool, std::unique_ptr<GrowingMap<3>>&, RunControl&);

}  // namespace certipose::internal
