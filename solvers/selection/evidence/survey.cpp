#include "solvers/selection/evidence/survey.h"

#include <numeric>
#include <utility>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/evidence/blame.h"
#include "solvers/selection/noise/cycle_fit.h"

namespace certipose::internal {
namespace {

// Limits on a cycle's squared miss for each degree of freedom. Between them it says nothing.
constexpr double kClosingMiss = 9;
constexpr double kBrokenMiss = 50;

// Under much noise a long cycle closes whatever its edges. It counts only at these log odds.
constexpr double kLeastCycleEvidence = 1;

// Above this share of false odometry, unconfirmed odometry has to earn its place too.
constexpr double kTolerableShare = 0.003;

// Fewer runs may all be false, and agree for reasons of their own.
constexpr Index kFewestRuns = 5;

// In fixes. Over a longer way, the odometry drifts too far to tell.
constexpr std::size_t kLongestStray = 32;

// Triangles serve only to find the noise scale.
Closing judge(const Noise& noise, const Cycle& cycle) {
  if (cycle.is_triangle()) return Closing::kOpen;
  const Evidence evidence = weigh_cycle(noise, cycle);
  const double miss = evidence.distance / static_cast<float>(evidence.dimensions);
  if (miss <= kClosingMiss && evidence.log_ratio >= kLeastCycleEvidence) return Closing::kCloses;
  return miss < kBrokenMiss ? Closing::kOpen : Closing::kBroken;
}

// Fixes too go astray together, and then return. So where a track of fixes that agree ends, those
// that begin soon after are asked whether they continue it. That clears the odometry in between.
template <int D>
void bridge_stray_fixes(const InformedGraph<D>& graph, const Noise& noise,
                        LargeVector<Cycle>& cycles, std::vector<Closing>& closings) {
  const std::vector<int> priors = priors_along(graph, noise.stated().chain);
  if (priors.empty()) return;
  EdgeFlags continues(graph.size());
  EdgeFlags is_continued(graph.size());
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (closings[k] == Closing::kCloses && cycles[k].is_through_world())
      is_continued[cycles[k].closures[0]] = continues[cycles[k].closures[1]] = 1;
  }
  for (std::size_t k = 0; k < priors.size(); ++k) {
    if (continues[priors[k]] == 0 || is_continued[priors[k]] != 0) continue;
    for (std::size_t next = k + 3; next < std::min(k + kLongestStray, priors.size()); ++next) {
      if (continues[priors[next]] != 0 || is_continued[priors[next]] == 0) continue;
      const std::optional<Cycle> cycle =
          world_cycle(graph, noise.stated(), priors[k], priors[next]);
      if (!cycle || judge(noise, *cycle) != Closing::kCloses) continue;
      cycles.push_back(*cycle);
      closings.push_back(Closing::kCloses);
      break;
    }
  }
}

Runs gather_runs(Index edges, const LargeVector<Cycle>& cycles,
                 const std::vector<Closing>& closings) {
  DisjointSets runs(edges);
  std::vector<int> sizes(edges, 1);
  std::vector<int> order;
  std::vector<char> listed(edges);
  const auto list = [&](int e) {
    if (std::exchange(listed[e], 1) == 0) order.push_back(e);
  };
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (closings[k] != Closing::kCloses || cycles[k].is_through_world()) continue;
    const int a = runs.find(cycles[k].closures[0]);
    const int b = runs.find(cycles[k].closures[1]);
    list(cycles[k].closures[0]);
    const int size = sizes[a] + sizes[b];
    if (size <= Runs::kLongest && runs.unite(a, b)) sizes[runs.find(a)] = size;
  }
  for (int e = 0; e < edges; ++e) list(e);
  return {runs.names(), order};
}

std::vector<int> gather_families(Index edges, const LargeVector<Cycle>& cycles,
                                 const std::vector<Closing>& closings) {
  DisjointSets families(edges);
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (!cycles[k].is_triangle() && !cycles[k].is_through_world() &&
        closings[k] != Closing::kBroken)
      families.unite(cycles[k].closures[0], cycles[k].closures[1]);
  }
  return families.names();
}

// Flags the edges, of any kind, on a cycle that closes. One through fixes tests little more than a
// distance, and may close by chance, so it does not clear a step that stands out.
EdgeFlags confirmed_edges(Index edges, const Chain& chain, const Rarity& rarity,
                          const LargeVector<Cycle>& cycles, const std::vector<Closing>& closings) {
  EdgeFlags confirmed(edges);
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (closings[k] != Closing::kCloses) continue;
    confirmed[cycles[k].closures[0]] = confirmed[cycles[k].closures[1]] = 1;
    cycles[k].for_each_step(chain, [&](int e) {
      if (confirmed[e] == 0) confirmed[e] = !cycles[k].is_through_world() || !rarity.stands_out(e);
    });
  }
  return confirmed;
}

// The independent witnesses to the noise: runs and triangles.
Index count_witnesses(const Runs& runs, const LargeVector<Cycle>& cycles) {
  Index count = std::count_if(cycles.begin(), cycles.end(),
                              [](const Cycle& cycle) { return cycle.is_triangle(); });
  for (Index run = 0; run < runs.size(); ++run) count += runs.members(run).size() > 1 ? 1 : 0;
  return count;
}

// Starts each point from its largest family of confirmed sightings, or from its only sighting. The
// others then close loops. A point that something certain holds needs no such start.
template <int D>
void presume_tracks(const WeightedGraph<D>& graph, Survey& survey) {
  if (graph.points == 0) return;
  std::vector<int> sizes(graph.size());
  std::vector<int> counts(graph.poses);
  std::vector<int> best(graph.poses, -1);
  std::vector<char> held(graph.poses);
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.certain) held[edge.to] = 1;
    if (edge.source != Source::kSighting) continue;
    ++counts[edge.to];
    if (survey.confirmed[e] == 0) continue;
    int& family = best[edge.to];
    if (++sizes[survey.families[e]] > (family < 0 ? 0 : sizes[family])) family = survey.families[e];
  }
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source != Source::kSighting || held[edge.to] != 0) continue;
    survey.presumed[e] =
        counts[edge.to] == 1 || (survey.confirmed[e] != 0 && survey.families[e] == best[edge.to]);
  }
}

}  // namespace

Runs::Runs(const std::vector<int>& names, const std::vector<int>& order)
    : run_of_edge_(names.size()), edges_(names.size()) {
  for (std::size_t e = 0; e < names.size(); ++e) {
    const bool first = names[e] == static_cast<int>(e);
    if (first) starts_.push_back(0);
    run_of_edge_[e] = first ? static_cast<int>(starts_.size()) - 1 : run_of_edge_[names[e]];
    ++starts_[run_of_edge_[e]];
  }
  starts_.push_back(0);
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (auto e = order.rbegin(); e != order.rend(); ++e) edges_[--starts_[run_of_edge_[*e]]] = *e;
}

template <int D>
Survey survey_cycles(const InformedGraph<D>& graph, bool fit_noise, Noise& noise,
                     ThreadPool& pool) {
  const Chain& chain = noise.stated().chain;
  LargeVector<Cycle> cycles = short_cycles(graph, noise.stated(), pool);
  drop_vague_cycles(noise.stated(), cycles);
  const bool fitted = fit_noise && fit_to_cycles(cycles, noise, pool);
  if (!fit_noise) sharpen_void_noise(cycles, noise, pool);
  std::vector<Closing> closings(cycles.size());
  pool.for_each(static_cast<Index>(cycles.size()), ThreadPool::grain_for(300),
                [&](Index k) { closings[k] = judge(noise, cycles[k]); });
  bridge_stray_fixes(graph, noise, cycles, closings);

  Survey survey;
  survey.runs = gather_runs(graph.size(), cycles, closings);
  survey.families = gather_families(graph.size(), cycles, closings);
  const Rarity rarity(noise.stated());
  survey.confirmed = confirmed_edges(graph.size(), chain, rarity, cycles, closings);
  survey.blame = blame_odometry(noise.stated(), rarity, cycles, closings, survey.confirmed);
  survey.noise_is_known =
      !fit_noise || (fitted && count_witnesses(survey.runs, cycles) >= kFewestRuns);

  double tested = 1;
  for (Index e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].source != Source::kOdometry) continue;
    tested += survey.confirmed[e] + survey.blame[e];
    survey.false_odometry_share += survey.blame[e];
  }
  survey.false_odometry_share /= tested;
  const bool reliable = survey.false_odometry_share < kTolerableShare;
  for (Index e = 0; e < graph.size(); ++e) {
    const bool trusted = survey.confirmed[e] != 0 || (reliable && survey.blame[e] == 0);
    survey.presumed.push_back(graph.edges[e].certain ||
                              (graph.edges[e].source == Source::kOdometry && trusted));
  }
  presume_tracks(graph, survey);
  survey.place_of = chain.place_of;
  return survey;
}

template Survey survey_cycles(const InformedGraph<2>&, bool, Noise&, ThreadPool&);
template Survey survey_cycles(const InformedGraph<3>&, bool, Noise&, ThreadPool&);

}  // namespace certipose::internal
