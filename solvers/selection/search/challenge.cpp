#include "solvers/selection/search/challenge.h"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>

#include "solvers/selection/noise/thresholds.h"
#include "solvers/selection/search/fitted_map.h"
#include "solvers/selection/search/growth.h"
#include "solvers/selection/search/joins.h"
#include "solvers/selection/search/weak_edges.h"

namespace certipose::internal {
namespace {

constexpr int kMostPasses = 10;
constexpr int kMostTrials = 12;  // in one pass
constexpr std::size_t kMostRivals = 20;

// Trials end once their rounds of growth pass both a number and an amount of work, in entries of
// the edges' Jacobians. So a small graph gets them all, and a large one the likeliest.
struct Budget {
  int rounds;
  double entries;
};
constexpr Budget kForLongShots{6, 2e6};
constexpr Budget kForAllTrials{20, 1e7};

// A rival of a large map is given up if it has not settled in this many rounds.
constexpr int kRoundsOfRival = 8;

// In deviations. A run that misses by so many pulls hard enough to bend the map at any leverage.
constexpr double kWideMiss = 20;

// A share of the poses.
constexpr double kSmallPiece = 0.05;

// How a run has been tried. In a piece, it has moved together with the best of other pieces.
enum class Trial : char { kNone, kAlone, kInPiece };
using Trials = std::vector<Trial>;

// Differences of score below this are rounding and sampling.
constexpr double kLeastGain = 0.1;

// A join contends only with about one witness behind it, or the odds of a short run.
constexpr double kLeastSupport = 1;

// A join of closures has to beat a bridge, or to come close though its rival placements count
// against it. The score alone is too kind: it credits each closure with fitting the placement that
// they chose.
bool may_overrule(const Join& join, double bridge_log_odds) {
  return join.support >= kLeastSupport &&
         (join.support >= bridge_log_odds || join.log_odds >= bridge_log_odds - kCloseLogOdds);
}

template <int D>
class Challenge {
 public:
  Challenge(EdgeModel<D>& model, RunControl& run, Hypothesis<D>& best)
      : model_(model),
        graph_(model.graph()),
        run_(run),
        best_(best),
        settled_(model.survey.runs.size()) {}

  std::vector<Rival<D>> run() {
    for (const bool whole_clusters : {false, true}) {
      for (int pass = 0; pass < kMostPasses && can_afford(kForAllTrials) && improve(whole_clusters);
           ++pass)
        rivals_.clear();
    }
    add_close_calls();
    return std::move(rivals_);
  }

 private:
  [[nodiscard]] bool can_afford(const Budget& budget) const {
    return !run_.should_stop() && !model_.overrun && rounds_ < rounds_in(budget);
  }

  [[nodiscard]] int rounds_in(const Budget& budget) const {
    const double entries = static_cast<double>(graph_.size()) * kPoseDof<D> * kPoseDof<D>;
    return std::max(budget.rounds, static_cast<int>(std::ceil(budget.entries / entries)));
  }

  // A run that can bend the map, at nearly even odds, gives a rival map on its own.
  void add_close_calls() {
    const Runs& runs = model_.survey.runs;
    const auto tried = static_cast<Index>(rivals_.size());
    for (Index run = 0; run < runs.size(); ++run) {
      const Evidence& evidence = best_.assessment.runs[run];
      const double margin = std::abs(model_.rates.log_odds(run) + evidence.log_ratio);
      const int middle = runs.members(run).middle();
      const bool suspect_bridge =
          !evidence.checked && best_.kept[middle] != 0 && model_.survey.blame[middle] > 0;
      const bool bends =
          evidence.leverage > kHarmlessLeverage || evidence.distance > kWideMiss * kWideMiss;
      if (!(suspect_bridge || bends) || margin > kCloseLogOdds) continue;
      Rival<D> call{margin, {runs.members(run).begin(), runs.members(run).end()}};
      std::sort(call.edges.begin(), call.edges.end());
      const auto is_same = [&](const Rival<D>& rival) { return rival.edges == call.edges; };
      if (std::none_of(rivals_.begin(), rivals_.begin() + tried, is_same))
        rivals_.push_back(std::move(call));
    }
    std::stable_sort(rivals_.begin(), rivals_.end(),
                     [](const Rival<D>& a, const Rival<D>& b) { return a.margin < b.margin; });
    rivals_.resize(std::min(rivals_.size(), kMostRivals));
  }

  bool improve(bool whole_clusters) {
    EdgeFlags weak = uncorroborated_edges(model_, best_);
    if (whole_clusters && !spare_clusters(graph_, best_.kept, weak)) return false;
    if (std::count(weak.begin(), weak.end(), 1) == 0 ||
        std::count(best_.kept.begin(), best_.kept.end(), 0) == 0)
      return false;
    run_.report("challenging", "leaving out uncorroborated edges");
    Hypothesis<D> core = best_;
    for (Index e = 0; e < graph_.size(); ++e) core.kept[e] &= static_cast<char>(weak[e] == 0);
    std::vector<int> roots;
    const std::vector<Join> contenders = find_contenders(core, roots);
    if (run_.stop()) return false;

    Trials tried = settled_;
    if (try_pieces(core, roots, contenders, weak, tried)) return true;

    // The confident ones move together, in case there are mistakes all over the map.
    std::vector<int> confident;
    for (const Join& contender : contenders) {
      if (contender.log_odds > kConfidentLogOdds &&
          tried[model_.survey.runs.of_edge(contender.edge)] != Trial::kInPiece)
        confident.push_back(contender.edge);
    }
    if (confident.size() > 1 && try_rival(core, roots, confident, weak, tried)) return true;
    int trials = 0;
    for (const Join& contender : contenders) {
      if (tried[model_.survey.runs.of_edge(contender.edge)] != Trial::kNone) continue;
      const bool long_shot = std::max(contender.log_odds, contender.support) < kCloseLogOdds;
      if (!can_afford(long_shot ? kForLongShots : kForAllTrials)) continue;
      if (++trials > kMostTrials) break;
      const std::size_t close_calls = rivals_.size();
      const bool won = try_rival(core, roots, {contender.edge}, weak, tried);
      if (rivals_.size() == close_calls)
        settled_[model_.survey.runs.of_edge(contender.edge)] = Trial::kAlone;
      if (won) return true;
    }
    return false;
  }

  // The rejected edges that have better than even odds under the core, best first.
  std::vector<Join> find_contenders(Hypothesis<D>& core, std::vector<int>& roots) {
    const FittedMap<D> map(model_, core, run_);
    ++rounds_;
    if (run_.stop()) return {};
    map.assess(model_, core, run_.pool());
    // Edges that were rejected only for the sake of weak ones must not count against their kind.
    model_.rates.learn(model_.survey.runs, core.assessment, &best_.assessment);
    roots = map.roots();
    const double weakest = weakest_bridge(core.kept);
    std::vector<Join> contenders;
    for (const Join& join : propose_joins(model_, crossing_edges(graph_, roots, best_.kept), roots,
                                          map.samples(), core.poses, run_.pool())) {
      const bool odometry = graph_.edges[join.edge].source == Source::kOdometry;
      if (odometry ? join.support >= -kCloseLogOdds : may_overrule(join, weakest))
        contenders.push_back(join);
    }
    const auto odds_of = [&](int e) {
      return model_.base_log_odds(e) + core.assessment.edges[e].log_ratio;
    };
    std::vector<int> fitting;
    for (int e = 0; e < graph_.size(); ++e) {
      const Evidence& evidence = core.assessment.edges[e];
      if (best_.kept[e] == 0 && evidence.checked && odds_of(e) > 0 &&
          evidence.leverage > kHarmlessLeverage)
        fitting.push_back(e);
    }
    // An edge that the best map nearly meets leads to no other map.
    const EdgeFlags slight = map.each_is_slight(model_, fitting, best_.poses);
    for (std::size_t k = 0; k < fitting.size(); ++k) {
      if (slight[k] == 0) contenders.push_back({fitting[k], odds_of(fitting[k])});
    }
    std::stable_sort(contenders.begin(), contenders.end(),
                     [](const Join& a, const Join& b) { return a.log_odds > b.log_odds; });
    return contenders;
  }

  // The base odds of the weakest bridge that the core leaves out, or minus infinity if it has all.
  [[nodiscard]] double weakest_bridge(const EdgeFlags& core) const {
    double weakest = std::numeric_limits<double>::infinity();
    for (Index e = 0; e < graph_.size(); ++e) {
      const bool bridge = !best_.assessment.runs[model_.survey.runs.of_edge(e)].checked;
      if (best_.kept[e] != 0 && core[e] == 0 && bridge)
        weakest = std::min(weakest, model_.run_log_odds(e));
    }
    return std::isinf(weakest) ? -weakest : weakest;
  }

  // Small pieces with no odometry, such as points and cameras, do not bear on one another. So each
  // one's best contender is tried in one map, and judged by the runs at its piece alone. True if
  // the winners have made a better map.
  bool try_pieces(const Hypothesis<D>& core, const std::vector<int>& roots,
                  const std::vector<Join>& contenders, const EdgeFlags& weak, Trials& tried) {
    const Runs& runs = model_.survey.runs;
    const std::vector<char> small = small_pieces(roots);
    std::map<int, int> entrants;  // by the root of their piece
    std::vector<int> movers;
    for (const Join& contender : contenders) {
      const int from = roots[graph_.edges[contender.edge].from];
      const int to = roots[graph_.edges[contender.edge].to];
      if (small[from] != small[to] && tried[runs.of_edge(contender.edge)] == Trial::kNone &&
          entrants.emplace(small[from] != 0 ? from : to, contender.edge).second)
        movers.push_back(contender.edge);
    }
    if (movers.size() < 2) return false;
    std::optional<Hypothesis<D>> rival = grow_rival(core, roots, movers, weak);
    if (!rival) return false;

    std::map<int, Rival<D>> outcomes;
    for (int e = 0; e < graph_.size(); ++e) {
      for (const int root : {roots[graph_.edges[e].from], roots[graph_.edges[e].to]}) {
        if (small[root] == 0) continue;
        Rival<D>& outcome = outcomes[root];
        if (rival->kept[e] != best_.kept[e]) outcome.edges.push_back(e);
        if (const int run = runs.of_edge(e); runs.members(run).middle() == e)
          outcome.margin += model_.score(best_, run) - model_.score(*rival, run);
      }
    }
    std::vector<int> winners;
    bool all_won = true;
    for (const auto& [root, e] : entrants) {
      Rival<D>& outcome = outcomes[root];
      const bool stood = rival->kept[e] != 0;
      const bool won = stood && outcome.margin < -kLeastGain;
      const bool close = stood && !won && outcome.margin < kCloseLogOdds;
      if (won) winners.push_back(e);
      all_won = all_won && (won || outcome.edges.empty());
      tried[runs.of_edge(e)] = Trial::kInPiece;
      if (!close) settled_[runs.of_edge(e)] = Trial::kInPiece;
      outcome.margin = std::max(0.0, outcome.margin);
      if (close) rivals_.push_back(std::move(outcome));
    }
    if (!winners.empty() && !all_won) rival = grow_rival(core, roots, winners, weak);
    if (winners.empty() || !rival) return false;
    best_ = std::move(*rival);
    return true;
  }

  // Flags the roots of those.
  [[nodiscard]] std::vector<char> small_pieces(const std::vector<int>& roots) const {
    std::vector<int> sizes(graph_.poses);
    for (const int root : roots) ++sizes[root];
    std::vector<char> small;
    small.reserve(sizes.size());
    for (const int size : sizes) small.push_back(size < kSmallPiece * graph_.poses);
    for (const Measurement<D>& edge : graph_.edges) {
      if (edge.source == Source::kOdometry) small[roots[edge.from]] = small[roots[edge.to]] = 0;
    }
    return small;
  }

  // Unset if it was cut short.
  std::optional<Hypothesis<D>> grow_rival(const Hypothesis<D>& core, const std::vector<int>& roots,
                                          const std::vector<int>& first_movers,
                                          const EdgeFlags& weak) {
    Hypothesis<D> rival = core;
    make_joins(graph_, first_movers, roots, rival);
    for (const int e : first_movers) {
      if (roots[graph_.edges[e].from] == roots[graph_.edges[e].to]) rival.kept[e] = 1;
    }
    GrowthRules rules{false, false, weak};
    rules.most_rounds =
        std::clamp(rounds_in(kForAllTrials) - rounds_, kRoundsOfRival, rules.most_rounds);
    const int rounds = grow(model_, rules, run_, rival);
    rounds_ += rounds;
    if (run_.stop() || model_.overrun || rounds == rules.most_rounds) return std::nullopt;
    return rival;
  }

  // True if the map grown from these first movers has replaced the best one.
  bool try_rival(const Hypothesis<D>& core, const std::vector<int>& roots,
                 const std::vector<int>& first_movers, const EdgeFlags& weak, Trials& tried) {
    std::optional<Hypothesis<D>> grown = grow_rival(core, roots, first_movers, weak);
    if (!grown) return false;
    Hypothesis<D>& rival = *grown;
    Rival<D> outcome{model_.score(best_) - model_.score(rival), {}};
    for (int e = 0; e < graph_.size(); ++e) {
      if (rival.kept[e] != best_.kept[e]) outcome.edges.push_back(e);
    }
    // A run that came in behind a lone first mover has had its trial too.
    if (first_movers.size() == 1) {
      for (int e = 0; e < graph_.size(); ++e) {
        if (rival.kept[e] != 0 || e == first_movers[0])
          tried[model_.survey.runs.of_edge(e)] = Trial::kAlone;
      }
    }
    const bool stood = std::any_of(first_movers.begin(), first_movers.end(),
                                   [&](int e) { return rival.kept[e] != 0; });
    if (!stood) return false;
    if (outcome.margin < -kLeastGain) {
      best_ = std::move(rival);
      return true;
    }
    if (outcome.margin < kCloseLogOdds) {
      outcome.margin = std::max(0.0, outcome.margin);
      outcome.poses = std::move(rival.poses);
      rivals_.push_back(std::move(outcome));
    }
    return false;
  }

  EdgeModel<D>& model_;
  const InformedGraph<D>& graph_;
  RunControl& run_;
  Hypothesis<D>& best_;
  std::vector<Rival<D>> rivals_;
  Trials settled_;  // of the runs that have won or plainly lost
  int rounds_ = 0;
};

}  // namespace

template <int D>
std::vector<Rival<D>> challenge(EdgeModel<D>& model, RunControl& run, Hypothesis<D>& best) {
  return Challenge<D>(model, run, best).run();
}

template std::vector<Rival<2>> challenge(EdgeModel<2>&, RunControl&, Hypothesis<2>&);
template std::vector<Rival<3>> challenge(EdgeModel<3>&, RunControl&, Hypothesis<3>&);

}  // namespace certipose::internal
