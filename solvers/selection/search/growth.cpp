#include "solvers/selection/search/growth.h"

#include <algorithm>
#include <iomanip>
#include <limits>
#include <sstream>
#include <utility>

#include "solvers/selection/noise/thresholds.h"
#include "solvers/selection/search/fitted_map.h"
#include "solvers/selection/search/joins.h"
#include "solvers/selection/search/placement.h"
#include "solvers/selection/search/scale_search.h"
#include "solvers/selection/search/skeleton.h"
#include "solvers/selection/search/weak_edges.h"

namespace certipose::internal {
namespace {

constexpr int kMostRoundsOfLearning = 40;

// An edge that can bend the map enters without waiting its turn at these odds, about 50 to 1 at the
// cautious base rate. Below that, edges within the band of the best enter together.
constexpr double kPromptPriority = 4;
constexpr double kBand = 1.5;

// Each eviction sends an edge back in the queue, and after the last it stays out.
constexpr double kEvictionCost = 5;
constexpr int kMostEvictions = 3;

// The noise scale has settled when it moves by less than a fifth.
constexpr double kSettledNoise = 0.2;

// Evidence that assumed this many times too much noise would admit false edges, and is not used.
constexpr double kStaleNoise = 2;

// Harmless changes to no more than this share of the kept edges are not worth another round.
constexpr double kNegligibleShare = 0.01;

// A few borderline edges can take turns in the map for long. Admission ends when so many rounds
// have made few changes, evictions among them, and none has beaten the best score.
constexpr int kIdleRounds = 3;

// False closures join random places, so each one that gets in fills the factor. While most of the
// closures that fit are not confident, all rounds together may take this many multiplications.
constexpr double kSpareWork = 1e10;
constexpr double kSpareWorkPerEdge = 1e5;

constexpr double kUnlimited = std::numeric_limits<double>::infinity();
constexpr double kNever = -std::numeric_limits<double>::infinity();

template <int D>
class Growth {
 public:
  Growth(EdgeModel<D>& model, const GrowthRules& rules, RunControl& run, Hypothesis<D>& hypothesis)
      : model_(model),
        graph_(model.graph()),
        rules_(rules),
        run_(run),
        now_(hypothesis),
        barred_(graph_.size()),
        evictions_(graph_.size()) {}

  int run() {
    for (round_ = 1;; ++round_) {
      const Index kept_before = kept_count();
      evicted_ = 0;
      const bool moved = advance();
      if (run_.options().progress) report(kept_before);
      if (!moved || round_ == rules_.most_rounds || run_.should_stop()) break;
    }
    return round_;
  }

 private:
  // One round. False if the hypothesis is as it should stay.
  bool advance() {
    std::optional<Skeleton<D>> skeleton;
    // What the first round's map speaks against is left out of a second attempt.
    if (may_raise_ && round_ <= 2) skeleton = Skeleton<D>::raise(model_, now_, run_);
    if (skeleton) may_raise_ = sharper_ = false;
    const FittedMap<D> map(model_, now_, run_, has_merit_ ? kUnlimited : spare_work_);
    if (!map.is_fitted() || (run_.stop() && !assessed_.empty())) {
      model_.overrun = model_.overrun || !run_.stop();
      if (skeleton) skeleton->withdraw(now_);
      if (!assessed_.empty()) now_.kept = std::move(assessed_);
      return false;
    }
    if (!has_merit_) spare_work_ -= map.work();
    assess(map);
    const bool fallen = skeleton && !Skeleton<D>::stands(model_, now_);
    if (fallen) skeleton->withdraw(now_);
    learn_and_weigh(rules_.learn && !fallen);
    if (fallen) {
      has_merit_ = true;
      assessed_.clear();
      round_ = 0;
      return true;
    }
    if (rules_.learn && !model_.survey.noise_is_known && search_noise_scale(model_, now_, run_))
      return true;
    if (round_ == 1 && !rules_.suspended.empty()) return restore_suspended(map.roots());

    const std::vector<int> crossing = crossing_edges(graph_, map.roots(), barred_);
    const std::vector<Join> joins =
        propose_joins(model_, crossing, map.roots(), map.samples(), now_.poses, run_.pool());
    const GroupTable assumed = model_.noise.factors();
    const bool noise_moved = learn_noise();
    const std::vector<int> unconfirmed =
        skeleton ? skeleton->unconfirmed(model_, now_) : std::vector<int>();
    if ((assumed / model_.noise.factors()).maxCoeff() > kStaleNoise) {
      evict(unconfirmed, false);
      return true;
    }
    Evictions failing = failing_edges(model_, now_, map);
    failing.leaving.insert(failing.leaving.end(), unconfirmed.begin(), unconfirmed.end());
    const std::vector<int>& leaving = failing.leaving;
    const bool slight = !noise_moved && failing.complete && all_is_slight(map, leaving);
    const Index harmless =
        (slight ? admit_from(kNever) : admit_harmless()) + static_cast<Index>(leaving.size());
    const Index bending =
        admit_from(kPromptPriority) + join_from(kConfidentLogOdds, joins, map.roots());
    const bool moved = bending > 0 || noise_moved || (!slight && bends_map(leaving)) ||
                       descend(crossing, joins, map);
    evict(leaving, !noise_moved && !skeleton);
    sharper_ = !bends_map(leaving);
    closed_ = closed_ || only_churns(noise_moved);
    return moved || !are_few(harmless) || has_split(leaving);
  }

  // Edges in series are each harmless, yet together they may be all that holds a piece.
  [[nodiscard]] bool has_split(const std::vector<int>& left) const {
    if (left.size() < 2) return false;
    const std::vector<int> roots = component_roots(graph_.pattern(flagged(now_.kept)));
    return std::any_of(left.begin(), left.end(), [&](int e) {
      return roots[graph_.edges[e].from] != roots[graph_.edges[e].to];
    });
  }

  // True only in a round that admits nothing, so that every kept edge has been tested in the map.
  bool only_churns(bool noise_moved) {
    Index changes = 0;
    for (Index e = 0; e < graph_.size(); ++e) changes += now_.kept[e] != assessed_[e] ? 1 : 0;
    if (noise_moved || !are_few(changes) || score_ > idle_.score) {
      idle_ = {score_};
      return false;
    }
    idle_.evicted += evicted_;
    return ++idle_.rounds >= kIdleRounds && idle_.evicted > 0 && changes == evicted_;
  }

  void report(Index kept_before) const {
    std::ostringstream line;
    line.imbue(std::locale::classic());
    line << "round " << round_ << ": kept " << kept_count() << " of " << graph_.size()
         << ", admitted " << kept_count() + evicted_ - kept_before << ", evicted " << evicted_
         << ", noise" << std::setprecision(2);
    for (int source = 0; source < kSources; ++source) {
      if ((model_.noise.stated().typical.row(source) == 0).all()) continue;
      line << ' ' << model_.noise.factors()(source, 0) << '/' << model_.noise.factors()(source, 1);
    }
    line << ", tails " << model_.noise.density.shape().freedom() << ", slips "
         << model_.noise.density.slip_share() << ", score " << std::fixed << std::setprecision(1)
         << score_;
    run_.report(rules_.learn ? "selecting edges" : "trying a rival map", line.str());
  }

  [[nodiscard]] Index kept_count() const {
    return std::count(now_.kept.begin(), now_.kept.end(), 1);
  }

  void assess(const FittedMap<D>& map) {
    // The null density needs only the map's rough shape, which settles early: rounds 1, 2, 4, 8
    // will do.
    if (rules_.redraw_null && (round_ & (round_ - 1)) == 0) {
      model_.null = {graph_, now_.poses, model_.noise.stated(), run_.pool()};
    }
    const GroupTable& factors = model_.noise.factors();
    const bool reuse =
        std::exchange(sharper_, false) && (factors < kStaleNoise * noise_of_evidence_).all();
    if (!reuse) noise_of_evidence_ = factors;
    noise_of_evidence_ = noise_of_evidence_.min(factors);
    map.assess(model_, now_, run_.pool(), reuse);
  }

  void learn_and_weigh(bool learn) {
    assessed_ = now_.kept;
    if (learn && model_.survey.noise_is_known) model_.learn_odds(now_.assessment, run_.pool());
    weigh_edges();
    has_merit_ = most_closures_are_confident();
    score_ = model_.score(now_);
  }

  [[nodiscard]] bool most_closures_are_confident() const {
    Index lead = 0;
    for (Index e = 0; e < graph_.size(); ++e) {
      const Evidence& evidence = now_.assessment.edges[e];
      if (!evidence.checked || evidence.odometry || now_.log_odds[e] <= 0) continue;
      lead += evidence.log_ratio > kConfidentLogOdds ? 1 : -1;
    }
    return lead >= 0;
  }

  [[nodiscard]] bool are_few(std::size_t decisions) const {
    return static_cast<double>(decisions) <= kNegligibleShare * static_cast<double>(kept_count());
  }

  [[nodiscard]] std::vector<int> candidates() const {
    std::vector<int> edges;
    for (int e = 0; e < graph_.size(); ++e) {
      if (is_candidate(e) && priority(e) > kNever) edges.push_back(e);
    }
    return edges;
  }

  // Whether the open decisions are few, and would hardly move the map. They can then all be taken
  // at once, without another round.
  [[nodiscard]] bool all_is_slight(const FittedMap<D>& map, std::vector<int> open) const {
    for (const int e : candidates()) open.push_back(e);
    if (!are_few(open.size())) return false;
    const auto bends = [&](int e) {
      return now_.assessment.edges[e].leverage >= kHarmlessLeverage || now_.kept[e] != 0;
    };
    return std::any_of(open.begin(), open.end(), bends) && map.is_slight(model_, open, now_.poses);
  }

  bool learn_noise() {
    return rules_.learn && !run_.options().noise_scale && round_ < kMostRoundsOfLearning &&
           model_.learn_noise(now_) > kSettledNoise;
  }

  // An edge that leaves bends the map unless it had little leverage and failed narrowly.
  [[nodiscard]] bool bends_map(const std::vector<int>& leaving) const {
    return std::any_of(leaving.begin(), leaving.end(), [&](int e) {
      const bool narrowly =
          now_.log_odds[e] > -kCloseLogOdds && now_.log_odds[e] < kEvictionLogOdds;
      return !narrowly || now_.assessment.edges[e].leverage > kHarmlessLeverage;
    });
  }

  // An eviction under a noise scale that is still moving is not held against the edge.
  void evict(const std::vector<int>& leaving, bool counted) {
    for (const int e : leaving) {
      evicted_ += std::exchange(now_.kept[e], 0);
      if (counted && ++evictions_[e] >= kMostEvictions)
        barred_[e] = graph_.edges[e].source != Source::kOdometry;
    }
  }

  void weigh_edges() {
    cautious_ = model_.rates.cautious_log_odds(model_.survey.runs, now_.kept);
    now_.log_odds.resize(graph_.size());
    for (Index e = 0; e < graph_.size(); ++e) {
      now_.log_odds[e] = model_.base_log_odds(e) + now_.assessment.edges[e].log_ratio;
    }
  }

  bool restore_suspended(const std::vector<int>& roots) {
    admit_if(
        [&](Index e) { return rules_.suspended[e] != 0 && now_.log_odds[e] > kEvictionLogOdds; });
    std::vector<int> crossing;
    for (const int e : crossing_edges(graph_, roots, barred_)) {
      if (rules_.suspended[e] != 0 && can_join(graph_.edges[e], roots)) crossing.push_back(e);
    }
    std::stable_sort(crossing.begin(), crossing.end(),
                     [&](int a, int b) { return now_.log_odds[a] > now_.log_odds[b]; });
    make_joins(graph_, crossing, roots, now_);
    return true;
  }

  // One false closure makes all the odometry around it fail, so odometry that fits again returns
  // however often it has left.
  [[nodiscard]] bool is_candidate(Index e) const {
    if (now_.kept[e] != 0 || !now_.assessment.edges[e].checked) return false;
    return (!closed_ && evictions_[e] < kMostEvictions) ||
           (graph_.edges[e].source == Source::kOdometry && now_.log_odds[e] > kConfidentLogOdds);
  }

  // An edge's place in the queue: its odds at the cautious base rate, less for each eviction.
  [[nodiscard]] double priority(Index e) const {
    // Odometry stays out only while the map speaks against it.
    const bool odometry = graph_.edges[e].source == Source::kOdometry;
    if (now_.log_odds[e] <= (odometry ? kEvictionLogOdds : 0)) return kNever;
    return cautious_[model_.survey.runs.of_edge(e)] + now_.assessment.edges[e].log_ratio -
           kEvictionCost * evictions_[e];
  }

  [[nodiscard]] double priority(const Join& join) const {
    // Even suspect odometry is a better guess than leaving a trajectory in pieces.
    const bool odometry = graph_.edges[join.edge].source == Source::kOdometry;
    if (join.log_odds <= 0 && join.support < kCloseLogOdds && !odometry) return kNever;
    return join.log_odds - kEvictionCost * evictions_[join.edge];
  }

  template <typename Condition>
  Index admit_if(const Condition& condition) {
    Index count = 0;
    for (Index e = 0; e < graph_.size(); ++e) {
      if (!is_candidate(e) || !condition(e)) continue;
      now_.kept[e] = 1;
      ++count;
    }
    return count;
  }

  Index admit_harmless() {
    return admit_if([&](Index e) {
      return now_.log_odds[e] > 0 && now_.assessment.edges[e].leverage < kHarmlessLeverage;
    });
  }

  Index admit_from(double least) {
    return admit_if([&](Index e) { return priority(e) > least; });
  }

  Index join_from(double least, const std::vector<Join>& joins, const std::vector<int>& roots) {
    std::vector<int> edges;
    for (const Join& join : joins) {
      if (priority(join) > least) edges.push_back(join.edge);
    }
    make_joins(graph_, edges, roots, now_);
    return static_cast<Index>(edges.size());
  }

  [[nodiscard]] double best_candidate() const {
    double best = kNever;
    for (Index e = 0; e < graph_.size(); ++e) {
      if (is_candidate(e)) best = std::max(best, priority(e));
    }
    return best;
  }

  // Those within a band of the best. When few decisions are left, lower bands follow where the
  // higher ones would not change their errors.
  Index admit_bands(double best, const FittedMap<D>& map) {
    std::vector<int> waiting = candidates();
    if (!are_few(waiting.size())) return admit_from(best - kBand);
    Index admitted = 0;
    for (int bands = 1; !waiting.empty(); ++bands) {
      const auto rest = std::stable_partition(waiting.begin(), waiting.end(),
                                              [&](int e) { return priority(e) > best - kBand; });
      const std::vector<int> band(waiting.begin(), rest);
      waiting.erase(waiting.begin(), rest);
      for (const int e : band) now_.kept[e] = 1;
      admitted += static_cast<Index>(band.size());
      if (band.empty() || bands == kMostBands) break;
      map.keep_unmoved(model_, band, now_.poses, waiting);
      best = kNever;
      for (const int e : waiting) best = std::max(best, priority(e));
    }
    return admitted;
  }

  // With nothing confident left, positions place what their better half can turn, and then the
  // best of the rest enter. Where no join stands out, the
  // relaxation chooses among them. Lone points bend nothing, so they enter together. Directions
  // come last, when the components are as large as they get.
  bool descend(const std::vector<int>& crossing, const std::vector<Join>& proposed,
               const FittedMap<D>& map) {
    const std::vector<int>& roots = map.roots();
    if (place_by_positions(model_, crossing, roots, 2 * D + 1, now_)) return true;
    double best = best_candidate();
    std::vector<Join> joins;
    std::vector<Join> points;
    for (const Join& join : proposed)
      (graph_.edges[join.edge].source == Source::kSighting ? points : joins).push_back(join);
    for (const Join& join : joins) best = std::max(best, priority(join));
    const auto is_odometry = [&](const Join& join) {
      return graph_.edges[join.edge].source == Source::kOdometry;
    };
    if (best < kBand && !joins.empty() && std::none_of(joins.begin(), joins.end(), is_odometry) &&
        !std::exchange(relaxed_, true)) {
      provisional_ = rank_by_relaxation(model_, crossing, roots, now_.poses, run_);
      make_joins(graph_, provisional_, roots, now_);
      if (!provisional_.empty()) return true;
    }
    return admit_bands(best, map) + join_from(best - kBand, joins, roots) > 0 ||
           join_from(kNever, points, roots) > 0 ||
           place_by_positions(model_, crossing, roots, 1, now_) || withdraw_provisional_joins() ||
           place_by_directions(model_, barred_, map.linked_roots(), now_);
  }

  // The relaxation places everything, also components that never met. Its joins stand only where
  // other edges have come to check them; the rest must win a hearing of their own.
  bool withdraw_provisional_joins() {
    bool withdrawn = false;
    for (const int e : std::exchange(provisional_, {})) {
      if (now_.kept[e] == 0 || now_.assessment.edges[e].checked) continue;
      now_.kept[e] = 0;
      withdrawn = true;
    }
    return withdrawn;
  }

  EdgeModel<D>& model_;
  const InformedGraph<D>& graph_;
  const GrowthRules& rules_;
  RunControl& run_;
  Hypothesis<D>& now_;
  EdgeFlags barred_;  // from joining, which odometry never is
  std::vector<char> evictions_;
  std::vector<float> cautious_;
  std::vector<int> provisional_;
  int round_ = 0;
  Index evicted_ = 0;  // in this round
  double score_ = 0;
  struct {
    double score = kNever;  // of the last round that made progress
    int rounds = 0;
    Index evicted = 0;
  } idle_;
  bool closed_ = false;  // to all but joins and odometry
  bool may_raise_ = rules_.from_skeleton;
  bool relaxed_ = false;
  EdgeFlags assessed_;  // the edges that were kept when the evidence was weighed
  bool sharper_ = false;
  GroupTable noise_of_evidence_ = GroupTable::Ones();  // the least under which any was weighed
  bool has_merit_ = true;
  double spare_work_ = kSpareWork + kSpareWorkPerEdge * static_cast<double>(graph_.size());
};

}  // namespace

template <int D>
int grow(EdgeModel<D>& model, const GrowthRules& rules, RunControl& run,
         Hypothesis<D>& hypothesis) {
  return Growth<D>(model, rules, run, hypothesis).run();
}

template int grow(EdgeModel<2>&, const GrowthRules&, RunControl&, Hypothesis<2>&);
template int grow(EdgeModel<3>&, const GrowthRules&, RunControl&, Hypothesis<3>&);

}  // namespace certipose::internal
