#include "solvers/selection/select_edges.h"

#include "solvers/dead_reckoning.h"
#include "solvers/disjoint_sets.h"
#include "solvers/selection/growth.h"
#include "solvers/tune.h"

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
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run) {
  run.report("selecting edges", "short cycles");
  EdgeModel<D> model(graph, run);
  Hypothesis<D> best{model.survey.presumed, first_poses(graph, model.survey.presumed), {}, {}};
  GrowthRules learning;
  learning.learn = true;
  grow(model, learning, run, best);
  const EdgeFlags before = best.kept;
  std::vector<Rival> rivals = challenge(model, run, best);
  if (best.kept != before) grow(model, learning, run, best);
  DBG(1, "selected t=%.3f\n", run.seconds());
  return {std::move(best.kept), std::move(best.poses), std::move(best.log_odds),
          model.noise.factors, model.likelihoods.tails.shape().freedom(), std::move(rivals)};
}

template Selection<2> select_edges(const InformedGraph<2>&, RunControl&);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&);

}  // namespace certipose::internal
