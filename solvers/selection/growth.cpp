#include "solvers/selection/growth.h"

#include <algorithm>
#include <utility>

#include "solvers/selection/fitted_map.h"
#include "solvers/selection/joins.h"
#include "solvers/selection/placement.h"
#include "solvers/tune.h"

namespace certipose::internal {
namespace {

constexpr int kMostRounds = 200;

// Below confident odds, edges within this of the best enter together.
#define kBand TUNE(BAND, 1.5)

// A kept edge leaves only below these log odds, so that a doubtful one does not come and go.
#define kEvictionLogOdds TUNE(EVICT, -1.5)

// An edge of less sway cannot bend the map, and needs only even odds.
#define kHarmlessSway TUNE(HARMLESS, 0.7)

constexpr double kNever = -std::numeric_limits<double>::infinity();
#define kStrikeCost TUNE(STRIKE, 5)

// An edge evicted this often stays out.
constexpr int kMostStrikes = 3;

// The noise scale has settled when it moves by less than a fifth.
#define kSettledNoise TUNE(SETTLED, 0.2)

#define kConfident TUNE(CONF, 4)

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
        strikes_(graph_.size()) {}

  void run() {
    for (round_ = 1; advance() && round_ < kMostRounds && !run_.should_stop(); ++round_) {
      run_.report("selecting edges",
                  std::to_string(std::count(now_.kept.begin(), now_.kept.end(), 1)) + " of " +
                      std::to_string(graph_.size()) + " kept");
    }
  }

 private:
  // One round. False if the hypothesis is as it should stay.
  bool advance() {
    const FittedMap<D> map(model_, now_, run_);
    // The decoys need only the map's rough shape, which settles early.
    if (rules_.redraw_decoys && (round_ & (round_ - 1)) == 0) {
      model_.likelihoods.decoys = {graph_, now_.poses, model_.noise.length()};
    }
    map.assess(model_, now_, run_.pool());
    if (rules_.learn && !model_.survey.noise_is_known && search_noise_scale()) return true;
    if (rules_.learn) model_.learn_odds(now_.assessment);
    weigh_edges();
    if (round_ == 1 && !rules_.suspended.empty()) return restore_suspended(map.roots());

    const std::vector<int> crossing = crossing_edges(graph_, map.roots(), barred_);
    const std::vector<Join> joins =
        propose_joins(model_, crossing, map.roots(), map.samples(), now_.poses, run_.pool());
    const bool noise_moved = rules_.learn && !run_.options().noise_scale && round_ < 40 &&
                             model_.learn_noise(now_.assessment) > kSettledNoise;

    const std::vector<int> leaving = choose_evictions();
    const Index harmless = admit_harmless();
    Index changes = admit_from(kConfident) + join_from(kConfidentLogOdds, joins, map.roots());
    DBG(1, "round %d t=%.3f kept %d evict %d harmless %d confident %d joins %d (best %.1f) best %.1f noise %d\n", round_, run_.seconds(), (int)std::count(now_.kept.begin(), now_.kept.end(), 1), (int)leaving.size(), (int)harmless, (int)changes, (int)joins.size(), joins.empty() ? 0 : joins[0].log_odds, best_candidate(), noise_moved);
    changes += std::count_if(leaving.begin(), leaving.end(), [&](int e) {
      return !(now_.assessment.edges[e].sway < kHarmlessSway && now_.log_odds[e] > 2 * kEvictionLogOdds &&
               now_.log_odds[e] < kEvictionLogOdds);
    });
    if (changes == 0 && !noise_moved) changes = descend(crossing, joins, map.roots());
    for (const int e : leaving) {
      now_.kept[e] = 0;
      if (!noise_moved) barred_[e] = ++strikes_[e] >= kMostStrikes;
    }
    const double few = TUNE(FEW, 0.01) * static_cast<double>(std::count(now_.kept.begin(), now_.kept.end(), 1));
    return changes > 0 || noise_moved || static_cast<double>(harmless + leaving.size()) > few;
  }

  void weigh_edges() {
    cautious_ = model_.rates.cautious_log_odds(model_.survey.runs, now_.kept);
    now_.log_odds.resize(graph_.size());
    for (Index e = 0; e < graph_.size(); ++e) {
      now_.log_odds[e] = model_.base_log_odds(e) + now_.assessment.edges[e].log_ratio;
    }
  }

  bool restore_suspended(const std::vector<int>& roots) {
    admit_if([&](Index e) { return rules_.suspended[e] != 0 && now_.log_odds[e] > kEvictionLogOdds; });
    std::vector<int> crossing;
    for (const int e : crossing_edges(graph_, roots, barred_)) {
      if (rules_.suspended[e] != 0 && graph_.edges[e].rotation_weight > 0) crossing.push_back(e);
    }
    std::stable_sort(crossing.begin(), crossing.end(), [&](int a, int b) { return now_.log_odds[a] > now_.log_odds[b]; });
    make_joins(graph_, crossing, roots, now_);
    return true;
  }

  // One false edge spoils the residuals of many true ones, so only the worst leave, and only those
  // of the worst one's source.
  [[nodiscard]] std::vector<int> choose_evictions() const {
    std::vector<std::pair<double, int>> failing;
    for (int e = 0; e < graph_.size(); ++e) {
      if (now_.kept[e] == 0 || graph_.edges[e].certain) continue;
      const Index run = model_.survey.runs.of_edge(e);
      const Evidence& together = now_.assessment.runs[run];
      double odds = now_.assessment.edges[e].checked ? now_.log_odds[e] : 0;
      if (together.checked) odds = std::min(odds, model_.rates.log_odds(run) + together.log_ratio);
      if (odds < kEvictionLogOdds) failing.emplace_back(odds, e);
    }
    if (failing.empty()) return {};
    const auto [worst_odds, worst] = *std::min_element(failing.begin(), failing.end());
    std::vector<int> leaving;
    for (const auto& [odds, e] : failing) {
      if (odds < worst_odds + TUNE(EBAND, 4) && graph_.edges[e].source == graph_.edges[worst].source) {
        leaving.push_back(e);
        DBG(3, "     evict %d-%d odds %.1f d %.0f sway %.1f\n", graph_.edges[e].from, graph_.edges[e].to, odds, now_.assessment.edges[e].distance, now_.assessment.edges[e].sway);
      }
    }
    return leaving;
  }

  [[nodiscard]] bool is_candidate(Index e) const {
    return now_.kept[e] == 0 && barred_[e] == 0 && now_.assessment.edges[e].checked;
  }

  // An edge's place in the queue: its odds at the cautious base rate, less for each eviction.
  [[nodiscard]] double standing(Index e) const {
    if (now_.log_odds[e] <= 0) return kNever;
    return cautious_[model_.survey.runs.of_edge(e)] + now_.assessment.edges[e].log_ratio - kStrikeCost * strikes_[e];
  }

  [[nodiscard]] double standing(const Join& join) const {
    // Even suspect odometry is a better guess than leaving a trajectory in pieces.
    const bool odometry = graph_.edges[join.edge].source == Source::kOdometry;
    if (join.log_odds <= 0 && join.support < kConfidentLogOdds / 2 && !odometry) return kNever;
    return join.log_odds - kStrikeCost * strikes_[join.edge];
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
    return admit_if([&](Index e) { return now_.log_odds[e] > 0 && now_.assessment.edges[e].sway < kHarmlessSway; });
  }

  Index admit_from(double least) {
    return admit_if([&](Index e) { return standing(e) > least; });
  }

  Index join_from(double least, const std::vector<Join>& joins, const std::vector<int>& roots) {
    std::vector<int> edges;
    for (const Join& join : joins) {
      if (standing(join) > least) edges.push_back(join.edge);
    }
    make_joins(graph_, edges, roots, now_);
    return static_cast<Index>(edges.size());
  }

  [[nodiscard]] double best_candidate() const {
    double best = kNever;
    for (Index e = 0; e < graph_.size(); ++e) {
      if (is_candidate(e)) best = std::max(best, standing(e));
    }
    return best;
  }

  // With nothing confident left, the best of the rest enter. Where no join stands out, the
  // relaxation chooses among them.
  bool descend(const std::vector<int>& crossing, const std::vector<Join>& joins,
               const std::vector<int>& roots) {
    double best = best_candidate();
    for (const Join& join : joins) best = std::max(best, standing(join));
    const auto is_odometry = [&](const Join& join) { return graph_.edges[join.edge].source == Source::kOdometry; };
    if (best < kBand && !joins.empty() && std::none_of(joins.begin(), joins.end(), is_odometry) && !std::exchange(relaxed_, true)) {
      provisional_ = rank_by_relaxation(model_, crossing, roots, now_.poses, run_);
      make_joins(graph_, provisional_, roots, now_);
      if (!provisional_.empty()) return true;
    }
    return admit_from(best - kBand) + join_from(best - kBand, joins, roots) > 0 ||
           place_by_positions(graph_, crossing, roots, now_) || withdraw_provisional_joins();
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

  // Without short cycles, one factor for all noise is chosen by the likelihood of the candidates.
  bool search_noise_scale() {
    const auto& runs = now_.assessment.runs;
    if (std::none_of(runs.begin(), runs.end(), [](const Evidence& run) { return run.checked; })) return false;
    NoiseFactors best;
    double best_likelihood = -1e300;
    for (int power = -8; power <= 8; ++power) {
      const double factor = std::pow(2.5, power);
      model_.noise.factors = model_.limits.clamped(NoiseFactors() * factor);
      FittedMap<D>(model_, now_, run_).assess(model_, now_, run_.pool());
      double likelihood = -1e300;
      for (const double share : {0.01, 0.1, 0.5, 0.9}) {
        double sum = -std::abs(std::log(factor)) * TUNE(SPRIOR, 1);
        for (Index run = 0; run < model_.survey.runs.size(); ++run) {
          if (graph_.edges[model_.survey.runs.members(run).middle()].source == Source::kOdometry) continue;
          sum += std::log(1 - share + share * std::exp(double{now_.assessment.runs[run].log_ratio}));
        }
        likelihood = std::max(likelihood, sum);
      }
      DBG(2, "   scale %g likelihood %g\n", factor, likelihood);
      if (likelihood > best_likelihood) best = model_.noise.factors;
      best_likelihood = std::max(best_likelihood, likelihood);
    }
    model_.noise.factors = model_.survey.noise = best;
    model_.survey.noise_is_known = true;
    return true;
  }

  EdgeModel<D>& model_;
  const InformedGraph<D>& graph_;
  const GrowthRules& rules_;
  RunControl& run_;
  Hypothesis<D>& now_;
  EdgeFlags barred_;
  std::vector<char> strikes_;
  std::vector<float> cautious_;
  std::vector<int> provisional_;
  int round_ = 0;
  bool relaxed_ = false;
};

}  // namespace

template <int D>
void grow(EdgeModel<D>& model, const GrowthRules& rules, RunControl& run, Hypothesis<D>& hypothesis) {
  Growth<D>(model, rules, run, hypothesis).run();
}

template void grow(EdgeModel<2>&, const GrowthRules&, RunControl&, Hypothesis<2>&);
template void grow(EdgeModel<3>&, const GrowthRules&, RunControl&, Hypothesis<3>&);

}  // namespace certipose::internal
