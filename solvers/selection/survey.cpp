#include "solvers/selection/survey.h"

#include <numeric>
#include <utility>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/cycle_model.h"

namespace certipose::internal {
namespace {

// Limits on a cycle's squared miss for each degree of freedom. Between them it says nothing.
constexpr double kClosingMiss = 9;
constexpr double kBrokenMiss = 50;

// Under much noise a long cycle closes whatever its edges. It counts only at these log odds.
constexpr double kLeastCycleEvidence = 1;

// Where most closures are false, some pairs of them agree by chance.
constexpr Index kShortestSoundRun = 3;

// A broken cycle accuses its odometry only if it has so few steps, and leaves so few suspects.
constexpr int kLongestAccuser = 4;
constexpr int kMostSuspects = 2;

// Above this share of false odometry, unconfirmed odometry has to earn its place too.
constexpr double kTolerableShare = 0.003;

// A cycle with this many times the median variance would close whatever its edges.
constexpr double kVagueVariance = 100;

enum class CycleVerdict : char { kCloses, kOpen, kBroken };

// Triangles serve only to find the noise scale.
template <int D>
CycleVerdict judge(const CycleModel<D>& model, const Cycle& cycle, const NoiseFactors& noise) {
  if (cycle.is_triangle()) return CycleVerdict::kOpen;
  const double miss = CycleModel<D>::surprise(cycle, noise);
  if (miss <= kClosingMiss && model.log_ratio(cycle, noise) >= kLeastCycleEvidence)
    return CycleVerdict::kCloses;
  return miss < kBrokenMiss ? CycleVerdict::kOpen : CycleVerdict::kBroken;
}

// Odometry and closures are each measured against their own typical deviation.
void drop_vague_cycles(const NoiseFactors::Table& stated, std::vector<Cycle>& cycles) {
  const NoiseFactors::Table units = (stated > 0).select(stated.square().inverse(), 0);
  for (int part = 0; part < 2 && !cycles.empty(); ++part) {
    const auto variance = [&](const Cycle& cycle) {
      const std::array<double, 2>& shares = part == 0 ? cycle.shift_variance : cycle.turn_variance;
      return units(0, part) * shares[0] + units(1, part) * shares[1];
    };
    std::vector<double> variances(cycles.size());
    std::transform(cycles.begin(), cycles.end(), variances.begin(), variance);
    const auto median = variances.begin() + static_cast<Index>(variances.size() / 2);
    std::nth_element(variances.begin(), median, variances.end());
    const auto is_vague = [&](const Cycle& cycle) {
      return variance(cycle) > kVagueVariance * *median;
    };
    cycles.erase(std::remove_if(cycles.begin(), cycles.end(), is_vague), cycles.end());
  }
}

Runs gather_runs(Index edges, const std::vector<Cycle>& cycles,
                 const std::vector<CycleVerdict>& verdicts) {
  DisjointSets runs(edges);
  std::vector<int> sizes(edges, 1);
  std::vector<int> order;
  std::vector<char> listed(edges);
  const auto list = [&](int e) {
    if (std::exchange(listed[e], 1) == 0) order.push_back(e);
  };
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (verdicts[k] != CycleVerdict::kCloses) continue;
    const int a = runs.find(cycles[k].closures[0]);
    const int b = runs.find(cycles[k].closures[1]);
    list(cycles[k].closures[0]);
    const int size = sizes[a] + sizes[b];
    if (size <= Runs::kLongest && runs.unite(a, b)) sizes[runs.find(a)] = size;
  }
  for (int e = 0; e < edges; ++e) list(e);
  return {runs.names(), order};
}

std::vector<int> gather_families(Index edges, const std::vector<Cycle>& cycles,
                                 const std::vector<CycleVerdict>& verdicts) {
  DisjointSets families(edges);
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (!cycles[k].is_triangle() && verdicts[k] != CycleVerdict::kBroken)
      families.unite(cycles[k].closures[0], cycles[k].closures[1]);
  }
  return families.names();
}

// Flags the edges, of any kind, on a cycle that closes.
EdgeFlags confirmed_edges(Index edges, const Chain& chain, const std::vector<Cycle>& cycles,
                          const std::vector<CycleVerdict>& verdicts) {
  EdgeFlags confirmed(edges);
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    if (verdicts[k] != CycleVerdict::kCloses) continue;
    confirmed[cycles[k].closures[0]] = confirmed[cycles[k].closures[1]] = 1;
    cycles[k].for_each_step(chain, [&](int e) { confirmed[e] = 1; });
  }
  return confirmed;
}

template <int D>
double confirmed_share_of_closures(const WeightedGraph<D>& graph, const EdgeFlags& confirmed) {
  double closures = 1;
  double count = 0;
  for (Index e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].source != Source::kClosure) continue;
    ++closures;
    count += confirmed[e];
  }
  return count / closures;
}

// Where a cycle is broken though its closures are confirmed, the blame falls on its odometry. Where
// most closures are confirmed, one of the two is enough.
std::vector<double> blame_odometry(const Chain& chain, const std::vector<Cycle>& cycles,
                                   const std::vector<CycleVerdict>& verdicts, const Survey& survey,
                                   double confirmed_share) {
  const EdgeFlags& confirmed = survey.confirmed;
  const bool most_are_confirmed = confirmed_share >= 0.5;
  const auto is_sound = [&](int e) {
    return confirmed[e] != 0 &&
           (most_are_confirmed ||
            survey.runs.members(survey.runs.of_edge(e)).size() >= kShortestSoundRun);
  };
  std::vector<double> blame(confirmed.size());
  for (std::size_t k = 0; k < cycles.size(); ++k) {
    const Cycle& cycle = cycles[k];
    if (verdicts[k] != CycleVerdict::kBroken || cycle.steps() > kLongestAccuser) continue;
    const int sound = is_sound(cycle.closures[0]) + is_sound(cycle.closures[1]);
    if (sound == 0 || (sound == 1 && !most_are_confirmed)) continue;
    int suspects = 0;
    cycle.for_each_step(chain, [&](int e) { suspects += confirmed[e] == 0 ? 1 : 0; });
    if (suspects > kMostSuspects) continue;
    cycle.for_each_step(chain, [&](int e) {
      if (confirmed[e] == 0) blame[e] = std::max(blame[e], (sound == 2 ? 1 : 0.5) / suspects);
    });
  }
  return blame;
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
Survey survey_cycles(const NoiseModel<D>& stated, const NoiseLimits& limits, RunControl& run) {
  const WeightedGraph<D>& graph = stated.graph();
  Chain chain = odometry_chain(graph);
  std::vector<Cycle> cycles = short_cycles(graph, chain, run.pool());
  drop_vague_cycles(limits.stated(), cycles);

  Survey survey;
  const std::optional<NoiseScale>& given = run.options().noise_scale;
  const CycleModel<D> model(limits, stated.length());
  const std::optional<NoiseFactors> noise = given ? NoiseFactors(*given) : model.fit(cycles);
  survey.noise = noise.value_or(NoiseFactors());
  survey.noise_is_known = noise.has_value();

  std::vector<CycleVerdict> verdicts;
  verdicts.reserve(cycles.size());
  for (const Cycle& cycle : cycles) verdicts.push_back(judge(model, cycle, survey.noise));
  survey.runs = gather_runs(graph.size(), cycles, verdicts);
  survey.families = gather_families(graph.size(), cycles, verdicts);
  survey.confirmed = confirmed_edges(graph.size(), chain, cycles, verdicts);
  survey.blame = blame_odometry(chain, cycles, verdicts, survey,
                                confirmed_share_of_closures(graph, survey.confirmed));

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
  survey.place_of = std::move(chain.place_of);
  return survey;
}

template Survey survey_cycles(const NoiseModel<2>&, const NoiseLimits&, RunControl&);
template Survey survey_cycles(const NoiseModel<3>&, const NoiseLimits&, RunControl&);

}  // namespace certipose::internal
