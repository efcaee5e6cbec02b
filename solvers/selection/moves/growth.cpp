#include "solvers/selection/moves/growth.h"

#include <iomanip>
#include <sstream>
#include <utility>

#include "solvers/selection/map/decoys.h"
#include "solvers/selection/map/displacement.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/flips.h"
#include "solvers/selection/moves/joins.h"

namespace certipose::internal {
namespace {

constexpr int kMostRounds = 60;

// A measurement that can bend the map enters without waiting its turn at these log odds.
constexpr double kPrompt = 4;

// The noise has settled when it moves by less than a fifth.
constexpr double kSettledNoise = 0.2;
constexpr int kMostNoiseSteps = 10;

// Harmless changes to no more than this share of the kept measurements are not worth another round.
constexpr double kNegligibleShare = 0.01;

// A strain that outlasts so many rounds of growth is put down to the noise. Rounds that gain
// nothing and leave the map in place end growth after as many.
constexpr int kPatience = 3;

// After many guesses, a fit may take this many multiplications beyond its usual work.
constexpr double kWorkOfGuessing = 1e9;

template <int D>
class Growth {
 public:
  Growth(const Inference<D>& inference, Learning learning, Hypothesis<D>& hypothesis)
      : inference_(inference),
        graph_(inference.graph),
        learns_(learning == Learning::kOn),
        now_(hypothesis),
        flips_(inference, hypothesis),
        earlier_kept_(graph_.size()),
        earlier_weights_(hypothesis.weights) {
    hypothesis.assessment.family_log_odds.resize(inference.survey.families.size());
  }

  double run(std::optional<FittedMap<D>>& map) {
    for (int round = 1; round <= kMostRounds; ++round) {
      if ((round > 1 || !map) && !refit(round, map)) break;
      work_ += map->work();
      // What is false strains the map, and would pass for noise if the model learnt from that.
      strained_ = flips_.is_strained();
      teaches_ = learns_ && (!strained_ || patience_ < 0);
      if (teaches_)
        learn_from(inference_.survey, now_.kept, now_.assessment, inference_.run.pool(),
                   now_.model);
      find_odds(inference_, now_);
      count_idle_rounds(round);

      EdgeFlags before = now_.kept;
      const bool must_end =
          round == kMostRounds || idle_rounds_ > kPatience || inference_.run.should_stop();
      const bool settled = must_end || move(*map);
      if (inference_.run.options().progress) report(round, before);
      if (settled) break;
      const bool grew =
          !std::equal(before.begin(), before.end(), now_.kept.begin(), std::greater_equal());
      patience_ = before == now_.kept ? -1 : patience_ - (strained_ && grew ? 1 : 0);
      earlier_kept_ = std::move(before);
    }
    return work_;
  }

 private:
  // What a round has changed.
  struct Changes {
    Index harmless = 0;
    Index bending = 0;
    Index sure = 0;  // of the latter, those that enter at 400 to 1
  };

  // False measurements that pass for true join random places, and so fill the factor.
  bool refit(int round, std::optional<FittedMap<D>>& map) {
    map.emplace(inference_, now_);
    const bool fills =
        static_cast<double>(guesses_) > kNegligibleShare * graph_.poses &&
        map->is_filled(kWorkOfGuessing + kUsualWork * static_cast<double>(graph_.size()));
    if (fills) now_.kept = earlier_kept_;
    if (fills || !map->fit()) {
      map.reset();
      return false;
    }
    const bool is_power_of_two = (round & (round - 1)) == 0;
    if (learns_ && (joined_ || is_power_of_two)) draw_nulls(inference_, now_);
    joined_ = false;
    map->assess(learns_);
    return true;
  }

  // The longer borderline measurements take turns, the less their moves count.
  void count_idle_rounds(int round) {
    const Index kept = std::count(now_.kept.begin(), now_.kept.end(), 1);
    const double moved =
        round > kPatience ? Displacement<D>(graph_, now_.kept, now_.poses).to(earlier_poses_) : 1;
    const bool idle =
        kept <= most_kept_ && moved < kVisible * (kPatience + barren_rounds_) / (3 * kPatience);
    barren_rounds_ += kept <= most_kept_ ? 1 : 0;
    idle_rounds_ = idle ? idle_rounds_ + 1 : 0;
    most_kept_ = std::max(most_kept_, kept);
    if (round >= kPatience) earlier_poses_ = now_.poses;
  }

  // True if the hypothesis is as it should stay.
  bool move(const FittedMap<D>& map) {
    const std::vector<Join<D>> joins = propose_joins(inference_, now_, map, flips_.barred());
    const std::vector<int> leaving = flips_.failing(strained_ ? &earlier_kept_ : nullptr);
    const std::vector<double> priorities = flips_.priorities();
    const auto [noise_moved, is_stale] = update_noise(map);

    Changes changes;
    if (!is_stale)
      admit(strained_ && !leaving.empty() ? -kNever : kPrompt, priorities, joins, map, changes);
    for (const int e : leaving) {
      const bool bent =
          flips_.bends(e, kWeakVagueness) || now_.assessment.log_odds[e] < -2 * kCloseCall;
      ++(bent ? changes.bending : changes.harmless);
    }
    // With next to nothing surer left, the best of the rest enter, in ever wider bands.
    const auto waiting = std::count_if(joins.begin(), joins.end(), [&](const Join<D>& join) {
      return join.settles && priority(join) > kNever;
    });
    const bool trickles = joins.empty()
                              ? static_cast<double>(changes.bending) <
                                    std::pow(kNegligibleShare, 2) * static_cast<double>(most_kept_)
                              : 4 * changes.bending < waiting;
    if (!is_stale && (changes.bending == 0 || ((trickles || idle_rounds_ > 0) && !strained_))) {
      const double best = best_waiting(priorities, joins);
      if (best > kNever)
        admit(idle_rounds_ > 1 ? kNever : best - ++descents_ * kCloseCall / 2, priorities, joins,
              map, changes);
    }
    if (!is_stale && changes.bending == 0) changes.bending += join(map, last_resorts(joins));
    for (const int e : leaving) {
      now_.kept[e] = 0;
      if (!noise_moved) flips_.note_eviction(e);
    }
    if (teaches_ != learns_ || noise_moved) return false;
    const double negligible = kNegligibleShare * static_cast<double>(most_kept_);
    if (static_cast<double>(changes.harmless) > negligible) return false;
    if (changes.bending == 0) return best_waiting(priorities, joins) == kNever;
    return static_cast<double>(changes.bending - changes.sure) <= negligible / 50 &&
           static_cast<double>(changes.sure) <= negligible / 10 &&
           is_invisible(map, priorities, joins);
  }

  [[nodiscard]] double best_waiting(const std::vector<double>& priorities,
                                    const std::vector<Join<D>>& joins) const {
    double best = kNever;
    for (int e = 0; e < graph_.size(); ++e)
      best = now_.kept[e] == 0 ? std::max(best, priorities[e]) : best;
    for (const Join<D>& join : joins) best = join.settles ? std::max(best, priority(join)) : best;
    return best;
  }

  // In a large map some close call always turns. Whether nothing else waits, and those that have
  // turned leave the map as it looks, or move it by less than the noise does.
  [[nodiscard]] bool is_invisible(const FittedMap<D>& map, const std::vector<double>& priorities,
                                  const std::vector<Join<D>>& joins) const {
    // Placing a point moves nothing, but one may still wait for that, or have loops to close.
    const auto is_open = [&](const Join<D>& join) {
      const bool is_done = graph_.is_point(join.moving) && join.waiting.empty() &&
                           now_.kept[join.edges.front()] != 0;
      return !is_done && priority(join) > kNever;
    };
    if (std::any_of(joins.begin(), joins.end(), is_open)) return false;
    std::vector<int> flips;
    for (int e = 0; e < graph_.size(); ++e) {
      if (now_.kept[e] == 0 && priorities[e] > kNever) return false;
      if (map.holds(e) != (now_.kept[e] != 0)) flips.push_back(e);
    }
    const Displacement<D> displacement(graph_, now_.kept, now_.poses);
    return displacement.along(map.responses({flips}), 0) <
           std::clamp(displacement.uncertainty(map), kInvisible, kVisible);
  }

  // Whether it moved, and whether the evidence assumed so much more that it would admit what is
  // false.
  std::pair<bool, bool> update_noise(const FittedMap<D>& map) {
    const std::vector<Group> assumed = now_.model.groups;
    double change = 0;
    bool fell = false;
    if (teaches_ && noise_steps_ < kMostNoiseSteps) {
      const VarianceEvidence variances = map.variance_evidence();
      change = learn_noise(variances, now_.model);
      fell = variances.observed.sum() < variances.expected.sum() / 4;
      if (change < kSettledNoise || !strained_) patience_ = kPatience;
    }
    if (change > kSettledNoise) {
      ++noise_steps_;
      flips_.pardon();
    }
    reweigh(inference_, assumed, earlier_weights_, now_);
    // With nothing in question, the noise need only be about right.
    const auto& odds = now_.assessment.log_odds;
    bool is_plain = true;
    for (int e = 0; e < graph_.size() && is_plain; ++e)
      is_plain = inference_.survey.roles[e].derived || (now_.kept[e] != 0 && odds[e] > 0);
    return {change > (is_plain ? 3 : 1) * kSettledNoise, fell && change > 0.5};
  }

  // All that pass and are harmless, and the others above this priority.
  void admit(double least, const std::vector<double>& priorities, const std::vector<Join<D>>& joins,
             const FittedMap<D>& map, Changes& changes) {
    for (int e = 0; e < graph_.size(); ++e) {
      if (now_.kept[e] != 0 || priorities[e] == kNever ||
          (priorities[e] <= least && flips_.bends(e)))
        continue;
      now_.kept[e] = 1;
      ++(flips_.bends(e, kWeakVagueness) ? changes.bending : changes.harmless);
      const bool is_sure = now_.assessment.log_odds[e] >= 2 * kCloseCall;
      if (flips_.bends(e) && !is_sure) ++guesses_;
      if (flips_.bends(e, kWeakVagueness) && is_sure) ++changes.sure;
    }
    std::vector<Join<D>> made;
    std::copy_if(joins.begin(), joins.end(), std::back_inserter(made),
                 [&](const Join<D>& join) { return join.settles && priority(join) > least; });
    changes.bending += join(map, made);
  }

  Index join(const FittedMap<D>& map, const std::vector<Join<D>>& joins) {
    joined_ = joined_ || !joins.empty();
    return make_joins(graph_, map.roots(), joins, now_);
  }

  // Where placements are about as good as one another, one of them is still better than none.
  [[nodiscard]] double priority(const Join<D>& join) const {
    const int seed = join.edges.front();
    const double enough = inference_.survey.roles[seed].rate > 1 ? 0 : kCloseCall;
    if (join.log_odds <= 0 && join.support < enough && !graph_.edges[seed].is_step()) return kNever;
    return join.log_odds - flips_.handicap(seed);
  }

  // Joins that leave a hinge. Points in common must settle a piece, unless they are fixed, but
  // anything else may hold it as far as it can.
  [[nodiscard]] std::vector<Join<D>> last_resorts(const std::vector<Join<D>>& joins) const {
    std::vector<Join<D>> made;
    for (const bool ties : {true, false}) {
      for (const Join<D>& join : joins) {
        const Measurement<D>& seed = graph_.edges[join.edges.front()];
        const bool may_hinge = seed.certain || !graph_.is_point(seed.to) || seed.is_from_world() ||
                               (join.fixed == 0 && graph_.edges.back().hold);
        if (seed.ties == ties && may_hinge && priority(join) > kNever) made.push_back(join);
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
         << ", admitted " << counts[1] << ", evicted " << counts[2] << ", noise"
         << std::setprecision(2);
    for (const Group& group : now_.model.groups)
      line << ' ' << group.factors[kShift] << '/' << group.factors[kTurn] << " t"
           << group.tails.freedom();
    inference_.run.report(learns_ ? "selecting edges" : "trying a rival map", line.str());
  }

  const Inference<D>& inference_;
  const InformedGraph<D>& graph_;
  bool learns_;
  Hypothesis<D>& now_;
  Flips<D> flips_;

  // Of this round.
  bool strained_ = false;
  bool teaches_ = false;

  // Of the last.
  EdgeFlags earlier_kept_;
  std::vector<float> earlier_weights_;
  Poses<D> earlier_poses_;
  bool joined_ = false;

  double work_ = 0;
  Index most_kept_ = 0;
  Index guesses_ = 0;  // that bend the map and entered at under 400 to 1

  int noise_steps_ = 0;
  int descents_ = 0;
  int barren_rounds_ = 0;  // that kept no more than an earlier one
  int idle_rounds_ = 0;    // the last of those on end, if they left the map in place
  int patience_ = kPatience;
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
