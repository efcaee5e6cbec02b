#include "solvers/similarity/scale_fit.h"

#include <cmath>
#include <limits>
#include <queue>
#include <utility>

#include "solvers/problem/connectivity.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/problem/hashing.h"
#include "solvers/selection/model/learning.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {
namespace {

// Samples of the fit's error, which give the variance of every prediction at once.
constexpr int kScaleSamples = 64;

constexpr int kMagnitudeRounds = 12;
constexpr int kMostScaleRounds = 30;
constexpr double kSettledChange = 0.1;  // in the logarithm of a weight or a deviation

// Whatever is stated, a scale is not expected to be noisier than the first. Unless stated so, it is
// no more precise than the second.
constexpr double kMostScaleNoise = 0.1;
constexpr double kLeastScaleNoise = 0.001;

// Of steps and of closures that are true otherwise, so many are assumed to have had a true and a
// false scale before any is seen.
constexpr std::array<double, 2> kAssumedSound{1000, 20};
constexpr double kAssumedUnsound = 0.1;

constexpr double kPrintedRounding = 1e-5;
constexpr double kArithmeticRounding = 1e-11;

constexpr double kMedianSquare = 0.455;  // of a Gaussian

constexpr double kUntrustedWeight = 1e-3;
constexpr double kLeastWeight = 1e-7;

int group_of(const Difference& edge) { return edge.is_step ? 0 : 1; }

// Weighted least squares over some of the edges.
class DifferenceSolver {
 public:
  DifferenceSolver(const DifferenceGraph& graph, std::vector<int> terms, ThreadPool& pool)
      : graph_(graph),
        terms_(std::move(terms)),
        pattern_(pattern_of_terms()),
        solver_(pattern_, Fixed<1>(), pool),
        is_free_(graph.nodes, 1),
        start_(graph.nodes) {
    const std::vector<int> roots = component_roots(pattern_);
    std::vector<char> anchored(graph.nodes);
    for (const auto& [node, value] : graph.held) {
      anchored[roots[node]] = 1;
      is_free_[node] = 0;
      start_[node] = value;
    }
    for (int node = 0; node < graph.nodes; ++node) {
      if (roots[node] == node && anchored[node] == 0) is_free_[node] = 0;
    }
  }

  [[nodiscard]] const BlockPattern& pattern() const { return pattern_; }

  // Column 0 has the values. Each other is their response to white noise on the terms.
  RowMatrix<double> solve(const std::vector<double>& informations, int samples) {
    BlockMatrix<double>& matrix = solver_.matrix();
    matrix.set_zero();
    RowMatrix<double> x = RowMatrix<double>::Zero(graph_.nodes, 1 + samples);
    for (Index term = 0; term < pattern_.edges(); ++term) {
      const Difference& edge = graph_.edges[terms_[term]];
      const double information = informations[term];
      const double at_from = is_free_[edge.from];
      const double at_to = is_free_[edge.to];
      matrix.node_block<1>(edge.from)(0) += at_from * information;
      matrix.node_block<1>(edge.to)(0) += at_to * information;
      matrix.edge_block<1>(term)(0) = -at_from * at_to * information;
      const double root = std::sqrt(information);
      const std::uint64_t signs = mixed_bits(terms_[term]);
      for (int k = 0; k <= samples; ++k) {
        const double pull = k == 0
                                ? information * (edge.value + start_[edge.from] - start_[edge.to])
                                : root * sign(signs, k - 1);
        x(edge.from, k) -= at_from * pull;
        x(edge.to, k) += at_to * pull;
      }
    }
    solver_.prepare();
    solver_.solve(x.data(), x.cols());
    for (int node = 0; node < graph_.nodes; ++node) x(node, 0) += start_[node];
    return x;
  }

  static double sign(std::uint64_t signs, int sample) {
    return 1 - 2 * static_cast<double>(signs >> sample & 1);
  }

 private:
  [[nodiscard]] BlockPattern pattern_of_terms() const {
    std::vector<Ends> ends;
    ends.reserve(terms_.size());
    for (const int e : terms_) ends.push_back({graph_.edges[e].from, graph_.edges[e].to});
    return {graph_.nodes, std::move(ends)};
  }

  const DifferenceGraph& graph_;
  std::vector<int> terms_;
  BlockPattern pattern_;
  LinearSolver<double> solver_;
  std::vector<char> is_free_;
  std::vector<double> start_;
};

bool is_informative(const Difference& edge) { return edge.from != edge.to && edge.information > 0; }

// A front end often gives all edges around a pose one scale, and all edges of one loop another.
// Cycles of those close exactly, and say nothing of the noise. So this leaves out each edge that
// repeats a spanning forest, or another edge's miss of it. The forest prefers short edges.
std::vector<int> without_repeats(const DifferenceGraph& graph, std::vector<int> terms) {
  const auto span = [&](int e) { return std::abs(graph.edges[e].to - graph.edges[e].from); };
  std::stable_sort(terms.begin(), terms.end(), [&](int a, int b) { return span(a) < span(b); });
  DisjointSets sets(graph.nodes);
  std::vector<int> kept;
  std::vector<int> others;
  std::vector<Ends> ends;
  for (const int e : terms) {
    const Difference& edge = graph.edges[e];
    const bool joins = sets.unite(edge.from, edge.to);
    (joins ? kept : others).push_back(e);
    if (joins) ends.push_back({edge.from, edge.to});
  }
  const Forest forest = spanning_forest(BlockPattern(graph.nodes, std::move(ends)));
  std::vector<double> values(graph.nodes);
  for (const int node : forest.order) {
    const Link& link = forest.to_parent[node];
    if (link.edge < 0) continue;
    const Difference& edge = graph.edges[kept[link.edge]];
    values[node] = values[link.neighbour] + (edge.to == node ? edge.value : -edge.value);
  }
  std::vector<std::pair<double, int>> misses;
  for (const int e : others) {
    const Difference& edge = graph.edges[e];
    const double miss = std::abs(edge.value + values[edge.from] - values[edge.to]);
    if (miss > kPrintedRounding) misses.emplace_back(miss, e);
  }
  std::sort(misses.begin(), misses.end());
  for (std::size_t k = 0; k < misses.size(); ++k) {
    if (k == 0 || misses[k].first - misses[k - 1].first > kArithmeticRounding)
      kept.push_back(misses[k].second);
  }
  std::sort(kept.begin(), kept.end());
  return kept;
}

double weighted_median(std::vector<std::pair<double, double>>& values, double total) {
  std::sort(values.begin(), values.end());
  double below = 0;
  for (const auto& [value, weight] : values) {
    below += weight;
    if (2 * below >= total) return value;
  }
  return values.back().first;
}

// The median of the most values that lie within `width` of one another.
double densest(std::vector<double>& values, double width) {
  std::sort(values.begin(), values.end());
  std::size_t most = 0;
  double centre = 0;
  for (std::size_t first = 0, last = 0; last < values.size(); ++last) {
    while (values[last] - values[first] > width) ++first;
    if (last - first < most) continue;
    most = last - first + 1;
    centre = values[(first + last) / 2];
  }
  return centre;
}

// The residuals of the least sum of magnitudes, by reweighted least squares. That is convex and
// needs no noise, and leaves a cycle's miss on one term: on a closure before a step, and on one
// that is not trusted before one that is.
std::vector<double> least_magnitudes(const DifferenceGraph& graph, const std::vector<int>& terms,
                                     const EdgeFlags& trusted, DifferenceSolver& solver,
                                     RunControl& run) {
  std::vector<double> residuals(terms.size(), 1);
  std::vector<double> informations(terms.size());
  for (int round = 0; round < kMagnitudeRounds && !run.must_abandon(solver.pattern().edges());
       ++round) {
    for (std::size_t k = 0; k < terms.size(); ++k) {
      const Difference& edge = graph.edges[terms[k]];
      const double trust = edge.is_step || edge.certain ? 2 : trusted[terms[k]] != 0 ? 1 : 0.5;
      informations[k] = trust / std::max(residuals[k], kLeastScaleNoise / 10);
    }
    const RowMatrix<double> x = solver.solve(informations, 0);
    for (std::size_t k = 0; k < terms.size(); ++k) {
      const Difference& edge = graph.edges[terms[k]];
      residuals[k] = std::abs(edge.value + x(edge.from, 0) - x(edge.to, 0));
    }
  }
  return residuals;
}

std::vector<double> first_column(const RowMatrix<double>& x) {
  std::vector<double> column(x.rows());
  for (Index row = 0; row < x.rows(); ++row) column[row] = x(row, 0);
  return column;
}

}  // namespace

std::vector<double> fit_differences(const DifferenceGraph& graph, ThreadPool& pool) {
  std::vector<int> terms;
  std::vector<double> informations;
  for (std::size_t e = 0; e < graph.edges.size(); ++e) {
    if (!is_informative(graph.edges[e])) continue;
    terms.push_back(static_cast<int>(e));
    informations.push_back(graph.edges[e].information);
  }
  return first_column(DifferenceSolver(graph, terms, pool).solve(informations, 0));
}

ScaleFit::ScaleFit(const DifferenceGraph& graph, std::optional<std::array<double, 2>> noise,
                   RunControl& run)
    : graph_(graph),
      run_(run),
      learns_noise_(!noise),
      noise_(noise.value_or(std::array<double, 2>{1, 1})),
      evidence_(graph.edges.size()),
      log_ratios_(graph.edges.size()) {
  model_.groups.resize(2);
  for (int g = 0; g < 2; ++g) {
    model_.groups[g].steps = g == 0;
    model_.groups[g].closes = true;
    model_.groups[g].forget_rates();
    sound_log_odds_[g] = std::log(kAssumedSound[g] / kAssumedUnsound);
    std::vector<double> informations;
    for (const Difference& edge : graph.edges) {
      if (group_of(edge) == g && is_informative(edge)) informations.push_back(edge.information);
    }
    if (informations.empty()) continue;
    const auto median = informations.begin() + static_cast<Index>(informations.size() / 2);
    std::nth_element(informations.begin(), median, informations.end());
    stated_[g] = 1 / std::sqrt(*median);
    if (learns_noise_) noise_[g] = std::min(1.0, kMostScaleNoise / stated_[g]);
  }
}

double ScaleFit::variance(Index e) const {
  const Difference& edge = graph_.edges[e];
  return noise_[group_of(edge)] * noise_[group_of(edge)] / edge.information;
}

double ScaleFit::log_odds(Index e, double other_log_odds) const {
  if (graph_.edges[e].certain) return other_log_odds;
  return log_odds_of_both(other_log_odds, sound_log_odds_[group_of(graph_.edges[e])]) +
         log_ratios_[e];
}

void ScaleFit::fit(const EdgeFlags& candidates, const std::vector<double>& other_log_odds,
                   const EdgeFlags& trusted) {
  const bool is_first = weights_.empty();
  std::vector<int> terms;
  for (const int e : flagged(candidates)) {
    if (is_informative(graph_.edges[e])) terms.push_back(e);
  }
  terms = without_repeats(graph_, std::move(terms));
  const std::vector<double> earlier =
      std::exchange(weights_, std::vector<double>(graph_.edges.size()));
  DifferenceSolver solver(graph_, terms, run_.pool());
  if (is_first) {
    start(terms, trusted, least_magnitudes(graph_, terms, trusted, solver, run_));
  } else {
    for (const int e : terms)
      weights_[e] = graph_.edges[e].certain ? 1 : earlier[e] > 0 ? earlier[e] : kUntrustedWeight;
  }
  std::vector<double> informations(terms.size());

  for (int round = 0; round < kMostScaleRounds; ++round) {
    for (std::size_t term = 0; term < terms.size(); ++term)
      informations[term] = weights_[terms[term]] / variance(terms[term]);
    const RowMatrix<double> x = solver.solve(informations, kScaleSamples);
    values_ = first_column(x);
    if (run_.must_abandon(solver.pattern().edges())) return;
    assess(solver.pattern(), terms, x);
    if (run_.should_stop()) return;
    const double change = reweigh(terms, other_log_odds);
    if (std::max(change, 4 * learn(terms, other_log_odds)) < kSettledChange) return;
  }
}

// Pieces are placed one by one against those before, from the held ones or else the largest. The
// one with the most edges to them comes next.
double ScaleFit::align_pieces(const EdgeFlags& kept, std::vector<double>& scales) const {
  DisjointSets sets(graph_.nodes);
  for (const int e : flagged(kept)) sets.unite(graph_.edges[e].from, graph_.edges[e].to);
  const std::vector<int> roots = sets.names();
  std::vector<int> between;
  std::vector<Ends> ends;
  for (std::size_t e = 0; e < graph_.edges.size(); ++e) {
    const Difference& edge = graph_.edges[e];
    if (roots[edge.from] == roots[edge.to] || !is_informative(edge)) continue;
    between.push_back(static_cast<int>(e));
    ends.push_back({roots[edge.from], roots[edge.to]});
  }
  if (between.empty()) return 0;
  const BlockPattern pieces(graph_.nodes, std::move(ends));
  std::vector<double> ranks(graph_.nodes);
  for (const int root : roots) ranks[root] += 0.5 / graph_.nodes;
  std::vector<char> held(graph_.nodes);
  for (const auto& entry : graph_.held) {
    held[roots[entry.first]] = 1;
    ranks[roots[entry.first]] = std::numeric_limits<double>::infinity();
  }
  std::priority_queue<std::pair<double, int>> queue;
  for (int node = 0; node < graph_.nodes; ++node) {
    if (roots[node] == node) queue.emplace(ranks[node], node);
  }
  std::vector<std::optional<double>> shifts(graph_.nodes);
  double most = 0;
  while (!queue.empty()) {
    const int piece = queue.top().second;
    queue.pop();
    if (shifts[piece]) continue;
    std::vector<double> votes;
    double width = 0;
    for (const Link& link : pieces.links(piece)) {
      if (!shifts[link.neighbour]) {
        queue.emplace(++ranks[link.neighbour], link.neighbour);
        continue;
      }
      const Difference& edge = graph_.edges[between[link.edge]];
      const double miss = edge.value + std::log(scales[edge.from] / scales[edge.to]);
      votes.push_back(*shifts[link.neighbour] + (roots[edge.to] == piece ? miss : -miss));
      width += std::sqrt(kGrossDistance * variance(between[link.edge]));
    }
    shifts[piece] = votes.empty() || held[piece] != 0
                        ? 0
                        : densest(votes, width / static_cast<double>(votes.size()));
    most = std::max(most, std::abs(*shifts[piece]));
  }
  for (int node = 0; node < graph_.nodes; ++node) scales[node] *= std::exp(*shifts[roots[node]]);
  return most;
}

// In a least-squares fit, false terms would hide one another and pass for noise. Of these
// residuals, one for each independent cycle is its miss, and the others vanish.
void ScaleFit::start(const std::vector<int>& terms, const EdgeFlags& trusted,
                     const std::vector<double>& residuals) {
  std::vector<double> misses;
  std::size_t cycles = 0;
  for (const bool all : {false, true}) {
    if (cycles > 0) break;
    DisjointSets sets(graph_.nodes);
    misses.clear();
    for (std::size_t k = 0; k < terms.size(); ++k) {
      if (!all && trusted[terms[k]] == 0) continue;
      misses.push_back(residuals[k]);
      cycles += sets.unite(graph_.edges[terms[k]].from, graph_.edges[terms[k]].to) ? 0 : 1;
    }
  }
  double deviation = kMostScaleNoise;
  if (cycles > 0) {
    const auto median = misses.end() - 1 - static_cast<Index>(cycles / 2);
    std::nth_element(misses.begin(), median, misses.end());
    deviation = std::clamp(*median, kLeastScaleNoise, kMostScaleNoise);
    for (int g = 0; g < 2 && learns_noise_; ++g)
      noise_[g] = stated_[g] > 0 ? deviation / stated_[g] : 1;
  }
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const double gross = residuals[k] * residuals[k] / (kGrossDistance * deviation * deviation);
    const double most = trusted[terms[k]] != 0 ? 1 : kUntrustedWeight;
    weights_[terms[k]] = graph_.edges[terms[k]].certain
                             ? 1
                             : std::clamp(1 / (1 + std::pow(gross, 4)), kLeastWeight, most);
  }
}

// A term with leverage h and redundancy 1 - h would miss by its residual over 1 - h, were it left
// out. That prediction has h / (1 - h) times the variance under which the term is fitted.
void ScaleFit::assess(const BlockPattern& pattern, const std::vector<int>& terms,
                      const RowMatrix<double>& samples) {
  static const StudentT gross(4);
  std::vector<int> roots = component_roots(pattern);
  std::vector<char> anchored(graph_.nodes);
  for (const auto& held : graph_.held) anchored[roots[held.first]] = 1;
  for (int& root : roots) root = anchored[root] != 0 ? -1 : root;
  // A false scale is that between two other places, or off by a factor of about e.
  double mean = 0;
  double spread = 1;
  for (const double value : values_) mean += value / graph_.nodes;
  for (const double value : values_) spread += 2 * (value - mean) * (value - mean) / graph_.nodes;

  redundancies_.assign(graph_.edges.size(), 0);
  run_.pool().for_each(static_cast<Index>(graph_.edges.size()), 1024, [&](Index e) {
    const Difference& edge = graph_.edges[e];
    evidence_[e] = {};
    if (!is_informative(edge) || roots[edge.from] != roots[edge.to]) return;
    const double own = variance(e);
    const double root = std::sqrt(weights_[e] / own);
    const std::uint64_t signs = mixed_bits(e);
    double predicted = 0;
    double redundancy = 0;
    for (int k = 0; k < kScaleSamples; ++k) {
      const double move = samples(edge.to, 1 + k) - samples(edge.from, 1 + k);
      const double residual = DifferenceSolver::sign(signs, k) - root * move;
      predicted += move * move / kScaleSamples;
      redundancy += residual * residual / kScaleSamples;
    }
    if (redundancy < 1e-12) return;  // a bridge
    // The variance of a move is h / root^2, and that of a residual 1 - h.
    redundancies_[e] = redundancy / (redundancy + root * root * predicted);
    const double miss = (edge.value + values_[edge.from] - values_[edge.to]) / redundancies_[e];
    const double total = own + predicted / redundancy;
    const double width = spread + total + kGrossDistance * own;
    Evidence& evidence = evidence_[e];
    evidence.dimensions[kShift] = 1;
    evidence.distance[kShift] = static_cast<float>(std::min(miss * miss / total, 1e30));
    evidence.vagueness[kShift] = static_cast<float>(std::min(total / own, 1e30));
    evidence.log_gross = static_cast<float>(
        std::log(std::sqrt(total / width) * gross.density(miss * miss / width, 1) + 1e-300));
  });
  std::vector<Case> loops;
  for (const int e : terms) {
    if (!graph_.edges[e].is_step && can_bend(e)) loops.push_back({evidence_[e], 1, 0});
  }
  learn_drift(loops, model_);
  run_.pool().for_each(static_cast<Index>(graph_.edges.size()), 1024, [&](Index e) {
    log_ratios_[e] = model_.log_ratio(group_of(graph_.edges[e]), evidence_[e]);
  });
}

// Each weight goes half way, so that two terms which contradict each other do not both leave and
// both return. Returns the largest change in one that matters.
double ScaleFit::reweigh(const std::vector<int>& terms, const std::vector<double>& other_log_odds) {
  double change = 0;
  for (const int e : terms) {
    if (graph_.edges[e].certain) continue;
    // A vague prediction shows the miss of a whole loop, which is no tail of this term's noise.
    const double tail =
        std::pow(model_.weight(group_of(graph_.edges[e]), evidence_[e]),
                 1 / std::max(1.0, evidence_[e].most_vagueness() / kHarmlessVagueness));
    const double earned = probability_of(log_odds(e, other_log_odds[e])) * std::min(tail, 1.0);
    const double weight = std::sqrt(weights_[e] * std::max(earned, kLeastWeight));
    const double leverage = 1 - redundancies_[e];
    change = std::max(change, leverage * std::abs(std::log(weight / weights_[e])));
    weights_[e] = weight;
  }
  return change;
}

// The fixed point of restricted maximum likelihood, with the expected noise as one more case. It
// takes the median miss, since in one dimension false ones pass for noise in any mean. Returns the
// largest change in the logarithm of a deviation.
double ScaleFit::learn(const std::vector<int>& terms, const std::vector<double>& other_log_odds) {
  std::array<std::vector<std::pair<double, double>>, 2> misses;  // squared, each with its say
  std::array<double, 2> cases{};
  std::array<double, 2> sound = kAssumedSound;
  std::array<double, 2> unsound{kAssumedUnsound, kAssumedUnsound};
  for (const int e : terms) {
    if (!evidence_[e].is_checked()) continue;
    const int g = group_of(graph_.edges[e]);
    const double belief = probability_of(log_odds(e, other_log_odds[e]));
    const double say = belief * redundancies_[e];
    misses[g].emplace_back(evidence_[e].whole_distance(), say);
    cases[g] += say;
    sound[g] += belief;
    // Of the ways to be false, the share of that in the scale alone.
    const double odds = std::exp(sound_log_odds_[g]);
    unsound[g] += (1 - belief) / (1 + (1 + odds) * std::exp(-std::max(other_log_odds[e], -600.0)));
  }
  double change = 0;
  for (int g = 0; g < 2; ++g) {
    sound_log_odds_[g] = std::log(sound[g] / unsound[g]);
    if (!learns_noise_ || stated_[g] == 0) continue;
    const double least = std::min(1.0, kLeastScaleNoise / stated_[g]);
    const double prior = std::min(1.0, kMostScaleNoise / stated_[g]);
    const double ratio = cases[g] == 0 ? 1 : weighted_median(misses[g], cases[g]) / kMedianSquare;
    const double shown = std::max(least, noise_[g] * std::sqrt(ratio));
    const double noise = shown * std::pow(prior / shown, 1 / (1 + cases[g]));
    change = std::max(change, std::abs(std::log(noise / noise_[g])));
    noise_[g] = noise;
  }
  return change;
}

}  // namespace certipose::internal
