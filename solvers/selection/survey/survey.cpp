#include "solvers/selection/survey/survey.h"

#include <numeric>

#include "solvers/problem/disjoint_sets.h"
#include "solvers/problem/noise_factors.h"
#include "solvers/selection/model/learning.h"
#include "solvers/selection/survey/axes.h"
#include "solvers/selection/survey/cycle_finder.h"
#include "solvers/selection/survey/suspicion.h"
#include "src/sparse/counting_sort.h"

namespace certipose::internal {
namespace {

constexpr double kVaguest = 10;
constexpr double kClosingDistance = 25;

// Enough to find the noise when only one cycle in a hundred is true.
constexpr int kMostCycles = 8192;
// With fewer short cycles than this, long loops join them.
constexpr std::size_t kFewCycles = 16;
constexpr int kMostTriangles = 32;

// Closures between neighbours often come from the matcher that gave the odometry, and those between
// two robots from another than those within one.
enum Reach { kFar, kNear, kBetweenPieces, kReaches };

template <int D>
class Surveyor {
 public:
  Surveyor(const InformedGraph<D>& graph, ThreadPool& pool, Model& model)
      : graph_(graph),
        pool_(pool),
        model_(model),
        track_(graph, pool, begin_roles()),
        names_(graph.size()) {}

  Survey survey(const Model* earlier, const Options& options) {
    measure_track();
    form_groups();
    for (std::vector<int>& edges : members_) set_aside_derived(edges);
    // A noise that leaves the odometry's turns to chance can decide nothing, whoever gives it.
    std::optional<NoiseFactors> given;
    if (options.noise_scale) given.emplace(*options.noise_scale);
    if (given && steps_ != nullptr &&
        steps_->stated[kTurn] * (*given)(steps_->source, kTurn) > 5 * kMostExpected[kTurn])
      given.reset();
    for (Group& group : model_.groups) assume_noise(earlier, given, group);
    const bool learn = earlier == nullptr && !given;
    std::vector<Cycles> each;
    for (std::size_t group = 0; group < members_.size(); ++group) {
      if (!model_.groups[group].steps) each.push_back(find_cycles(static_cast<int>(group), learn));
    }
    // The steps take their noise from one group: that with the shortest cycles, if it has enough.
    std::vector<const Cycles*> order;
    for (const Cycles& cycles : each) order.push_back(&cycles);
    const auto rank = [&](const Cycles* cycles) {
      return std::pair(is_near(cycles->group) && cycles->sample.size() >= kFewCycles,
                       cycles->sample.size());
    };
    std::stable_sort(order.begin(), order.end(),
                     [&](auto* a, auto* b) { return rank(a) > rank(b); });
    for (const Cycles* cycles : order) close_cycles(*cycles, cycles == order.front());
    name_families();
    for (const Cycles& cycles : each) check_loops(cycles);
    suspect_steps(graph_, track_.chain, tested_, survey_);
    return std::move(survey_);
  }

 private:
  struct Cycles {
    int group;
    CycleFinder<D> finder;
    std::vector<Cycle> sample;  // to learn the noise from
  };

  struct Outcome {
    TestedCycle cycle{};
    bool is_plain = false;  // it closes, or plainly does not
    bool is_exact = false;  // over some steps
  };

  Survey& begin_roles() {
    survey_.length = typical_length(graph_);
    survey_.roles.resize(graph_.size());
    const Axes live = live_axes(graph_);
    const bool positions = graph_.has_translations();
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      Role& role = survey_.roles[e];
      role.axes = informed_axes(edge, graph_.whiteners[e]) & live;
      const bool turns =
          edge.measures_rotation() && (edge.hold || count_axes(role.axes, kTurn) > 0);
      role.places = edge.ties && (edge.measured().contains(D - 1) || !positions) &&
                    (turns || graph_.is_point(edge.to));
    }
    return survey_;
  }

  void measure_track() {
    const Chain& chain = track_.chain;
    for (int pose = 0; pose < graph_.poses; ++pose) {
      const int place = chain.place_of[pose];
      survey_.places.push_back((std::int64_t{chain.piece_at[place]} << 32) + place);
      const int step = place > 0 ? chain.step_after[place - 1] : -1;
      if (!graph_.is_point(pose) && (step < 0 || !survey_.roles[step].at_rest))
        survey_.sites.push_back(pose);
      survey_.extent =
          std::max(pose == 0 ? 0 : survey_.extent, track_.poses[pose].translation.norm());
    }
    for (const Measurement<D>& edge : graph_.edges) {
      survey_.extent = std::max(survey_.extent, edge.distance);
    }
    survey_.extent += 4 * survey_.length;
  }

  [[nodiscard]] bool is_near(int group) const {
    return model_.groups[group].key % kReaches == kNear;
  }

  void form_groups() {
    const std::vector<int>& steps = track_.chain.step_after;
    const bool has_steps = 2 * std::count(steps.begin(), steps.end(), -1) < graph_.poses;
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      const int key = group_key(edge, survey_.roles[e].axes, survey_.places[edge.from],
                                survey_.places[edge.to]);
      std::size_t number = 0;
      while (number < model_.groups.size() && model_.groups[number].key != key) ++number;
      if (number == model_.groups.size()) {
        Group& group = model_.groups.emplace_back();
        group.key = key;
        group.source = static_cast<int>(edge.source);
        group.steps = edge.is_step();
        group.closes = edge.is_step() || edge.is_closure();
        group.forget_rates();
        members_.emplace_back();
      }
      Role& role = survey_.roles[e];
      role.group = static_cast<std::uint8_t>(number);
      // A pose that the odometry leaves out belongs with its neighbours in number.
      const auto is_lone = [&](int pose) {
        return track_.chain.is_lone(pose) && !graph_.is_point(pose);
      };
      if (edge.is_closure() && has_steps && std::abs(edge.from - edge.to) <= Chain::kReach &&
          (is_lone(edge.from) || is_lone(edge.to)))
        role.rate = 3;
      role.reversed = survey_.places[edge.from] > survey_.places[edge.to];
      if (!edge.hold) members_[number].push_back(e);
      const auto [low, high] =
          std::minmax(track_.chain.place_of[edge.from], track_.chain.place_of[edge.to]);
      if (track_.chain.piece_at[low] == track_.chain.piece_at[high] && track_.moves(low, high) == 0)
        role.at_rest = true;
    }
    for (std::size_t g = 0; g < members_.size(); ++g)
      measure_stated_noise(members_[g], model_.groups[g]);
    const auto step = std::find_if(steps.begin(), steps.end(), [](int e) { return e >= 0; });
    if (step != steps.end()) steps_ = &model_.groups[survey_.roles[*step].group];
  }

  [[nodiscard]] PerPart<double> stated_deviations(int e) const {
    const AxisVariances& own = track_.stated[e];
    return {std::sqrt(own.shift) / survey_.length, std::sqrt(own.turn)};
  }

  // The medians of a sample. A closure that is far vaguer in every part states no noise at all, as
  // where a front end writes 9999 for a variance that it does not know.
  void measure_stated_noise(const std::vector<int>& edges, Group& group) {
    PerPart<std::vector<double>> deviations;
    for (std::size_t k = 0; k < edges.size(); k += 1 + edges.size() / 64) {
      for (const Part part : kBothParts) {
        if (count_axes(survey_.roles[edges[k]].axes, part) > 0)
          deviations[part].push_back(stated_deviations(edges[k])[part]);
      }
    }
    for (const Part part : kBothParts)
      group.stated[part] = deviations[part].empty() ? 0 : median_of(deviations[part]);
    for (const int e : edges) {
      const Measurement<D>& edge = graph_.edges[e];
      const double excess =
          1 / std::max(edge.translation_weight * group.stated[kShift] * survey_.length,
                       edge.rotation_weight * group.stated[kTurn]);
      if (edge.is_closure() && excess > kVaguest * kVaguest &&
          edge.rotation_weight < 1 / kMostExpected[kTurn] && std::isfinite(excess))
        survey_.roles[e].noise_share = static_cast<float>(kVaguest / excess);
    }
  }

  // The expected deviation of a group, over its stated one.
  [[nodiscard]] double expected_factor(const Group& group, Part part) const {
    const Measurement<D>& edge = graph_.edges[members_[&group - model_.groups.data()].front()];
    if (!edge.is_step() && !edge.is_closure()) return 1;
    const double most =
        std::clamp(track_.roughness[part], kLeastExpected[part], kMostExpected[part]);
    double deviation = part == kTurn ? kMostExpected[kTurn] : group.stated[part];
    if (steps_ != nullptr && steps_->stated[part] > 0) {
      const double in_proportion = group.stated[part] * most / steps_->stated[part];
      deviation = std::min(deviation, group.steps ? most : std::max(most, in_proportion));
    }
    return std::min(1.0, deviation / group.stated[part]);
  }

  void assume_noise(const Model* earlier, const std::optional<NoiseFactors>& given,
                    Group& group) const {
    for (const Part part : kBothParts) {
      if (group.stated[part] > 0 && !members_[&group - model_.groups.data()].empty())
        group.expected[part] = expected_factor(group, part);
      // Enough noise in the odometry explains anything, but a smooth chain cannot have it.
      if (&group == steps_ && group.stated[part] > 0)
        group.most[part] =
            3 * std::max(track_.roughness[part], kLeastExpected[part]) / group.stated[part];
      // Yet ranges resolve only long stretches, over which its bias passes for more noise.
      if (has_ranges_) group.most[part] = std::max(group.most[part], 1.0);
      if (given) {
        group.expected[part] = (*given)(group.source, part);
        group.learns[part] = false;
      }
    }
    group.factors = group.expected;
    if (earlier == nullptr) return;
    model_.drift = earlier->drift;
    model_.strays = earlier->strays;
    for (const Group& before : earlier->groups) {
      if (before.key != group.key) continue;
      const PerPart<double> stated = group.stated;
      group = before;
      group.stated = stated;
    }
  }

  // A measurement that the chain or an earlier one between the same poses repeats.
  void set_aside_derived(std::vector<int>& edges) {
    std::vector<int> placing;
    std::copy_if(edges.begin(), edges.end(), std::back_inserter(placing),
                 [&](int e) { return survey_.roles[e].places && !graph_.edges[e].certain; });
    for (const std::vector<int>& rivals : graph_.alternatives) {
      for (const int e : rivals) is_alternative_.resize(graph_.size()), is_alternative_[e] = 1;
    }
    const CycleFinder<D> finder(graph_, survey_, track_, placing);
    const Chain& chain = track_.chain;
    for (int k = 0; k < finder.size(); ++k) {
      const int e = finder.edge(k);
      const Measurement<D>& edge = graph_.edges[e];
      if (survey_.roles[e].derived || (!is_alternative_.empty() && is_alternative_[e] != 0))
        continue;
      const auto [low, high] = std::minmax(chain.place_of[edge.from], chain.place_of[edge.to]);
      if (chain.piece_at[low] == chain.piece_at[high] && chain.step_after[low] != e &&
          track_.moves(low, high) <= Chain::kReach && finder.loop(k)->is_exact()) {
        for (int place = low; place < high; ++place) derive(e, chain.step_after[place]);
        continue;
      }
      for (int next = k + 1; next < std::min(finder.size(), k + Chain::kReach); ++next) {
        const Measurement<D>& other = graph_.edges[finder.edge(next)];
        if (std::minmax(other.from, other.to) != std::minmax(edge.from, edge.to)) break;
        if (!other.is_step() && finder.ladder(k, next).is_exact()) derive(finder.edge(next), e);
      }
    }
    edges.erase(
        std::remove_if(edges.begin(), edges.end(), [&](int e) { return survey_.roles[e].derived; }),
        edges.end());
  }

  void derive(int e, int source) {
    survey_.roles[e].derived = true;
    survey_.derivations.emplace_back(e, source);
  }

  [[nodiscard]] std::vector<Cycle> sample_cycles(const CycleFinder<D>& finder, bool near) const {
    std::vector<Cycle> cycles;
    const int stride = 1 + finder.size() / kMostCycles;
    for (int k = 0; k < finder.size() && !near; k += stride) {
      if (const int next = finder.neighbours(k)[0]; next >= 0)
        cycles.push_back(finder.ladder(k, next));
    }
    if (cycles.size() >= kFewCycles) return cycles;
    for (int k = 0; k < finder.size(); k += stride) {
      if (const std::optional<Cycle> loop = finder.loop(k)) {
        cycles.push_back(*loop);
      } else if (steps_ == nullptr) {
        finder.for_triangles(k, std::min(kMostTriangles, 1 + kMostCycles / finder.size()),
                             [&](const Cycle& cycle) {
                               cycles.push_back(cycle);
                               return false;
                             });
      }
    }
    return cycles;
  }

  [[nodiscard]] Cycles find_cycles(int group, bool learn) const {
    std::vector<int> placing;
    std::copy_if(members_[group].begin(), members_[group].end(), std::back_inserter(placing),
                 [&](int e) { return survey_.roles[e].places; });
    Cycles cycles{group, {graph_, survey_, track_, placing}, {}};
    if (learn) cycles.sample = sample_cycles(cycles.finder, is_near(group));
    const auto is_idle = [&](const Cycle& cycle) {
      return cycle.is_exact() || survey_.roles[cycle.edges[0]].at_rest ||
             cycle.miss[kShift] > cycle.extent[kShift] / 4 ||
             cycle.miss[kTurn] > cycle.extent[kTurn] / 4;
    };
    cycles.sample.erase(std::remove_if(cycles.sample.begin(), cycles.sample.end(), is_idle),
                        cycles.sample.end());
    return cycles;
  }

  void close_cycles(const Cycles& found, bool steps_learn) {
    const int number = found.group;
    const CycleFinder<D>& finder = found.finder;
    Group& group = model_.groups[number];
    const Group& steps = steps_ != nullptr ? *steps_ : group;
    CycleModel cycles;
    if (!found.sample.empty()) {
      cycles.faults = fit_to_cycles(found.sample, group, steps, steps_learn ? steps_ : nullptr);
      keep_plausible(model_);
    }
    cycles.steps = steps.factors;
    cycles.others = group.factors;
    if (!is_near(number) && steps_ == nullptr) return close_triangles(cycles, finder);
    // Each measurement's shortest cycle is asked in any case.
    LargeVector<std::optional<Outcome>> shortest(finder.size());
    pool_.for_each(finder.size(), ThreadPool::grain_for(500), [&](int k) {
      if (is_near(number)) {
        shortest[k] = outcome_of(cycles, *finder.loop(k));
      } else if (const int next = finder.neighbours(k)[0]; next >= 0) {
        shortest[k] = outcome_of(cycles, finder.ladder(k, next));
      }
    });
    for (int k = finder.size() - 1; k >= 0; --k) {
      if (!shortest[k] || record(*shortest[k]) || is_near(number)) continue;
      // A family that a shorter cycle rules out is not asked again by a longer, vaguer one.
      std::vector<int> asked;
      for (const int next : finder.neighbours(k)) {
        if (next < 0 || std::count(asked.begin(), asked.end(), names_.find(finder.edge(next))) > 0)
          continue;
        if (!asked.empty() && record(outcome_of(cycles, finder.ladder(k, next)))) break;
        asked.push_back(names_.find(finder.edge(next)));
      }
    }
  }

  void close_triangles(const CycleModel& cycles, const CycleFinder<D>& finder) {
    for (int k = finder.size() - 1; k >= 0; --k) {
      if (survey_.roles[finder.edge(k)].rate != 0) continue;
      finder.for_triangles(k, kMostTriangles, [&](const Cycle& cycle) {
        if (cycles.log_ratio(cycle, cycles.evidence(cycle)) < 2 * kCloseCall) return false;
        for (const int e : cycle.edges) survey_.roles[e].rate = 2;
        return true;
      });
    }
  }

  [[nodiscard]] Outcome outcome_of(const CycleModel& cycles, const Cycle& cycle) const {
    const int first = cycle.edges[0];
    const int second = cycle.edges[1] < 0 ? first : cycle.edges[1];
    if (!is_alternative_.empty() && is_alternative_[first] != 0 && is_alternative_[second] != 0 &&
        cycle.steps() == 0)
      return {};
    const Evidence evidence = cycles.evidence(cycle);
    const double log_ratio = cycles.log_ratio(cycle, evidence);
    const bool is_wide = evidence.whole_distance() > kClosingDistance * evidence.all_dimensions();
    const bool closes = log_ratio > 1 && !is_wide;
    return {{{first, second}, cycle.stretches, closes},
            closes || is_wide || log_ratio < -kCloseCall,
            cycle.is_exact() && cycle.steps() > 0};
  }

  // Whether the cycle closes, which makes one family of its measurements.
  bool record(const Outcome& outcome) {
    const auto [first, second] = outcome.cycle.edges;
    const bool closes = outcome.cycle.closes;
    if (closes) names_.unite(first, second);
    if (closes && first == second) survey_.roles[first].rate = 2;
    if (outcome.is_exact) survey_.roles[first].rate = survey_.roles[second].rate = 3;
    if (outcome.is_plain) tested_.push_back(outcome.cycle);
    return closes;
  }

  void check_loops(const Cycles& found) {
    const Group& group = model_.groups[found.group];
    if (!group.closes || steps_ == nullptr || !survey_.looks_sound) return;
    const CycleModel cycles{steps_->factors, group.factors};
    const auto distance = [&](int k) {
      const std::optional<Cycle> loop = found.finder.loop(k);
      return loop ? cycles.evidence(*loop).whole_distance() : 0;
    };
    const auto is_confirmed = [&](int k) { return survey_.roles[found.finder.edge(k)].rate > 1; };
    std::vector<double> confirmed;
    for (int k = 0; k < found.finder.size(); k += 1 + found.finder.size() / 256) {
      if (is_confirmed(k)) confirmed.push_back(distance(k));
    }
    std::sort(confirmed.begin(), confirmed.end());
    if (confirmed.size() >= kFewCycles && !is_near(found.group))
      survey_.least_drift =
          std::max(survey_.least_drift, confirmed[confirmed.size() / 4] / (kPoseDof<D> / 2.0));
    confirmed.push_back(kClosingDistance);
    const double worst = *std::max_element(confirmed.begin(), confirmed.end());
    const double most = 10 * std::min(worst, kGrossDistance * (1 + median_of(confirmed)));
    for (int k = 0; k < found.finder.size() && survey_.looks_sound; ++k)
      survey_.looks_sound = distance(k) < most;
  }

  void name_families() {
    const std::vector<int> names = names_.names();
    for (int e = 0; e < graph_.size(); ++e) survey_.roles[e].family = names[e];
    survey_.families = Families(survey_.roles);
    for (Role& role : survey_.roles) {
      const Index size = survey_.families[role.family].size();
      if (size > 1) role.rate = std::max<int>(role.rate, rate_of(size));
    }
  }

  const InformedGraph<D>& graph_;
  ThreadPool& pool_;
  Model& model_;
  Survey survey_;
  Track<D> track_;
  DisjointSets names_;                     // of the families
  std::vector<std::vector<int>> members_;  // of each group
  EdgeFlags is_alternative_;
  bool has_ranges_ = graph_.has_ranges();
  Group* steps_ = nullptr;  // that of the chain

  std::vector<TestedCycle> tested_;
};

}  // namespace

Families::Families(std::vector<Role>& roles) : members_(roles.size()) {
  std::vector<int> numbers(roles.size(), -1);
  int count = 0;
  for (Role& role : roles) {
    if (numbers[role.family] < 0) numbers[role.family] = count++;
    role.family = numbers[role.family];
  }
  starts_ = counting_sort(
      roles.size(), count, [&](std::size_t e) { return roles[e].family; },
      [&](int e, int at) { members_[at] = e; });
}

DeviationFactors noise_of(const Model& model, const Role& role) {
  const PerPart<double>& factors = model.groups[role.group].factors;
  return {role.noise_share * factors[kShift], role.noise_share * factors[kTurn]};
}

template <int D>
int group_key(const Measurement<D>& edge, Axes axes, std::int64_t from, std::int64_t to) {
  const Reach reach = from >> 32 != to >> 32                 ? kBetweenPieces
                      : std::abs(from - to) <= Chain::kReach ? kNear
                                                             : kFar;
  const int sensor = edge.is_step() ? 0 : 4 * count_axes(axes, kShift) + count_axes(axes, kTurn);
  return (16 * edge.sort() + sensor) * kReaches + (edge.is_closure() ? reach : kFar);
}

template <int D>
Survey survey_graph(const InformedGraph<D>& graph, const Model* earlier, Model& model,
                    RunControl& run) {
  return Surveyor<D>(graph, run.pool(), model).survey(earlier, run.options());
}

template int group_key(const Measurement<2>&, Axes, std::int64_t, std::int64_t);
template int group_key(const Measurement<3>&, Axes, std::int64_t, std::int64_t);
template Survey survey_graph(const InformedGraph<2>&, const Model*, Model&, RunControl&);
template Survey survey_graph(const InformedGraph<3>&, const Model*, Model&, RunControl&);

}  // namespace certipose::internal
