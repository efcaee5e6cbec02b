#include "solvers/selection/select_edges.h"

#include "solvers/dead_reckoning.h"
#include "solvers/disjoint_sets.h"
#include "solvers/selection/growth.h"
#include "solvers/selection/joins.h"

namespace certipose::internal {
namespace {

// Online, a new edge within this many of its own deviations of the map, goes straight
// into the fit and is tested there. That spares most updates a second round.
constexpr double kNearDistance = 100;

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

template <int D>
bool nearly_fits(const NoiseModel<D>& noise, Index e, const Poses<D>& poses) {
  const Measurement<D>& edge = noise.graph().edges[e];
  return (noise.whitener(e) * edge_error(edge, poses[edge.from].between(poses[edge.to]))).norm() <
         kNearDistance;
}

template <int D>
Selection<D> conclude(EdgeModel<D>& model, Hypothesis<D>& best, bool challenged, RunControl& run) {
  std::vector<Rival> rivals;
  if (challenged) {
    const EdgeFlags before = best.kept;
    rivals = challenge(model, run, best);
    if (best.kept != before) grow(model, GrowthRules::learning(), run, best);
  }
  return {std::move(best.kept), std::move(best.poses), std::move(best.log_odds),
          model.noise.factors,  model.likelihoods,     std::move(rivals)};
}

}  // namespace

template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run) {
  run.report("selecting edges", "short cycles");
  EdgeModel<D> model(graph, run);
  Hypothesis<D> best{model.survey.presumed, first_poses(graph, model.survey.presumed), {}, {}};
  grow(model, GrowthRules::learning(), run, best);
  return conclude(model, best, true, run);
}

template <int D>
Selection<D> resume_selection(const InformedGraph<D>& graph, Selection<D> earlier,
                              const EdgeFlags& added, bool challenged, RunControl& run) {
  Options known_noise = run.options();
  known_noise.noise_scale = earlier.noise.scale();
  RunControl surveying = run.with(known_noise);
  EdgeModel<D> model(graph, surveying);
  model.likelihoods = earlier.likelihoods;

  Hypothesis<D> best{std::move(earlier.kept), std::move(earlier.poses), {}, {}};
  DisjointSets components(graph.poses);
  std::vector<int> presumed;
  for (int e = 0; e < graph.size(); ++e) {
    if (best.kept[e] != 0) components.unite(graph.edges[e].from, graph.edges[e].to);
    if (added[e] != 0 && model.survey.presumed[e] != 0) presumed.push_back(e);
  }
  make_joins(graph, presumed, components.names(), best);
  for (const int e : presumed) components.unite(graph.edges[e].from, graph.edges[e].to);
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (added[e] == 0) continue;
    const bool in_one_map = components.find(edge.from) == components.find(edge.to);
    if (edge.certain || (in_one_map && nearly_fits(model.noise, e, best.poses))) best.kept[e] = 1;
  }
  GrowthRules rules = GrowthRules::learning();
  rules.redraw_decoys = challenged;
  grow(model, rules, run, best);

  for (Index e = 0; e < graph.size() && !challenged; ++e) {
    const Runs& runs = model.survey.runs;
    challenged = added[e] != 0 && best.kept[e] == 0 && runs.members(runs.of_edge(e)).size() > 1;
  }
  return conclude(model, best, challenged, run);
}

template Selection<2> select_edges(const InformedGraph<2>&, RunControl&);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&);
template Selection<2> resume_selection(const InformedGraph<2>&, Selection<2>, const EdgeFlags&,
                                       bool, RunControl&);
template Selection<3> resume_selection(const InformedGraph<3>&, Selection<3>, const EdgeFlags&,
                                       bool, RunControl&);

}  // namespace certipose::internal
