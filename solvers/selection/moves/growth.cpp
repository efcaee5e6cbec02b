#include "solvers/selection/moves/growth.h"

#include <cstdio>
#include <iomanip>
#include <limits>
#include <map>
#include <sstream>

#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/joins.h"

namespace certipose::internal {
namespace {

constexpr int kMostRounds = 60;

// A measurement that can bend the map enters without waiting its turn at these log odds. Below
// them, those within the band of the best enter together.
constexpr double kPrompt = 4;
constexpr double kBand = 1.5;

// Each eviction sends a measurement back in the queue, and after the last it stays out.
constexpr double kEviction = -0.5;
constexpr double kEvictionCost = 4;
constexpr int kMostEvictions = 3;

// The noise has settled when it moves by less than a fifth.
constexpr double kSettledNoise = 0.2;
constexpr int kMostNoiseSteps = 10;

// Harmless changes to no more than this share of the kept measurements are not worth another round.
constexpr double kNegligibleShare = 0.01;

constexpr double kNever = -std::numeric_limits<double>::infinity();

template <int D>
class Growth {
 public:
  Growth(const Inference<D>& inference, Learning learning, Hypothesis<D>& hypothesis)
      : inference_(inference),
        graph_(inference.graph),
        roles_(inference.survey.roles),
        learns_(learning == Learning::kOn),
        now_(hypothesis),
        assessment_(hypothesis.assessment),
        evictions_(graph_.size()) { was_kept_.resize(graph_.size());
    hypothesis.assessment.family_log_odds.resize(inference.survey.families.size());
  }

  double run(std::optional<FittedMap<D>>& last) {
    double work = 0;
    bool stuck = false;
    for (int round = 1; round <= kMostRounds; ++round) {
      if (round > 1 || !last) {
        if (!last.emplace(inference_, now_).fit()) {
          last.reset();
          break;
        }
        if (learns_ && (std::exchange(joined_, false) || (round & (round - 1)) == 0)) draw_nulls(inference_, now_);
        last->assess(learns_);
      }
      const FittedMap<D>& map = *last;
      work += map.work();
      // What is false strains the map, and would pass for noise if the model learnt from that.
      strained_ = is_strained();
      teaches_ = learns_ && (!strained_ || stuck);
      if (teaches_) learn_from(inference_.survey, now_.kept, assessment_, now_.model);
      find_odds(inference_, now_);
      EdgeFlags before = now_.kept;
      const bool settled = round == kMostRounds || inference_.run.should_stop() || move(map);
      if (inference_.run.options().progress) report(round, before);
      if (settled) break;
      stuck = before == now_.kept;
      was_kept_ = std::move(before);
    }
    return work;
  }

 private:
  // True if the hypothesis is as it should stay.
  bool move(const FittedMap<D>& map) {
    const std::vector<Join<D>> joins = propose_joins(inference_, now_, map, barred());
    const std::vector<int> leaving = failing();
    const std::vector<double> priorities = queue();
    const std::vector<Group> assumed = now_.model.groups;
    double noise_change = 0;
    bool stale = false;  // evidence that assumed far too much noise would admit what is false
    if (teaches_ && noise_steps_ < kMostNoiseSteps) {
      const VarianceEvidence variances = map.variance_evidence();
      noise_change = learn_noise(variances, now_.model);
      noise_steps_ += noise_change > kSettledNoise ? 1 : 0;
      if (noise_change > kSettledNoise) std::fill(evictions_.begin(), evictions_.end(), 0);
      stale = noise_change > 0.5 && variances.observed.sum() < variances.expected.sum() / 4;
    }
    reweigh(inference_, assumed, now_);

    Index harmless = 0;
    Index bending = 0;
    const auto count = [&](int e) { ++(bends(e, kWeakVagueness) ? bending : harmless); };
    const auto admit_from = [&](double least) {
      for (int e = 0; e < graph_.size(); ++e) {
        if (now_.kept[e] != 0 || priorities[e] == kNever || (priorities[e] <= least && bends(e))) continue;
        now_.kept[e] = 1;
        count(e);
      }
      std::vector<Join<D>> made;
      std::copy_if(joins.begin(), joins.end(), std::back_inserter(made),
                   [&](const Join<D>& join) { return join.settles && priority(join) > least; });
      bending += join(map, made);
    };
    if (!stale) admit_from(strained_ && !leaving.empty() ? -kNever : kPrompt);
    for (const int e : leaving) count(e);
    if (bending == 0 && !stale) {
      double best = kNever;
      for (int e = 0; e < graph_.size(); ++e) best = now_.kept[e] == 0 ? std::max(best, priorities[e]) : best;
      for (const Join<D>& join : joins) best = join.settles ? std::max(best, priority(join)) : best;
      if (best > kNever) admit_from(best - kBand * ++descents_);
    }
    if (bending == 0 && !stale) bending += join(map, last_resorts(joins));
    for (const int e : leaving) {
      now_.kept[e] = 0;
      if (noise_change < kSettledNoise) ++evictions_[e];
    }
    const auto kept = static_cast<double>(std::count(now_.kept.begin(), now_.kept.end(), 1));
    return bending == 0 && teaches_ == learns_ && noise_change < kSettledNoise && static_cast<double>(harmless) <= kNegligibleShare * kept;
  }

  [[nodiscard]] bool is_strained() const {
    for (int e = 0; e < graph_.size(); ++e) {
      if (now_.kept[e] == 0 || graph_.edges[e].certain || !bends(e)) continue;
      const Evidence& family = assessment_.families[roles_[e].family];
      if (base_log_odds(now_.model, roles_[e], family) + now_.model.log_ratio(roles_[e].group, family) < -kCloseCall) return true;
    }
    return false;
  }

  Index join(const FittedMap<D>& map, const std::vector<Join<D>>& joins) {
    joined_ = joined_ || !joins.empty();
    return make_joins(graph_, map.roots(), joins, now_);
  }

  // A kept measurement that misses widely has bent the map, however well the rest hold it.
  [[nodiscard]] bool bends(int e, double vagueness = kHarmlessVagueness) const {
    const Evidence& evidence = assessment_.edges[e];
    const Evidence& family = assessment_.families[roles_[e].family];
    if (!evidence.is_checked() || evidence.most_vagueness() > vagueness) return true;
    return now_.kept[e] != 0 && (evidence.whole_distance() * now_.weights[e] > 100 ||
                                 (assessment_.family_log_odds[roles_[e].family] < 0 && family.most_vagueness() > vagueness));
  }

  // What is false makes others fail too, so only the worst leave, with those that hold nothing.
  // Steps must be the very worst, and of those in series only one leaves.
  [[nodiscard]] std::vector<int> failing() const {
    std::array<double, 2> worst{};  // of the others, and of the steps
    std::vector<int> edges;
    for (int e = 0; e < graph_.size(); ++e) {
      if (now_.kept[e] == 0 || !(assessment_.log_odds[e] < kEviction)) continue;
      if (!assessment_.edges[e].is_checked() && !assessment_.families[roles_[e].family].is_checked()) continue;
      edges.push_back(e);
      double& own = worst[graph_.edges[e].is_step() ? 1 : 0];
      if (bends(e)) own = std::min(own, assessment_.log_odds[e]);
    }
    // What has just entered is the likelier cause.
    const auto is_new_cause = [&](int e) { return was_kept_[e] == 0 && bends(e) && assessment_.log_odds[e] < std::min(worst[0], worst[1]) / 2; };
    if (strained_ && std::any_of(edges.begin(), edges.end(), is_new_cause) && !getenv("NONEW"))
      edges.erase(std::remove_if(edges.begin(), edges.end(), [&](int e) { return !is_new_cause(e); }), edges.end());
    std::map<std::uint64_t, int> steps;
    std::vector<int> leaving;
    for (const int e : edges) {
      const double log_odds = assessment_.log_odds[e];
      if (!graph_.edges[e].is_step()) {
        if (!bends(e) || log_odds < std::min(worst[0], worst[1]) / 2) leaving.push_back(e);
      } else if (log_odds < std::min(worst[0], worst[1] / 2)) {
        int& first = steps.emplace(assessment_.cut_labels[e], e).first->second;
        if (log_odds < assessment_.log_odds[first]) first = e;
      }
    }
    if (worst[1] < worst[0]) leaving.erase(std::remove_if(leaving.begin(), leaving.end(), [&](int e) { return bends(e); }), leaving.end());
    for (const auto& step : steps) leaving.push_back(step.second);
    return leaving;
  }

  // Each candidate's odds, less for each eviction, and at a base rate no higher than the kept
  // families have borne out.
  [[nodiscard]] std::vector<double> queue() const {
    const Families& families = inference_.survey.families;
    std::vector<std::array<PerRate, 2>> counts(now_.model.groups.size(), {kAssumedFalse, kAssumedTrue});
    std::vector<char> held(families.size());
    std::vector<char> shaken(graph_.poses);  // a measurement that fails has little weight, and so leaves its ends vague
    for (int e = 0; e < graph_.size(); ++e) {
      held[roles_[e].family] |= now_.kept[e];
      if (now_.kept[e] != 0 && assessment_.log_odds[e] < kEviction && assessment_.edges[e].is_checked()) shaken[graph_.edges[e].to] = 1;
    }
    for (int family = 0; family < families.size(); ++family) {
      const Role& role = roles_[families[family].middle()];
      const bool open = held[family] == 0 && assessment_.family_log_odds[family] > 0;
      if (!role.derived) counts[role.group][held[family]][role.rate] += open ? 0.1 : 1;
    }
    std::vector<double> priorities(graph_.size(), kNever);
    for (int e = 0; e < graph_.size(); ++e) {
      const Role& role = roles_[e];
      const bool step = graph_.edges[e].is_step();
      if (now_.kept[e] != 0 || !assessment_.edges[e].is_checked() || !(assessment_.log_odds[e] > 0) ||
          evictions_[e] >= kMostEvictions * (step ? 2 : 1))
        continue;
      if (shaken[graph_.edges[e].to] != 0 && bends(e)) continue;
      priorities[e] = assessment_.log_odds[e] - kEvictionCost * evictions_[e];
      if (step || held[role.family] != 0) continue;
      if (role.suspect) priorities[e] = std::min(priorities[e], 0.0) + priorities[e] / 100;
      const double borne_out = std::log(counts[role.group][1][role.rate] / counts[role.group][0][role.rate]);
      priorities[e] -= std::max(0.0, base_log_odds(now_.model, role, assessment_.edges[e]) - borne_out);
    }
    return priorities;
  }

  [[nodiscard]] EdgeFlags barred() const {
    EdgeFlags flags(graph_.size());
    for (int e = 0; e < graph_.size(); ++e)
      flags[e] = static_cast<char>(evictions_[e] >= kMostEvictions && !graph_.edges[e].is_step());
    return flags;
  }

  // Where placements are about as good as one another, one of them is still better than none.
  [[nodiscard]] double priority(const Join<D>& join) const {
    const int seed = join.edges.front();
    if (join.log_odds <= 0 && join.support < kCloseCall && !graph_.edges[seed].is_step()) return kNever;
    return join.log_odds - kEvictionCost * evictions_[seed];
  }

  // Joins that leave a hinge. Points in common must settle a piece, but anything else may hold it
  // as far as it can.
  [[nodiscard]] std::vector<Join<D>> last_resorts(const std::vector<Join<D>>& joins) const {
    std::vector<Join<D>> made;
    for (const bool ties : {true, false}) {
      for (const Join<D>& join : joins) {
        const Measurement<D>& seed = graph_.edges[join.edges.front()];
        if (seed.ties == ties && priority(join) > kNever && (seed.certain || seed.is_from_world() || (join.fixed == 0 && graph_.edges.back().hold) || !graph_.is_point(seed.to)))
          made.push_back(join);
      }
      if (!made.empty()) break;
    }
    return made;
  }

  void report(int round, const EdgeFlags& before) const {
    std::array<Index, 4> counts{};
    for (int e = 0; e < graph_.size(); ++e) ++counts[2 * before[e] + now_.kept[e]];
    std::ostringstream line;
    line.imbue(std::locale::classic());
    line << "round " << round << ": kept " << counts[1] + counts[3] << " of " << graph_.size()
         << ", admitted " << counts[1] << ", evicted " << counts[2] << ", noise" << std::setprecision(2);
    for (const Group& group : now_.model.groups) {
      line << ' ' << group.factors[kShift] << '/' << group.factors[kTurn] << " t" << group.tails.freedom();
      if (getenv("DBG") && !group.steps) { line << " ["; for (int r = 0; r < kRates; ++r) line << int(std::round(group.log_odds[r])) << ":" << int(std::round(group.vague_log_odds[r])) << " "; line << "g" << group.faults[0] << "]"; }
    }
    const Drift drift = drift_at(static_cast<int>(std::max_element(now_.model.drift.begin(), now_.model.drift.end()) - now_.model.drift.begin()));
    line << ", drift " << int(drift[kShift]) << '/' << int(drift[kTurn]);
    inference_.run.report(learns_ ? "selecting edges" : "trying a rival map", line.str());
    if (getenv("DBG")) { fprintf(stderr, "   round drift%s", strained_ ? " STRAINED" : ""); for (double c : now_.model.strays) fprintf(stderr, " %.3f", c); fprintf(stderr, "\n"); }
    if (getenv("DBG") && atoi(getenv("DBG")) > 1) {
      int shown = 0;
      for (int f = 0; f < inference_.survey.families.size(); ++f) {
        const auto members = inference_.survey.families[f];
        int in = 0, was = 0; for (int e : members) in += now_.kept[e], was += before[e];
        const int e = members.middle();
        const Evidence& v = assessment_.families[f];
        if (roles_[e].derived || (graph_.edges[e].is_step() && in && (was || !getenv("STEPS"))) || (in == was && (atoi(getenv("DBG")) < 3 || (members.size()==1 && in && assessment_.log_odds[e] > 6))) || ++shown > 4000) continue;
        fprintf(stderr, "     %d-%d g%d size %d kept %d>%d odds %.1f (e %.1f) d %.3g/%.3g vague %.3g/%.3g gross %.1f\n", graph_.edges[e].from, graph_.edges[e].to, roles_[e].group, int(members.size()), was, in, assessment_.family_log_odds[f], assessment_.log_odds[e], v.distance[0], v.distance[1], v.vagueness[0], v.vagueness[1], v.log_gross);
      }
    }
  }

  const Inference<D>& inference_;
  const InformedGraph<D>& graph_;
  const std::vector<Role>& roles_;
  bool learns_;
  Hypothesis<D>& now_;
  const Assessment& assessment_;
  std::vector<char> evictions_;
  bool joined_ = false;
  
  bool teaches_ = false;
  bool strained_ = false;
  EdgeFlags was_kept_;  // in the round before
  int noise_steps_ = 0;
  int descents_ = 0;
};

}  // namespace

template <int D>
double grow(const Inference<D>& inference, Learning learning, Hypothesis<D>& hypothesis,
            std::optional<FittedMap<D>>& map) {
  return Growth<D>(inference, learning, hypothesis).run(map);
}

template double grow(const Inference<2>&, Learning, Hypothesis<2>&, std::optional<FittedMap<2>>&);
template double grow(const Inference<3>&, Learning, Hypothesis<3>&, std::optional<FittedMap<3>>&);

}  // namespace certipose::internal
