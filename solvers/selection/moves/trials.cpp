#include "solvers/selection/moves/trials.h"

#include <map>

#include "solvers/selection/map/displacement.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/growth.h"
#include "solvers/selection/moves/joins.h"

namespace certipose::internal {
namespace {

// A neighbourhood has at least this many poses.
constexpr std::size_t kFewestNeighbours = 2000;

// Measurements that would enter, and for a join the motion that makes them fit.
template <int D>
struct Challenger {
  double log_odds = 0;
  Join<D> join;
};

template <int D>
EdgeFlags corroborated(const Inference<D>& inference, const Hypothesis<D>& hypothesis) {
  EdgeFlags core = hypothesis.kept;
  for (int e = 0; e < inference.graph.size(); ++e) {
    const Role& role = inference.survey.roles[e];
    const Evidence& family = hypothesis.assessment.families[role.family];
    const bool doubted = (!inference.graph.edges[e].is_step() || role.suspect) &&
                         std::isfinite(hypothesis.assessment.family_log_odds[role.family]);
    if (doubted && (!family.is_checked() || family.most_vagueness() > kWeakVagueness)) core[e] = 0;
  }
  // Fixes that stray together confirm one another, and may be why a long row beside them is lost.
  for (int last = 0, first = 0; last <= inference.graph.size(); ++last) {
    const bool lost = last < inference.graph.size() && hypothesis.kept[last] == 0 &&
                      inference.graph.edges[last].is_from_world();
    if (lost) continue;
    for (int e = std::max(0, first - kLongRow);
         last - first >= kLongRow && e < std::min<int>(last + kLongRow, core.size()); ++e) {
      if (inference.graph.edges[e].is_from_world() && !inference.graph.edges[e].certain)
        core[e] = 0;
    }
    first = last + 1;
  }
  return core;
}

// A rejected measurement that misses the map by under 30 of its own deviations cannot lead to a
// visibly different one.
template <int D>
bool misses_visibly(const Inference<D>& inference, const Hypothesis<D>& hypothesis, int e) {
  if (hypothesis.kept[e] != 0 || inference.survey.roles[e].derived) return false;
  const Evidence& evidence = hypothesis.assessment.edges[e];
  return !evidence.is_checked() ||
         evidence.whole_distance() * evidence.most_vagueness() > 10 * kGrossDistance;
}

// Whether what the core leaves out moves the map, or holds any of its poses alone. A trial changes
// one neighbourhood, and those of a large map move it independently.
template <int D>
bool could_matter(const Inference<D>& inference, const FittedMap<D>& map,
                  const Hypothesis<D>& hypothesis, const EdgeFlags& core) {
  if (core == hypothesis.kept) return false;
  std::vector<int> cut;
  for (int e = 0; e < inference.graph.size(); ++e) {
    if (core[e] == hypothesis.kept[e]) continue;
    const Evidence& family = hypothesis.assessment.families[inference.survey.roles[e].family];
    if (!family.is_checked() && !inference.graph.is_point(inference.graph.edges[e].to)) return true;
    if (family.is_checked()) cut.push_back(e);
  }

  return Displacement<D>(inference.graph, hypothesis.kept, hypothesis.poses)
             .along(map.responses({cut}), 0) >
         kInvisible * std::sqrt(1.0 + inference.graph.poses / double{kFewestNeighbours});
}

// The rejected families that fit the core better than they fit the whole, best first.
template <int D>
std::vector<Challenger<D>> find_challengers(const Inference<D>& inference,
                                            const Hypothesis<D>& whole, const Hypothesis<D>& core,
                                            const FittedMap<D>& map) {
  std::vector<Challenger<D>> challengers;
  const Families& families = inference.survey.families;
  for (int family = 0; family < families.size(); ++family) {
    Challenger<D> best{-kCloseCall, {}};
    for (const int e : families[family]) {
      const double log_odds = core.assessment.log_odds[e];
      if (whole.kept[e] != 0) best.log_odds = 1e300, best.join.edges.clear();
      if (core.assessment.edges[e].is_checked() &&
          log_odds > std::max(best.log_odds, whole.assessment.log_odds[e] + 1))
        best = {log_odds, {0, 0, {}, {e}}};
    }
    if (!best.join.edges.empty()) challengers.push_back(std::move(best));
  }
  std::map<std::pair<int, int>, double> supports;
  for (const Join<D>& join : propose_joins(inference, core, map, EdgeFlags(whole.kept.size())))
    supports[{join.fixed, join.moving}] = join.support;
  for (Join<D>& join : propose_joins(inference, core, map, whole.kept)) {
    const auto is_kept = [&](int e) { return whole.kept[e] != 0; };
    const auto kept = std::count_if(join.edges.begin(), join.edges.end(), is_kept) +
                      std::count_if(join.waiting.begin(), join.waiting.end(), is_kept);
    const bool is_new =
        2 * static_cast<std::size_t>(kept) < join.edges.size() + join.waiting.size();
    if (is_new && join.settles &&
        join.support > std::max(0.0, supports[{join.fixed, join.moving}]) - kCloseCall)
      challengers.push_back({join.support, std::move(join)});
  }
  std::stable_sort(challengers.begin(), challengers.end(),
                   [](const auto& a, const auto& b) { return a.log_odds > b.log_odds; });
  return challengers;
}

// The poses nearest to a measurement's ends: enough to close its loop, and as many again.
template <int D>
std::vector<int> poses_around(const WeightedGraph<D>& graph, const BlockPattern& kept,
                              const Measurement<D>& edge) {
  std::vector<char> sides(graph.poses);
  std::vector<int> poses{edge.from, edge.to};
  sides[edge.from] = 1;
  sides[edge.to] = 2;
  std::size_t enough = graph.poses;
  for (std::size_t next = 0; next < poses.size() && poses.size() < enough; ++next) {
    for (const Link& link : kept.links(poses[next])) {
      if (sides[link.neighbour] == 0) poses.push_back(link.neighbour);
      sides[link.neighbour] =
          sides[link.neighbour] == 0 ? sides[poses[next]] : sides[link.neighbour];
      if (sides[link.neighbour] != sides[poses[next]])
        enough = std::min(enough, std::max(kFewestNeighbours, 2 * poses.size()));
    }
  }
  if (2 * poses.size() > sides.size()) std::fill(sides.begin(), sides.end(), 1);
  sides[0] = 1;  // the world, if there is one
  return flagged(sides);
}

// A part of the graph, in which the core is certain and only contested measurements are open.
template <int D>
class Neighbourhood {
 public:
  Neighbourhood(const Inference<D>& whole, const EdgeFlags& core, const EdgeFlags& contested,
                std::vector<int> poses)
      : poses_(std::move(poses)), inference_{graph_, survey_, whole.run} {
    std::vector<int> numbers(whole.graph.poses, -1);
    for (const int pose : poses_) {
      numbers[pose] = graph_.poses++;
      survey_.places.push_back(whole.survey.places[pose]);
      graph_.points += whole.graph.is_point(pose) ? 1 : 0;
    }
    std::map<int, int> families;
    for (int e = 0; e < whole.graph.size(); ++e) {
      Measurement<D> edge = whole.graph.edges[e];
      edge.from = numbers[edge.from];
      edge.to = numbers[edge.to];
      if ((core[e] == 0 && contested[e] == 0) || edge.from < 0 || edge.to < 0) continue;
      edge.certain = core[e] != 0;
      Role& role = survey_.roles.emplace_back(whole.survey.roles[e]);
      const auto own = static_cast<int>(edges.size());
      role.family = edge.certain ? own : families.emplace(role.family, own).first->second;
      edges.push_back(e);
      graph_.edges.push_back(edge);
      graph_.whiteners.push_back(whole.graph.whiteners[e]);
    }
    for (const std::vector<int>& rivals : whole.graph.alternatives) {
      std::vector<int>& own = graph_.alternatives.emplace_back();
      for (const int e : rivals) {
        if (std::binary_search(edges.begin(), edges.end(), e)) own.push_back(number_of(e));
      }
    }
    survey_.families = Families(survey_.roles);
    survey_.length = whole.survey.length;
    survey_.extent = whole.survey.extent;
  }

  std::vector<int> edges;  // in the whole graph
  double work = 0;

  [[nodiscard]] Hypothesis<D> part_of(const Hypothesis<D>& whole) const {
    Hypothesis<D> part{whole.model, {}, {}, {}};
    for (const int e : edges) {
      part.kept.push_back(whole.kept[e]);
      part.weights.push_back(whole.weights[e]);
    }
    for (const int pose : poses_) part.poses.push_back(whole.poses[pose]);
    return part;
  }

  // The first of these stays, whatever follows. Those that were chosen before return at once if
  // they still fit.
  void regrow(int first, const EdgeFlags& chosen, Hypothesis<D>& part) {
    graph_.edges[number_of(first)].certain = true;
    if (FittedMap<D> start(inference_, part); start.fit()) {
      work += start.work();
      start.assess(false);
      find_odds(inference_, part);
      for (int e = 0; e < graph_.size(); ++e) {
        if (chosen[e] != 0 && !survey_.roles[e].suspect && part.assessment.edges[e].is_checked() &&
            part.assessment.log_odds[e] > 0)
          part.kept[e] = 1;
      }
    }
    std::optional<FittedMap<D>> map;
    work += grow(inference_, Learning::kOff, part, map);
    graph_.edges[number_of(first)].certain = false;
  }

  // The log posterior of a hypothesis over that of what it shares with another. By the chain rule
  // it is the sum of the odds of its other families, each given those that are taken out after it.
  double lead(Hypothesis<D> part, const EdgeFlags& other) {
    double sum = 0;
    for (;;) {
      std::map<int, std::vector<int>> own;  // by family
      for (int e = 0; e < graph_.size(); ++e) {
        if (part.kept[e] != 0 && other[e] == 0) own[survey_.roles[e].family].push_back(e);
      }
      if (own.empty()) return sum;
      FittedMap<D> map(inference_, part);
      work += map.work();
      if (!map.fit()) return sum;
      map.assess(false);
      find_odds(inference_, part);
      std::vector<std::pair<double, int>> odds;
      for (const auto& [family, members] : own) {
        const Slice<int> all = survey_.families[family];
        const bool shared = std::any_of(all.begin(), all.end(),
                                        [&](int e) { return part.kept[e] != 0 && other[e] != 0; });
        odds.emplace_back(shared ? part.assessment.log_odds[members[members.size() / 2]]
                                 : part.assessment.family_log_odds[family],
                          family);
      }
      // The best corroborated hardly depend on one another, so half of them go at once.
      std::sort(odds.rbegin(), odds.rend());
      odds.resize((1 + odds.size()) / 2);
      for (const auto& [log_odds, family] : odds) {
        sum += log_odds;
        for (const int e : own[family]) part.kept[e] = 0;
      }
    }
  }

 private:
  [[nodiscard]] int number_of(int e) const {
    return static_cast<int>(std::lower_bound(edges.begin(), edges.end(), e) - edges.begin());
  }

  std::vector<int> poses_;
  InformedGraph<D> graph_;
  Survey survey_;
  Inference<D> inference_;
};

}  // namespace

template <int D>
bool try_rivals(const Inference<D>& inference, const FittedMap<D>& whole, double& most_work,
                Hypothesis<D>& hypothesis, std::vector<Rival<D>>& rivals) {
  const InformedGraph<D>& graph = inference.graph;
  bool any_miss = false;
  for (int e = 0; e < graph.size() && !any_miss; ++e)
    any_miss = misses_visibly(inference, hypothesis, e);
  if (!any_miss || most_work < 0) return false;
  Hypothesis<D> core{hypothesis.model, corroborated(inference, hypothesis), hypothesis.poses,
                     hypothesis.weights};
  if (!could_matter(inference, whole, hypothesis, core.kept)) return false;
  inference.run.report("challenging", "leaving out uncorroborated edges");
  FittedMap<D> map(inference, core);
  if (!map.fit()) return false;
  most_work -= map.work();
  map.assess(false);
  find_odds(inference, core);
  const std::vector<Challenger<D>> challengers = find_challengers(inference, hypothesis, core, map);
  if (challengers.empty()) return false;

  EdgeFlags contested(graph.size());
  for (int e = 0; e < graph.size(); ++e) {
    contested[e] =
        static_cast<char>(core.kept[e] == 0 && !inference.survey.roles[e].derived &&
                          (hypothesis.kept[e] != 0 || !core.assessment.edges[e].is_checked() ||
                           core.assessment.log_odds[e] > -2 * kCloseCall));
  }
  const BlockPattern pattern = graph.pattern(flagged(hypothesis.kept));
  EdgeFlags tried(graph.size());
  bool changed = false;
  for (const auto& [log_odds, join] : challengers) {
    const int first = join.edges.front();
    if (most_work < 0 || inference.run.should_stop()) break;
    if (hypothesis.kept[first] != 0 || tried[first] != 0 ||
        (join.fixed == join.moving && !misses_visibly(inference, hypothesis, first)))
      continue;
    Neighbourhood<D> part(inference, core.kept, contested,
                          poses_around(graph, pattern, graph.edges[first]));
    Hypothesis<D> start{core.model, core.kept, core.poses, std::vector<float>(core.weights)};
    start.kept[first] = 1;
    start.weights[first] = 1;
    if (join.fixed != join.moving) make_joins(graph, map.roots(), {join}, start);
    Hypothesis<D> rival = part.part_of(start);
    const Hypothesis<D> chosen = part.part_of(hypothesis);
    part.regrow(first, chosen.kept, rival);
    const double margin = part.lead(chosen, rival.kept) - part.lead(rival, chosen.kept);
    most_work -= part.work;

    std::vector<int> differences;
    for (std::size_t k = 0; k < part.edges.size(); ++k) {
      if (rival.kept[k] != chosen.kept[k]) differences.push_back(part.edges[k]);
    }
    for (const int e : differences) tried[e] = 1;
    if (rival.poses.size() < hypothesis.poses.size()) rival.poses.clear();
    // Growth took the surest first, so a rival must win plainly.
    if (margin < -kCloseCall / 2) {
      for (const int e : differences) {
        hypothesis.kept[e] ^= 1;
        hypothesis.weights[e] = 1;
      }
      if (!rival.poses.empty()) hypothesis.poses = std::move(rival.poses);
      changed = true;
    } else if (margin < 2 * kCloseCall) {
      rivals.push_back({std::max(margin, 0.0), std::move(differences), std::move(rival.poses)});
    }
  }
  return changed;
}

template bool try_rivals(const Inference<2>&, const FittedMap<2>&, double&, Hypothesis<2>&,
                         std::vector<Rival<2>>&);
template bool try_rivals(const Inference<3>&, const FittedMap<3>&, double&, Hypothesis<3>&,
                         std::vector<Rival<3>>&);

}  // namespace certipose::internal
