#include "solvers/selection/search/weak_edges.h"

#include <algorithm>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

// Edges leave together with the worst if their odds are within this, or a third, of its own.
constexpr double kEvictionBand = 4;

// Up to these degrees of freedom, errors are wild: they have no fourth moment.
constexpr double kWildFreedom = 4;
// Squared, for each degree of freedom.
constexpr double kStatedMiss = 25;
// A pose without odometry is firmly held by this many confident closures. Fewer may agree by
// chance.
constexpr double kFirmHold = 4;

// A prior far more precise than its prediction, and off by no more than the odometry says that it
// may be, shows a rough step rather than a false prior, unless errors are known to be tame.
template <int D>
bool outranks_odometry(const EdgeModel<D>& model, int e, const Evidence& evidence) {
  const double stated_distance = evidence.distance * std::pow(model.noise.factors()(kSteps, 0), 2);
  return model.graph().edges[e].source == Source::kPrior && model.graph().edges[e].ties &&
         evidence.leverage > kHarmlessLeverage &&
         model.noise.density.shape().freedom() <= kWildFreedom &&
         stated_distance < kStatedMiss * evidence.dimensions;
}

}  // namespace

template <int D>
Evictions failing_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis,
                        const FittedMap<D>& map) {
  const WeightedGraph<D>& graph = model.graph();
  const auto odds_of = [&](int e) {
    const Evidence& together = hypothesis.assessment.runs[model.survey.runs.of_edge(e)];
    const double alone = hypothesis.assessment.edges[e].checked ? hypothesis.log_odds[e] : 0;
    return together.checked ? std::min(alone, model.run_log_odds(e) + together.log_ratio) : alone;
  };
  std::vector<int> failing;
  for (int e = 0; e < graph.size(); ++e) {
    if (hypothesis.kept[e] != 0 && odds_of(e) < kEvictionLogOdds && !graph.edges[e].certain &&
        !outranks_odometry(model, e, hypothesis.assessment.edges[e]))
      failing.push_back(e);
  }
  std::stable_sort(failing.begin(), failing.end(),
                   [&](int a, int b) { return odds_of(a) < odds_of(b); });
  Evictions evictions;
  for (int bands = 1; !failing.empty(); ++bands) {
    const double worst = odds_of(failing.front());
    const double limit = worst + std::max(kEvictionBand, -worst / 3);
    const Source source = graph.edges[failing.front()].source;
    const auto rest = std::stable_partition(failing.begin(), failing.end(), [&](int e) {
      return odds_of(e) <= limit && graph.edges[e].source == source;
    });
    const std::vector<int> band(failing.begin(), rest);
    failing.erase(failing.begin(), rest);
    evictions.leaving.insert(evictions.leaving.end(), band.begin(), band.end());
    const std::size_t left = failing.size();
    if (bands == kMostBands) failing.clear();
    map.keep_unmoved(model, band, hypothesis.poses, failing);
    evictions.complete = evictions.complete && failing.size() == left;
  }
  return evictions;
}

template <int D>
bool restore_precise_priors(const EdgeModel<D>& model, Hypothesis<D>& hypothesis) {
  bool restored = false;
  for (int e = 0; e < static_cast<int>(hypothesis.assessment.edges.size()); ++e) {
    const Evidence& evidence = hypothesis.assessment.edges[e];
    if (hypothesis.kept[e] != 0 || !evidence.checked || !outranks_odometry(model, e, evidence))
      continue;
    hypothesis.kept[e] = 1;
    restored = true;
  }
  return restored;
}

template <int D>
EdgeFlags uncorroborated_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  std::vector<double> holds(graph.poses);
  std::vector<bool> on_cycle(graph.poses);
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (hypothesis.kept[e] == 0 || !edge.ties) continue;
    const double hold = edge.source == Source::kOdometry || edge.certain
                            ? kFirmHold
                            : std::clamp(hypothesis.log_odds[e] / kConfidentLogOdds, 0.0, 1.0);
    holds[edge.from] += hold;
    holds[edge.to] += hold;
    if (hypothesis.assessment.edges[e].checked) on_cycle[edge.from] = on_cycle[edge.to] = true;
  }
  EdgeFlags weak(graph.size());
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (hypothesis.kept[e] == 0 || edge.certain) continue;
    const Evidence& run = hypothesis.assessment.runs[model.survey.runs.of_edge(e)];
    if (edge.source == Source::kOdometry) {
      // Confirmed stretches stay whole, so that their closures can agree on where they belong.
      const bool in_stretch =
          model.survey.confirmed[e] != 0 && !(on_cycle[edge.from] && on_cycle[edge.to]);
      weak[e] = !run.checked && !in_stretch;
    } else {
      weak[e] = !run.checked || run.leverage > kWeakLeverage ||
                (edge.ties && std::min(holds[edge.from], holds[edge.to]) < kFirmHold);
    }
  }
  return weak;
}

template <int D>
bool spare_clusters(const WeightedGraph<D>& graph, const EdgeFlags& kept, EdgeFlags& weak) {
  DisjointSets parts(graph.poses);
  for (Index e = 0; e < graph.size(); ++e) {
    if (kept[e] != 0 && weak[e] == 0 && graph.edges[e].ties)
      parts.unite(graph.edges[e].from, graph.edges[e].to);
  }
  const std::vector<int> part = parts.names();
  std::vector<int> sizes(graph.poses);
  for (const int name : part) ++sizes[name];
  const auto body = std::max_element(sizes.begin(), sizes.end()) - sizes.begin();
  bool spared = false;
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    const int from = part[edge.from];
    const int to = part[edge.to];
    if (weak[e] == 0 || edge.source != Source::kClosure || from == to || from == body || to == body)
      continue;
    weak[e] = 0;
    spared = true;
  }
  return spared;
}

template bool restore_precise_priors(const EdgeModel<2>&, Hypothesis<2>&);
template bool restore_precise_priors(const EdgeModel<3>&, Hypothesis<3>&);
template bool spare_clusters(const WeightedGraph<2>&, const EdgeFlags&, EdgeFlags&);
template bool spare_clusters(const WeightedGraph<3>&, const EdgeFlags&, EdgeFlags&);
template Evictions failing_edges(const EdgeModel<2>&, const Hypothesis<2>&, const FittedMap<2>&);
template Evictions failing_edges(const EdgeModel<3>&, const Hypothesis<3>&, const FittedMap<3>&);
template EdgeFlags uncorroborated_edges(const EdgeModel<2>&, const Hypothesis<2>&);
template EdgeFlags uncorroborated_edges(const EdgeModel<3>&, const Hypothesis<3>&);

}  // namespace certipose::internal
