#include "solvers/selection/moves/start.h"

#include "solvers/problem/connectivity.h"
#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/map/decoys.h"

namespace certipose::internal {
namespace {

// A step is taken to be true at first from these log odds.
constexpr double kPresumed = 4.5;

// A family fails at this squared distance for each dimension, and trust ends at this share of them.
constexpr double kFailingDistance = 10;
constexpr double kMostFailing = 0.1;

// A drive drifts too far for one placement to reach the fixes beyond a stretch of so many poses.
constexpr int kLongestStretch = 1024;

// Flags the poses after which a drive is cut, so that the world places each stretch by itself. Both
// sides of a cut have enough fixes to outvote those that stray.
template <int D>
std::vector<char> stretch_ends(const WeightedGraph<D>& graph) {
  std::vector<int> fixed;  // in order
  for (const Measurement<D>& edge : graph.edges) {
    if (edge.is_from_world() && edge.ties) fixed.push_back(edge.to);
  }
  constexpr std::size_t kEnough = kLongestStretch / 8;
  std::vector<char> ends(graph.poses);
  for (std::size_t first = 0, k = kEnough; k + kEnough < fixed.size(); ++k) {
    if (k < first + kEnough || fixed[k] - fixed[first] < kLongestStretch) continue;
    ends[fixed[first = k]] = 1;
  }
  return ends;
}

}  // namespace

template <int D>
Hypothesis<D> cautious_start(const Inference<D>& inference, Model model) {
  const InformedGraph<D>& graph = inference.graph;
  EdgeFlags kept(graph.size());
  EdgeFlags in_forest(graph.size());
  DisjointSets pieces(graph.poses);
  const std::vector<char> ends = stretch_ends(graph);
  for (const bool holds : {true, false}) {
    for (int e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      const Role& role = inference.survey.roles[e];
      if (edge.hold != holds || role.derived ||
          !(edge.certain || (edge.is_step() && role.step_log_odds > kPresumed && !role.suspect &&
                             ends[edge.from] == 0)))
        continue;
      // A point that is placed already would be a hinge.
      const bool places = edge.hold || (role.places && !graph.is_point(edge.to));
      in_forest[e] = static_cast<char>(places && pieces.unite(edge.from, edge.to));
      kept[e] = static_cast<char>(in_forest[e] != 0 || (edge.certain && places));
    }
  }
  return {std::move(model), std::move(kept), dead_reckoning(subgraph(graph, in_forest)),
          std::vector<float>(graph.size(), 1)};
}

namespace {

// The squared distance for each dimension that nine in ten of the kept closures stay within.
template <int D>
double usual_miss(const InformedGraph<D>& graph, const Hypothesis<D>& hypothesis, Part part) {
  std::vector<double> misses{0};
  for (const int e : flagged(hypothesis.kept)) {
    const Evidence& evidence = hypothesis.assessment.edges[e];
    if (evidence.dimensions[part] > 0 && graph.edges[e].is_closure())
      misses.push_back(double{evidence.distance[part]} / evidence.dimensions[part]);
  }
  const auto most = misses.begin() + static_cast<Index>(9 * (misses.size() - 1) / 10);
  std::nth_element(misses.begin(), most, misses.end());
  return *most;
}

// Whether the map speaks against few of the families that it holds beyond the `cautious`, and
// nothing among them that misses grossly bends it.
template <int D>
bool is_sound(const Inference<D>& inference, const EdgeFlags& cautious, double drift,
              const Hypothesis<D>& hypothesis) {
  const Survey& survey = inference.survey;
  std::array<double, 2> counts{};
  for (int family = 0; family < survey.families.size(); ++family) {
    const int e = survey.families[family].middle();
    const Evidence& evidence = hypothesis.assessment.families[family];
    if (hypothesis.kept[e] <= cautious[e]) continue;
    if (survey.roles[e].rate < 2 && evidence.most_vagueness() > kHarmlessVagueness &&
        evidence.whole_distance() > kGrossDistance * kGrossDistance)
      return false;
    if (survey.families[family].size() > 1)
      ++counts[evidence.whole_distance() > drift * kFailingDistance * evidence.all_dimensions()
                   ? 1
                   : 0];
  }
  return counts[1] <= kMostFailing * counts[0];
}

// False if that would take more multiplications than `most_work` for each measurement, or is
// stopped.
template <int D>
bool fit_and_assess(const Inference<D>& inference, double most_work, Hypothesis<D>& hypothesis,
                    std::optional<FittedMap<D>>& map) {
  map.emplace(inference, hypothesis);
  if (map->work() > most_work * static_cast<double>(inference.graph.size()) || !map->fit())
    return false;
  draw_nulls(inference, hypothesis);
  map->assess(true);
  return true;
}

// Errors that neighbours share cancel in short cycles. So where many closures miss, the noise first
// rises towards the stated one. Noise shows in the turns too, which slips leave right.
template <int D>
bool trust_all(const Inference<D>& inference, Hypothesis<D>& hypothesis,
               std::optional<FittedMap<D>>& map) {
  const EdgeFlags cautious = hypothesis.kept;
  bool any = false;
  for (int e = 0; e < inference.graph.size(); ++e) {
    const Measurement<D>& edge = inference.graph.edges[e];
    if (inference.survey.roles[e].derived || !(edge.is_closure() || edge.is_step())) continue;
    hypothesis.kept[e] = 1;
    any = any || (edge.is_closure() && cautious[e] == 0);
  }
  if (!any || !fit_and_assess(inference, 10 * kUsualWork, hypothesis, map)) return false;
  const double excess = usual_miss(inference.graph, hypothesis, kShift) / 2;
  if (excess > kFailingDistance) {
    if (usual_miss(inference.graph, hypothesis, kTurn) < excess) return false;
    for (Group& group : hypothesis.model.groups) {
      for (const Part part : kBothParts) {
        double& factor = group.factors[part];
        const double most = std::min(1.0, kMostExpected[part] / group.stated[part]);
        if (group.learns[part] && factor < most)
          factor = std::min(most, factor * std::sqrt(excess));
      }
    }
    if (!fit_and_assess(inference, 10 * kUsualWork, hypothesis, map)) return false;
  }
  return is_sound(inference, cautious, std::min(kFailingDistance, inference.survey.least_drift),
                  hypothesis);
}

template <int D>
bool trust_confirmed(const Inference<D>& inference, bool has_steps, Hypothesis<D>& hypothesis,
                     std::optional<FittedMap<D>>& map) {
  const InformedGraph<D>& graph = inference.graph;
  const EdgeFlags cautious = hypothesis.kept;
  // Families between pieces of odometry need a vote of their own.
  DisjointSets pieces(graph.poses);
  for (const int e : flagged(cautious)) pieces.unite(graph.edges[e].from, graph.edges[e].to);
  bool any = false;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (inference.survey.roles[e].rate < 2 ||
        (has_steps && pieces.find(edge.from) != pieces.find(edge.to)))
      continue;
    hypothesis.kept[e] = 1;
    any = true;
  }
  return any && fit_and_assess(inference, has_steps ? kUsualWork : 1e100, hypothesis, map) &&
         is_sound(inference, cautious, 1, hypothesis);
}

}  // namespace

template <int D>
void trust_families(const Inference<D>& inference, Hypothesis<D>& hypothesis,
                    std::optional<FittedMap<D>>& map) {
  const auto& edges = inference.graph.edges;
  const bool has_steps =
      std::any_of(edges.begin(), edges.end(), std::mem_fn(&Measurement<D>::is_step));
  const Hypothesis<D> cautious = hypothesis;
  if (has_steps && inference.survey.looks_sound && inference.graph.alternatives.empty()) {
    if (trust_all(inference, hypothesis, map)) return;
    map.reset();
    hypothesis = cautious;
  }
  if (trust_confirmed(inference, has_steps, hypothesis, map)) return;
  map.reset();
  hypothesis.kept = cautious.kept;
  hypothesis.poses = cautious.poses;
}

template void trust_families(const Inference<2>&, Hypothesis<2>&, std::optional<FittedMap<2>>&);
template void trust_families(const Inference<3>&, Hypothesis<3>&, std::optional<FittedMap<3>>&);
template Hypothesis<2> cautious_start(const Inference<2>&, Model);
template Hypothesis<3> cautious_start(const Inference<3>&, Model);

}  // namespace certipose::internal
