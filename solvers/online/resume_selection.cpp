#include "solvers/online/resume_selection.h"

#include <algorithm>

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
                              std::vector<int> added, RunControl& run) {
  run.report("reviewing", "every edge");
  Witnesses<D> witnesses(graph, run.pool());
  EdgeModel<D> model(witnesses, run, &earlier.learnt);
  Hypothesis<D> best{witnesses.narrowed(earlier.kept),
                     std::move(earlier.poses),
                     {},
                     witnesses.narrowed(earlier.log_odds)};
  for (int& e : added) e = witnesses.numbers()[e];
  added.erase(std::remove(added.begin(), added.end(), -1), added.end());
  presume_additions(model, added, best);
  grow(model, GrowthRules::learning(), run, best);
  return conclude_selection(witnesses, model, std::move(best), true, run);
}

template Selection<2> resume_selection(const InformedGraph<2>&, Selection<2>, std::vector<int>,
                                       RunControl&);
template Selection<3> resume_selection(const InformedGraph<3>&, Selection<3>, std::vector<int>,
                                       RunControl&);

}  // namespace certipose::internal
