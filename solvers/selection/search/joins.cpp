#include "solvers/selection/search/joins.h"

#include <algorithm>
#include <tuple>

#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

// Of each pair's runs, the likeliest this many are tried, against this many as witnesses.
constexpr std::size_t kMostTrials = 48;
constexpr std::size_t kMostWitnesses = 256;

// A witness from the trial's own family adds only the odds against a mistake lasting that long.
// One beside those already heard adds ever less.
constexpr double kKinLogOdds = 2;

// The edges between one pair of components, one for each run.
template <int D>
class Hearing {
 public:
  static constexpr int kDof = kPoseDof<D>;
  using Samples = MapSamples<D>;

  Hearing(const EdgeModel<D>& model, const std::vector<int>& roots, const Samples& samples,
          const Poses<D>& poses, const int* witnesses, std::size_t count)
      : model_(model),
        roots_(roots),
        samples_(samples),
        poses_(poses),
        witnesses_(witnesses, witnesses + std::min(count, kMostWitnesses)),
        agreed_(witnesses_.size()) {}

  // At most one placement is right, so the best one's odds are against all the others and none.
  Join decide() {
    Join best{witnesses_.front(), -std::numeric_limits<double>::infinity()};
    std::vector<double> rivals{0};
    for (std::size_t k = 0; k < witnesses_.size() && rivals.size() <= kMostTrials; ++k) {
      if (agreed_[k] != 0 || !can_join(edge(k), roots_)) continue;
      Join join{witnesses_[k], support(k)};
      if (join.log_odds > best.log_odds) std::swap(join, best);
      rivals.push_back(join.log_odds);
    }
    const double top = *std::max_element(rivals.begin(), rivals.end());
    double sum = 0;
    for (const double rival : rivals) sum += std::exp(rival - top);
    return {best.edge, best.log_odds - top - std::log(sum), best.log_odds};
  }

 private:
  [[nodiscard]] const Measurement<D>& edge(std::size_t k) const {
    return model_.graph().edges[witnesses_[k]];
  }

  // Matches between the same two stretches of the chain may have one cause.
  [[nodiscard]] bool share_a_place(const Measurement<D>& one, const Measurement<D>& other) const {
    const Chain& chain = model_.noise.stated().chain;
    return (chain.are_neighbours(one.from, other.from) && chain.are_neighbours(one.to, other.to)) ||
           (chain.are_neighbours(one.from, other.to) && chain.are_neighbours(one.to, other.from));
  }

  // The log odds of a trial edge, plus those of each witness that fits the map it implies.
  double support(std::size_t trial) {
    double sum = model_.run_log_odds(witnesses_[trial]);
    if (witnesses_.size() == 1) return sum;
    const Measurement<D>& join = edge(trial);
    const Pose<D> motion = implied_motion(join, poses_);
    const auto placed = [&](int pose) {
      return roots_[pose] == roots_[join.to] ? motion * poses_[pose] : poses_[pose];
    };
    const Pose<D> pivot = placed(join.to);
    const typename Samples::Twists slack =
        samples_.relative(join.from, join.to, adjoint(join.pose.inverse()));
    const TwistMap<D> join_noise = model_.whitening.covariance(witnesses_[trial]);

    std::vector<std::size_t> heard{trial};
    for (std::size_t k = 0; k < witnesses_.size(); ++k) {
      if (k == trial) continue;
      const Measurement<D>& witness = edge(k);
      const Pose<D> far = placed(witness.to);
      const Pose<D> relative = placed(witness.from).between(far);
      // The join takes up its own slack, by a motion that reaches the witness through this lever.
      const double side = roots_[witness.to] == roots_[join.to] ? 1 : -1;
      const TwistMap<D> lever = side * adjoint(far.between(pivot));
      typename Samples::Twists drift =
          samples_.relative(witness.from, witness.to, adjoint(relative.inverse()));
      add_product<kDof, kDof>(-lever, slack.data(), drift.data(), Fixed<Samples::kCount>());
      const TwistMap<D> prediction =
          Samples::covariance(drift) + lever * join_noise * lever.transpose();
      const double odds = model_.run_log_odds(witnesses_[k]) +
                          weigh_prediction(model_.whitening, model_.likelihoods(), witnesses_[k],
                                           relative, prediction)
                              .log_ratio;
      // A witness gains only over what it would be worth with no evidence.
      if (odds <= std::max(0.0, model_.run_log_odds(witnesses_[k]))) continue;
      const std::vector<int>& families = model_.survey.families;
      const auto beside = std::count_if(heard.begin(), heard.end(), [&](std::size_t other) {
        return share_a_place(witness, edge(other));
      });
      const bool kin = beside > 0 || families[witnesses_[k]] == families[witnesses_[trial]];
      sum += kin ? std::min(odds, kKinLogOdds) / static_cast<double>(1 + beside) : odds;
      heard.push_back(k);
      agreed_[k] = 1;
    }
    return sum;
  }

  const EdgeModel<D>& model_;
  const std::vector<int>& roots_;
  const Samples& samples_;
  const Poses<D>& poses_;
  std::vector<int> witnesses_;
  std::vector<char> agreed_;  // with an earlier trial, and so no rival to it
};

}  // namespace

template <int D>
std::vector<int> crossing_edges(const WeightedGraph<D>& graph, const std::vector<int>& roots,
                                const EdgeFlags& barred) {
  std::vector<int> crossing;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (barred[e] == 0 && edge.ties && roots[edge.from] != roots[edge.to]) crossing.push_back(e);
  }
  return crossing;
}

template <int D>
std::vector<Join> propose_joins(const EdgeModel<D>& model, const std::vector<int>& crossing,
                                const std::vector<int>& roots, const MapSamples<D>& samples,
                                const Poses<D>& poses, ThreadPool& pool) {
  // By pair, then likeliest first, with runs of equal odds shuffled.
  std::vector<std::tuple<std::pair<int, int>, double, std::uint64_t, int>> sorted;
  for (const int e : crossing) {
    const Measurement<D>& edge = model.graph().edges[e];
    sorted.emplace_back(std::minmax(roots[edge.from], roots[edge.to]), -model.run_log_odds(e),
                        mixed_bits(model.survey.runs.of_edge(e)), e);
  }
  std::sort(sorted.begin(), sorted.end());
  std::vector<int> witnesses;
  std::vector<std::size_t> starts;
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    const bool new_pair = k == 0 || std::get<0>(sorted[k]) != std::get<0>(sorted[k - 1]);
    if (new_pair) starts.push_back(witnesses.size());
    if (new_pair || std::get<2>(sorted[k]) != std::get<2>(sorted[k - 1])) {
      witnesses.push_back(std::get<3>(sorted[k]));
    }
  }
  std::vector<Join> joins(starts.size());
  starts.push_back(witnesses.size());
  for_each_vectorised(pool, static_cast<Index>(joins.size()), 100'000, [&](Index pair) {
    joins[pair] = Hearing<D>(model, roots, samples, poses, &witnesses[starts[pair]],
                             starts[pair + 1] - starts[pair])
                      .decide();
  });
  std::stable_sort(joins.begin(), joins.end(),
                   [](const Join& a, const Join& b) { return a.log_odds > b.log_odds; });
  return joins;
}

template <int D>
void make_joins(const WeightedGraph<D>& graph, const std::vector<int>& edges,
                const std::vector<int>& roots, Hypothesis<D>& hypothesis) {
  if (edges.empty()) return;
  DisjointSets joined(graph.poses);
  WeightedGraph<D> forest{graph.poses, {}};
  for (const int e : edges) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source == Source::kSighting && joined.find(edge.to) != edge.to) continue;
    if (!edge.ties || !joined.unite(roots[edge.from], roots[edge.to])) continue;
    hypothesis.kept[e] = 1;
    forest.edges.push_back(
        {roots[edge.from], roots[edge.to], implied_motion(edge, hypothesis.poses)});
  }
  const Poses<D> motions = dead_reckoning(forest);
  for (int i = 0; i < graph.poses; ++i)
    hypothesis.poses[i] = motions[roots[i]] * hypothesis.poses[i];
}

template std::vector<int> crossing_edges(const WeightedGraph<2>&, const std::vector<int>&,
                                         const EdgeFlags&);
template std::vector<int> crossing_edges(const WeightedGraph<3>&, const std::vector<int>&,
                                         const EdgeFlags&);
template std::vector<Join> propose_joins(const EdgeModel<2>&, const std::vector<int>&,
                                         const std::vector<int>&, const MapSamples<2>&,
                                         const Poses<2>&, ThreadPool&);
template std::vector<Join> propose_joins(const EdgeModel<3>&, const std::vector<int>&,
                                         const std::vector<int>&, const MapSamples<3>&,
                                         const Poses<3>&, ThreadPool&);
template void make_joins(const WeightedGraph<2>&, const std::vector<int>&, const std::vector<int>&,
                         Hypothesis<2>&);
template void make_joins(const WeightedGraph<3>&, const std::vector<int>&, const std::vector<int>&,
                         Hypothesis<3>&);

}  // namespace certipose::internal
