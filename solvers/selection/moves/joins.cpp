// Random sample consensus (Fischler and Bolles), scored by the chain rule of the posterior.
#include "solvers/selection/moves/joins.h"

#include <tuple>

#include "solvers/problem/dead_reckoning.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/problem/hashing.h"
#include "solvers/selection/map/odds.h"
#include "solvers/selection/moves/range_joins.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

// Of each pair's families, the likeliest this many give a placement, and this many are asked.
constexpr std::size_t kMostPlacements = 48;
constexpr std::size_t kMostVoters = 256;
constexpr std::size_t kDraws = 16;

// No other placement is sought once one has this support.
constexpr double kOverwhelming = 100;

// A linear model of the motion of one piece against another, about a first guess.
template <int D>
class Placement {
 public:
  static constexpr int kDof = kPoseDof<D>;
  using Samples = typename FittedMap<D>::Samples;

  Placement(const Inference<D>& inference, const Poses<D>& poses, const FittedMap<D>& map,
            int moving, const std::vector<int>& seeds)
      : graph_(inference.graph), poses_(poses), map_(map), moving_(moving) {
    Alignment<D> alignment;
    for (const int e : seeds) {
      const Measurement<D>& edge = graph_.edges[e];
      alignment.reversed = moves(edge.from);
      edge.align(poses[edge.from], poses[edge.to], alignment);
    }
    motion = alignment.motion();
    pivot_ = placed(graph_.edges[seeds.front()].to);
    from_fixed_ = -adjoint(pivot_.inverse());
    from_moving_ = adjoint(pivot_.between(motion));
    // The prior of the gauge: a piece may lie anywhere in the map, turned any way.
    for (int k = 0; k < kDof; ++k)
      information_(k, k) = std::pow(k < D ? inference.survey.extent : kPi, -2);
  }

  Pose<D> motion;

  // The motion gives way to the measurement from now on.
  void heed(int e) {
    const Measurement<D>& edge = graph_.edges[e];
    const Pose<D> relative = placed(edge.from).between(placed(edge.to));
    const TwistMap<D> own = map_.whitener(e);
    const TwistMap<D> slope = own * TwistMap<D>(prediction_slope(edge, relative) * lever(edge));
    const TwistMap<D> stiffness = slope.transpose() * slope;
    information_ += stiffness;
    wrench_ -= slope.transpose() * Twist<D>(own * edge.error(relative));
    add_product<kDof, kDof>(-stiffness, strain(edge, Samples::Zero()).data(), wrenches_.data(),
                            Fixed<FittedMap<D>::kSamples>());
    is_solved_ = false;
  }

  [[nodiscard]] Evidence weigh(int e) {
    solve();
    const Measurement<D>& edge = graph_.edges[e];
    const TwistMap<D> own = lever(edge);
    const TwistMap<D> covariance = FittedMap<D>::covariance(strain(edge, slack_)) + spread_;
    const Pose<D> relative = placed(edge.from).between(placed(edge.to));
    return map_.weigh(e, relative * pose_exp(Twist<D>(own * correction_)),
                      congruent(own, covariance));
  }

  // Whether it is turned to within a radian.
  [[nodiscard]] bool is_settled() {
    solve();
    return spread_.diagonal().template tail<kRotationDof<D>>().sum() < 1;
  }

 private:
  [[nodiscard]] bool moves(int pose) const { return map_.roots()[pose] == moving_; }
  [[nodiscard]] Pose<D> placed(int pose) const {
    return moves(pose) ? motion * poses_[pose] : poses_[pose];
  }

  // From a twist of the moving piece at the pivot to one of the measurement's relative pose.
  [[nodiscard]] TwistMap<D> lever(const Measurement<D>& edge) const {
    return (moves(edge.to) ? 1.0 : -1.0) * adjoint(placed(edge.to).between(pivot_));
  }

  // Adds how the measurement's moving end strays against its fixed one, within their own pieces.
  [[nodiscard]] Samples strain(const Measurement<D>& edge, Samples sum) const {
    for (const int end : {edge.from, edge.to}) {
      add_product<kDof, kDof>(moves(end) ? from_moving_ : from_fixed_, map_.samples(end).data(),
                              sum.data(), Fixed<FittedMap<D>::kSamples>());
    }
    return sum;
  }

  void solve() {
    if (std::exchange(is_solved_, true)) return;
    spread_ = inverse_of(information_);
    correction_ = spread_ * wrench_;
    slack_.setZero();
    add_product<kDof, kDof>(spread_, wrenches_.data(), slack_.data(),
                            Fixed<FittedMap<D>::kSamples>());
  }

  const InformedGraph<D>& graph_;
  const Poses<D>& poses_;
  const FittedMap<D>& map_;
  int moving_;
  Pose<D> pivot_;
  TwistMap<D> from_fixed_;
  TwistMap<D> from_moving_;
  TwistMap<D> information_ = TwistMap<D>::Zero();
  Twist<D> wrench_ = Twist<D>::Zero();
  Samples wrenches_ = Samples::Zero();
  bool is_solved_ = false;
  TwistMap<D> spread_;
  Twist<D> correction_;
  Samples slack_;
};

// The measurements between one pair of pieces. Each family has one vote.
template <int D>
class Vote {
 public:
  Vote(const Inference<D>& inference, const Hypothesis<D>& hypothesis, const FittedMap<D>& map,
       std::pair<int, int> pieces, std::vector<int> edges)
      : inference_(inference),
        graph_(inference.graph),
        hypothesis_(hypothesis),
        map_(map),
        pieces_(pieces),
        edges_(std::move(edges)) {
    const std::vector<Role>& roles = inference.survey.roles;
    PerRate counts{};
    for (std::size_t first = 0, last = 0; first < edges_.size(); first = last) {
      while (last < edges_.size() && roles[edges_[last]].family == roles[edges_[first]].family)
        ++last;
      const int e = edges_[(first + last) / 2];
      voters_.push_back({e, first, last, base_log_odds(hypothesis.model, roles[e], {})});
      ++counts[roles[e].rate];
    }
    // Until more agree, no more than one family in a class is taken to be true.
    for (Voter& voter : voters_) {
      const int rate = roles[voter.edge].rate;
      if (graph_.edges[voter.edge].certain) voter.log_odds = kOverwhelming;
      if (graph_.edges[voter.edge].certain || graph_.edges[voter.edge].is_step()) continue;
      voter.log_odds = std::min(
          voter.log_odds, std::log(kAssumedTrue[rate] / (kAssumedFalse[rate] + counts[rate] - 1)));
    }
    // Neighbours stay together, since only they can tell where a piece that drifts lies.
    const auto place = [&](const Voter& voter) {
      return inference.survey.places[graph_.edges[voter.edge].to];
    };
    std::stable_sort(voters_.begin(), voters_.end(),
                     [&](const Voter& a, const Voter& b) { return place(a) < place(b); });
    for (std::size_t k = 0; k < voters_.size(); ++k) {
      const Measurement<D>& edge = graph_.edges[voters_[k].edge];
      voters_[k].priority = {edge.certain || edge.is_step() ? kRates : roles[voters_[k].edge].rate,
                             mixed_bits(k / kDraws)};
    }
    std::stable_sort(voters_.begin(), voters_.end(),
                     [](const Voter& a, const Voter& b) { return a.priority > b.priority; });
    voters_.resize(std::min(voters_.size(), kMostVoters));
  }

  Join<D> decide(const EdgeFlags& barred) {
    std::vector<std::pair<const Voter*, Join<D>>> joins;
    std::size_t best = 0;
    // Lone measurements seldom outvote a step or a family.
    const Role& first = inference_.survey.roles[voters_.front().edge];
    const bool favoured = first.places && (first.rate > 1 || voters_.front().log_odds > kCloseCall);
    for (Voter& voter : voters_) {
      const bool alone = inference_.survey.roles[voter.edge].places && can_place(voter.edge);
      if (favoured && inference_.survey.roles[voter.edge].rate == 0 &&
          joins.size() >= kMostPlacements / 8)
        break;
      if (barred[voter.edge] != 0 || (alone && voter.has_agreed)) continue;
      joins.emplace_back(
          &voter,
          count(seeds_from(voter, alone ? 1 : std::max(2, graph_.edges[voter.edge].fewest()),
                           joins.size())));
      if (joins.back().second.support > joins[best].second.support) best = joins.size() - 1;
      if (joins.size() == kMostPlacements ||
          (joins[best].second.support > kOverwhelming && (alone || joins.size() >= 8)))
        break;
    }
    if (joins.empty()) return {};
    Join<D> join = std::move(joins[best].second);
    double rivals = std::exp(-join.support) + 1e-300;
    for (const auto& [seed, other] : joins) {
      if (!join.has(seed->edge)) rivals += std::exp(other.support - join.support);
    }
    join.log_odds = -std::log(rivals);
    return join;
  }

 private:
  struct Voter {
    int edge;
    std::size_t first;  // its family among the edges
    std::size_t last;
    double log_odds;
    bool has_agreed = false;
    bool is_harmless = false;
    std::pair<int, std::uint64_t> priority = {};
  };

  // A point places itself, but not the piece that it belongs to.
  [[nodiscard]] bool can_place(int e) const {
    return !graph_.is_point(graph_.edges[e].to) || graph_.is_point(pieces_.second);
  }

  // Far ones settle the turn of a piece, and near ones suit a piece that has drifted. So each is
  // the farthest of a few, which are drawn at random or, in turn, from beside the first.
  [[nodiscard]] std::vector<const Voter*> seeds_from(const Voter& first, std::size_t wanted,
                                                     std::size_t attempt) const {
    const auto place = [&](const Voter* voter) -> Vector<D> {
      const Measurement<D>& edge = graph_.edges[voter->edge];
      return edge.ties ? hypothesis_.poses[edge.to].translation
                       : Vector<D>(edge.pose.rotation * edge.lever);
    };
    std::vector<const Voter*> seeds{&first};
    for (std::size_t more = 1; more < wanted; ++more) {
      std::pair<double, const Voter*> best{-1e300, nullptr};
      for (std::size_t draw = 0; draw < std::min(kDraws, voters_.size()); ++draw) {
        const std::size_t number = attempt % 4 == 3
                                       ? &first - voters_.data() + draw
                                       : mixed_bits(kDraws * (kDraws * attempt + more) + draw);
        const Voter* voter = &voters_[number % voters_.size()];
        double gap = graph_.edges[voter->edge].ties == graph_.edges[first.edge].ties ? 1e300 : 0;
        for (const Voter* seed : seeds) gap = std::min(gap, (place(seed) - place(voter)).norm());

        if (gap > kRounding && gap > best.first) best = {gap, voter};
      }
      if (best.second != nullptr) seeds.push_back(best.second);
    }
    return seeds;
  }

  Join<D> count(const std::vector<const Voter*>& seeds) {
    Join<D> join{pieces_.first, pieces_.second, {}, {}};
    for (const Voter* seed : seeds) join.edges.push_back(seed->edge);
    Placement<D> placement(inference_, hypothesis_.poses, map_, pieces_.second, join.edges);
    join.motion = placement.motion;
    const auto log_ratio = [&](const Voter& voter, const Evidence& evidence) {
      // Two false sightings agree whenever they saw the same other thing. A world has more of those
      // than a graph of a few points.
      const double most = graph_.is_point(pieces_.second)
                              ? std::max(kCloseCall, std::log(graph_.points))
                              : kOverwhelming;
      return std::min(
          most, hypothesis_.model.log_ratio(inference_.survey.roles[voter.edge].group, evidence));
    };
    // The support if few are true, and if half of them are.
    std::array<double, 2> supports{0, -kCloseCall};
    for (const Voter* seed : seeds) {
      const double ratio =
          seed == seeds.front() ? 0 : log_ratio(*seed, placement.weigh(seed->edge));
      supports[0] += seed->log_odds + ratio;
      supports[1] += ratio;
      placement.heed(seed->edge);
    }
    std::vector<std::pair<Voter*, double>> ratios;
    for (Voter& voter : voters_) {
      if (std::find(seeds.begin(), seeds.end(), &voter) != seeds.end()) continue;
      const Evidence evidence = placement.weigh(voter.edge);
      const double ratio = ratios.emplace_back(&voter, log_ratio(voter, evidence)).second;
      voter.is_harmless = evidence.most_vagueness() < 2 * kHarmlessVagueness;
      supports[0] += std::max(0.0, voter.log_odds + ratio);
      supports[1] += std::max(ratio, 0.0) + std::log1p(std::exp(-std::abs(ratio))) - std::log(2.0);
    }
    join.support = std::max(supports[0], supports[1]);
    std::vector<const Voter*> agreeing = seeds;
    for (const auto& [voter, ratio] : ratios) {
      if (ratio + (supports[1] > supports[0] ? 0 : std::min(0.0, voter->log_odds)) < kCloseCall / 2)
        continue;
      voter->has_agreed = true;
      agreeing.push_back(voter);
    }
    join.settles =
        inference_.survey.roles[join.edges.front()].places && can_place(join.edges.front());
    for (std::size_t k = 0; k < agreeing.size(); ++k) {
      if (k >= seeds.size() && !join.settles) placement.heed(agreeing[k]->edge);
      std::vector<int>& edges =
          k < seeds.size() || !join.settles || agreeing[k]->is_harmless ? join.edges : join.waiting;
      edges.insert(edges.end(), edges_.begin() + agreeing[k]->first,
                   edges_.begin() + agreeing[k]->last);
    }
    join.settles =
        join.settles || (graph_.edges[join.edges.front()].ties && placement.is_settled());
    return join;
  }

  const Inference<D>& inference_;
  const InformedGraph<D>& graph_;
  const Hypothesis<D>& hypothesis_;
  const FittedMap<D>& map_;
  std::pair<int, int> pieces_;
  std::vector<int> edges_;
  std::vector<Voter> voters_;
};

}  // namespace

template <int D>
std::vector<Join<D>> propose_joins(const Inference<D>& inference, const Hypothesis<D>& hypothesis,
                                   const FittedMap<D>& map, const EdgeFlags& barred) {
  std::vector<std::tuple<std::pair<int, int>, int, int>> crossing;  // pieces, family, measurement
  for (int e = 0; e < inference.graph.size(); ++e) {
    const Measurement<D>& edge = inference.graph.edges[e];
    const Role& role = inference.survey.roles[e];
    if (!role.derived && !edge.is_range() && !map.predicts(edge))
      crossing.emplace_back(std::minmax(map.roots()[edge.from], map.roots()[edge.to]), role.family,
                            e);
  }
  std::sort(crossing.begin(), crossing.end());
  std::vector<std::size_t> starts;
  for (std::size_t k = 0; k < crossing.size(); ++k) {
    if (k == 0 || std::get<0>(crossing[k]) != std::get<0>(crossing[k - 1])) starts.push_back(k);
  }
  std::vector<int> candidates(inference.graph.poses);  // the families that could place each piece
  for (std::size_t k = 0; k < crossing.size(); ++k) {
    if (k > 0 && std::get<1>(crossing[k]) == std::get<1>(crossing[k - 1])) continue;
    ++candidates[std::get<0>(crossing[k]).first];
    ++candidates[std::get<0>(crossing[k]).second];
  }
  std::vector<Join<D>> joins(starts.size());
  starts.push_back(crossing.size());
  inference.run.pool().for_each(static_cast<Index>(joins.size()), 16, [&](Index pair) {
    std::vector<int> edges;
    for (std::size_t k = starts[pair]; k < starts[pair + 1]; ++k)
      edges.push_back(std::get<2>(crossing[k]));
    joins[pair] =
        Vote<D>(inference, hypothesis, map, std::get<0>(crossing[starts[pair]]), std::move(edges))
            .decide(barred);
    // Something put each piece in the graph.
    Join<D>& join = joins[pair];
    if (candidates[join.fixed] == 1 || candidates[join.moving] == 1)
      join.log_odds = std::max(join.log_odds, 1.0);
  });
  // Ranges say the least, so they wait for any other measurements that settle a piece.
  const auto is_due = [](const Join<D>& join) { return join.settles && join.log_odds > 0; };
  if (std::none_of(joins.begin(), joins.end(), is_due)) {
    for (Join<D>& join : propose_range_joins(inference, hypothesis, map, barred))
      joins.push_back(std::move(join));
  }
  joins.erase(std::remove_if(joins.begin(), joins.end(),
                             [](const Join<D>& join) { return join.edges.empty(); }),
              joins.end());
  std::stable_sort(joins.begin(), joins.end(),
                   [](const Join<D>& a, const Join<D>& b) { return a.log_odds > b.log_odds; });
  return joins;
}

template <int D>
Index make_joins(const WeightedGraph<D>& graph, const std::vector<int>& roots,
                 const std::vector<Join<D>>& joins, Hypothesis<D>& hypothesis) {
  if (joins.empty()) return 0;
  DisjointSets joined(graph.poses);
  WeightedGraph<D> forest{graph.poses, {}};
  for (const Join<D>& join : joins) {
    // A point that has just been placed would be a hinge.
    if (graph.is_point(join.moving) && joined.find(join.moving) != join.moving) continue;
    if (!joined.unite(join.fixed, join.moving)) continue;
    for (const int e : join.edges) {
      hypothesis.kept[e] = 1;
      hypothesis.weights[e] = 1;
    }
    forest.edges.push_back({join.fixed, join.moving, join.motion});
  }
  const Poses<D> motions = dead_reckoning(forest);
  for (int i = 0; i < graph.poses; ++i)
    hypothesis.poses[i] = motions[roots[i]] * hypothesis.poses[i];
  return forest.size();
}

template std::vector<Join<2>> propose_joins(const Inference<2>&, const Hypothesis<2>&,
                                            const FittedMap<2>&, const EdgeFlags&);
template std::vector<Join<3>> propose_joins(const Inference<3>&, const Hypothesis<3>&,
                                            const FittedMap<3>&, const EdgeFlags&);
template Index make_joins(const WeightedGraph<2>&, const std::vector<int>&,
                          const std::vector<Join<2>>&, Hypothesis<2>&);
template Index make_joins(const WeightedGraph<3>&, const std::vector<int>&,
                          const std::vector<Join<3>>&, Hypothesis<3>&);

}  // namespace certipose::internal
