#include "solvers/selection/survey/suspicion.h"

namespace certipose::internal {
namespace {

// The number of false steps that a graph is expected to have, where no cycle accuses any.
constexpr double kFalseSteps = 0.03;

// Sizes are counted in bins of half an octave, down to this share of a typical length or a radian.
constexpr double kLeastSize = 0.01;
constexpr int kBins = 32;

int bin_of(double size) {
  return std::clamp(std::ilogb(1 + size * size / (kLeastSize * kLeastSize)), 0, kBins - 1);
}

// For each edge, how many times likelier a false step is to have its length or turn than a true
// one, and at least 1. A false step turns any way, and its length is in any of twenty bins.
template <int D>
std::vector<float> rarities(const WeightedGraph<D>& graph, const Survey& survey) {
  std::vector<std::pair<int, PerPart<int>>> steps;
  PerPart<std::array<double, kBins + 2>> counts{};
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (!edge.is_step()) continue;
    const PerPart<int> bins{bin_of(edge.pose.translation.norm() / survey.length),
                            bin_of(rotation_log(edge.pose.rotation).norm())};
    steps.emplace_back(e, bins);
    for (const Part part : kBothParts) ++counts[part][bins[part] + 1];
  }
  std::vector<float> each(graph.size(), 1);
  for (const auto& [e, bins] : steps) {
    const auto share = [&, &bins = bins](Part part) {
      const double* const near = &counts[part][bins[part]];
      return (near[0] / 2 + near[1] + near[2] / 2) / static_cast<double>(steps.size());
    };
    const double turn = kLeastSize * std::exp2(bins[kTurn] / 2.0);
    each[e] = static_cast<float>(std::max({1.0, 0.1 / share(kShift), turn / (4 * share(kTurn))}));
  }
  return each;
}

}  // namespace

template <int D>
void suspect_steps(const WeightedGraph<D>& graph, const Chain& chain,
                   const std::vector<TestedCycle>& cycles, Survey& survey) {
  const auto for_each_step = [&](const TestedCycle& cycle, const auto& visit) {
    for (const auto& [first, last] : cycle.stretches) {
      for (int place = first; place < last; ++place) visit(chain.step_after[place]);
    }
  };
  const std::vector<float> rarity = rarities(graph, survey);
  EdgeFlags confirmed(graph.size());
  for (const TestedCycle& cycle : cycles) {
    if (!cycle.closes) continue;
    for (const int e : cycle.edges) confirmed[e] = 1;
    for_each_step(cycle, [&](int e) { confirmed[e] = 1; });
  }
  // False measurements that agree break cycles too, as those over confirmed steps show.
  std::vector<std::pair<const TestedCycle*, double>> accusers;  // with their steps' rarity
  double tested = 1;
  double broken_by_chance = kFalseSteps;
  for (const TestedCycle& cycle : cycles) {
    if (confirmed[cycle.edges[0]] != confirmed[cycle.edges[1]])
      survey.roles[cycle.edges[confirmed[cycle.edges[0]]]].suspect = true;
    if (confirmed[cycle.edges[0]] == 0 || confirmed[cycle.edges[1]] == 0) continue;
    double open = 0;
    for_each_step(cycle, [&](int e) { open += confirmed[e] == 0 ? rarity[e] : 0; });
    if (open > 0) accusers.emplace_back(&cycle, open);
    tested += open > 0 ? 0 : 1;
    broken_by_chance += open > 0 || cycle.closes ? 0 : 1;
  }
  broken_by_chance /= tested;

  double steps = 1;
  for (const Measurement<D>& edge : graph.edges) steps += edge.is_step() ? 1 : 0;
  std::vector<float> guilt(graph.size());
  double share = 0.01;
  for (int iteration = 0; iteration < 8; ++iteration) {
    for (const auto& accuser : accusers)
      for_each_step(*accuser.first, [&](int e) { guilt[e] = 0; });
    double false_steps = kFalseSteps;
    for (const auto& [cycle, open] : accusers) {
      const double each = share / (broken_by_chance + share * open);
      for_each_step(*cycle, [&](int e) {
        const auto own = static_cast<float>(confirmed[e] == 0 ? each * rarity[e] : 0);
        false_steps += std::max(0.0F, own - guilt[e]);
        guilt[e] = std::max(guilt[e], own);
      });
    }
    share = false_steps / steps;
  }
  for (int e = 0; e < graph.size(); ++e) {
    if (!graph.edges[e].is_step()) continue;
    const double if_false = std::clamp<double>(
        guilt[e], std::min(0.5, share * (confirmed[e] != 0 ? 1 : rarity[e])), 0.5);
    Role& role = survey.roles[e];
    role.step_log_odds = static_cast<float>(std::log((1 - if_false) / if_false));
    role.suspect = confirmed[e] == 0 && (rarity[e] > std::max(10.0, steps / 50) || if_false > 0.01);
  }
}

template void suspect_steps(const WeightedGraph<2>&, const Chain&, const std::vector<TestedCycle>&,
                            Survey&);
template void suspect_steps(const WeightedGraph<3>&, const Chain&, const std::vector<TestedCycle>&,
                            Survey&);

}  // namespace certipose::internal
