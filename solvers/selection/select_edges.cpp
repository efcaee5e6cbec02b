#include "solvers/selection/select_edges.h"

#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/doubts.h"
#include "solvers/selection/growth.h"

namespace certipose::internal {
namespace {

// Fits the presumed edges, and scatters their components as the other edges suggest, so that the
// first decoys see a map of about the right size.
template <int D>
Poses<D> first_poses(const WeightedGraph<D>& graph, const EdgeFlags& presumed) {
  DisjointSets joined(graph.poses);
  EdgeFlags in_forest(graph.size());
  for (int pass = 0; pass < 3; ++pass) {
    for (Index e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      const int turn = presumed[e] != 0 ? 0 : edge.source == Source::kOdometry ? 1 : 2;
      if (turn == pass && joined.unite(edge.from, edge.to)) in_forest[e] = 1;
    }
  }
  return dead_reckoning(subgraph(graph, in_forest));
}

}  // namespace

template <int D>
Selection<D> conclude_selection(EdgeModel<D>& model, Hypothesis<D> best, bool challenged,
                                RunControl& run) {
  std::vector<Rival> rivals;
  if (challenged) {
    const EdgeFlags before = best.kept;
    rivals = challenge(model, run, best);
    if (best.kept != before) grow(model, GrowthRules::learning(), run, best);
  }
  return {std::move(best.kept), std::move(best.poses), std::move(best.log_odds),
          model.noise.factors,  model.likelihoods,     model.rates.learnt(),
          std::move(rivals)};
}

template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run) {
  run.report("selecting edges", "short cycles");
  EdgeModel<D> model(graph, run);
  Hypothesis<D> best{model.survey.presumed, first_poses(graph, model.survey.presumed), {}, {}};
  grow(model, GrowthRules::learning(), run, best);
  if (!run.options().noise_scale && !run.stop() &&
      (rests_on_inflated_noise(model, best) || rests_on_rejected_runs(model, best))) {
    Options as_stated = run.options();
    as_stated.noise_scale = NoiseScale();
    RunControl again = run.with(as_stated);
    return select_edges(graph, again);
  }
  return conclude_selection(model, std::move(best), true, run);
}

template Selection<2> select_edges(const InformedGraph<2>&, RunControl&);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&);
template Selection<2> conclude_selection(EdgeModel<2>&, Hypothesis<2>, bool, RunControl&);
template Selection<3> conclude_selection(EdgeModel<3>&, Hypothesis<3>, bool, RunControl&);

}  // namespace certipose::internal
