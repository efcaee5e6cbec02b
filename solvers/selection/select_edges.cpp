#include "solvers/selection/select_edges.h"

#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/search/growth.h"
#include "solvers/selection/search/scale_search.h"
#include "solvers/selection/search/weak_edges.h"

namespace certipose::internal {
namespace {

// Fits the presumed edges, and scatters their components as the other edges suggest, so that the
// first null density sees a map of about the right size.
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

// For a run that is stopped before anything is known of the closures.
template <int D>
Selection<D> odometry_alone(const InformedGraph<D>& graph) {
  Selection<D> selection;
  for (const Measurement<D>& edge : graph.edges)
    selection.kept.push_back(edge.certain || edge.source == Source::kOdometry);
  selection.poses = first_poses(graph, selection.kept);
  selection.log_odds.resize(graph.size());
  selection.stated.setZero();
  selection.misgivings = cut_short();
  selection.roles.resize(graph.size(), Role::kWitness);
  return selection;
}

}  // namespace

template <int D>
Selection<D> conclude_selection(const Witnesses<D>& witnesses, EdgeModel<D>& model,
                                Hypothesis<D> best, bool challenged, RunControl& run) {
  Misgivings misgivings;
  if (run.must_abandon(model.graph().size())) {
    misgivings = cut_short();
    best.log_odds.resize(best.kept.size());
  } else if (challenged) {
    const EdgeFlags before = best.kept;
    const std::vector<Rival<D>> rivals = challenge(model, run, best);
    if (best.kept != before) grow(model, GrowthRules::learning(), run, best);
    misgivings =
        run.must_abandon(model.graph().size()) ? cut_short() : judge_map(model, best, rivals, run);
  }
  for (RivalMap& rival : misgivings.rivals) {
    for (int& e : rival.edges) e = witnesses.originals()[e];
  }
  for (Doubt& doubt : misgivings.doubts) {
    for (std::size_t& e : doubt.edges) e = witnesses.originals()[e];
  }
  const std::optional<NoiseScale>& given = run.options().noise_scale;
  std::vector<Role> roles(witnesses.numbers().size(), Role::kDerived);
  const StatedNoise& stated = model.noise.stated();
  for (const int e : witnesses.originals()) roles[e] = Role::kWitness;
  for (const int step : stated.chain.step_after) {
    if (step >= 0 &&
        stated.sites[model.graph().edges[step].from] == stated.sites[model.graph().edges[step].to])
      roles[witnesses.originals()[step]] = Role::kAtRest;
  }
  return {witnesses.widened(best.kept),
          std::move(best.poses),
          witnesses.widened(best.log_odds),
          given ? NoiseFactors(*given) : model.noise.by_source(),
          stated.typical.topRows<kSources>(),
          model.learnt(),
          std::move(misgivings),
          std::move(roles)};
}

template <int D>
Selection<D> select_edges(const InformedGraph<D>& graph, RunControl& run) {
  run.report("selecting edges", "short cycles");
  if (run.must_abandon(graph.size())) return odometry_alone(graph);
  Witnesses<D> witnesses(graph, run.pool());
  if (run.must_abandon(graph.size())) return odometry_alone(graph);
  EdgeModel<D> model(witnesses, run);
  if (run.must_abandon(graph.size())) return odometry_alone(graph);
  const EdgeFlags& presumed = model.survey.presumed;
  Hypothesis<D> best{presumed, first_poses(model.graph(), presumed), {}, {}};
  GrowthRules rules = GrowthRules::learning();
  rules.from_skeleton = true;
  grow(model, rules, run, best);
  try_near_misses_as_noise(model, best, run);
  if (!run.stop() && restore_precise_priors(model, best))
    grow(model, GrowthRules::learning(), run, best);
  return conclude_selection(witnesses, model, std::move(best), true, run);
}

template Selection<2> select_edges(const InformedGraph<2>&, RunControl&);
template Selection<3> select_edges(const InformedGraph<3>&, RunControl&);
template Selection<2> conclude_selection(const Witnesses<2>&, EdgeModel<2>&, Hypothesis<2>, bool,
                                         RunControl&);
template Selection<3> conclude_selection(const Witnesses<3>&, EdgeModel<3>&, Hypothesis<3>, bool,
                                         RunControl&);

}  // namespace certipose::internal
