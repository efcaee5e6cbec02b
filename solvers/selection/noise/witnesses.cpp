#include "solvers/selection/noise/witnesses.h"

#include <algorithm>

#include "solvers/selection/noise/quantile.h"
#include "solvers/selection/noise/short_cycles.h"

namespace certipose::internal {
namespace {

// A cycle shows dependence if it closes this many times more tightly, in both parts, than the lower
// quartile of the others. An independent one does so about once in a thousand times.
constexpr double kTighterBy = 5;
// Enough closures to find a quartile.
constexpr Index kMostClosures = 512;
// The earlier measurements between the same sites that one is compared with.
constexpr std::size_t kMostParallels = 8;

// The front end has filled in no turn at all, and says that it may be off by any.
template <int D>
bool has_placeholder_rotation(const Measurement<D>& edge) {
  return edge.kind == Kind::kPose && !edge.hold && edge.rotation_weight < 1 / kPi &&
         edge.pose.rotation.isIdentity(0);
}

template <int D>
class DerivationFinder {
 public:
  DerivationFinder(const InformedGraph<D>& graph, const StatedNoise& stated, ThreadPool& pool)
      : graph_(graph), stated_(stated), pool_(pool), is_step_(graph.size()) {
    int moves = 0;
    for (const int e : stated.chain.step_after) {
      moves_before_.push_back(moves);
      if (e < 0) continue;
      is_step_[e] = 1;
      moves += stated.sites[graph.edges[e].from] != stated.sites[graph.edges[e].to] ? 1 : 0;
    }
  }

  std::vector<std::pair<int, int>> find() {
    std::vector<std::pair<std::uint64_t, int>> by_sites;
    for (int e = 0; e < graph_.size(); ++e) {
      const Measurement<D>& edge = graph_.edges[e];
      const auto [low, high] = std::minmax(stated_.sites[edge.from], stated_.sites[edge.to]);
      if (is_step_[e] == 0 && !edge.hold)
        by_sites.emplace_back(static_cast<std::uint64_t>(low) << 32 | static_cast<unsigned>(high),
                              e);
    }
    std::sort(by_sites.begin(), by_sites.end());
    for (std::size_t k = 0; k < by_sites.size(); ++k) {
      if (k == 0 || by_sites[k].first != by_sites[k - 1].first) parallels_.clear();
      const int e = by_sites[k].second;
      if (!is_derived(e) && parallels_.size() < kMostParallels) parallels_.push_back(e);
    }
    return std::move(derivations_);
  }

 private:
  // Steps at rest do not count.
  [[nodiscard]] bool is_local(const Measurement<D>& edge) const {
    const int from = stated_.chain.place_of[edge.from];
    const int to = stated_.chain.place_of[edge.to];
    return stated_.chain.piece_at[from] == stated_.chain.piece_at[to] &&
           std::abs(moves_before_[from] - moves_before_[to]) <= Chain::kReach;
  }

  bool is_derived(int e) {
    const Measurement<D>& edge = graph_.edges[e];
    if (edge.certain) return false;
    if (edge.measures_rotation() && is_local(edge)) {
      const Cycle cycle = parallel_cycle(graph_, stated_, e, -1);
      const StatedNoise::Motion miss{
          static_cast<float>(std::sqrt(cycle.squared_shift) / stated_.length),
          static_cast<float>(std::sqrt(cycle.squared_turn))};
      const bool both_rest =
          stated_.sites[edge.from] == stated_.sites[edge.to] && miss.is_at_rest();
      if ((both_rest || is_too_tight(cycle)) &&
          (cycle.shift_dimensions > 0) == edge.measures_translation()) {
        cycle.for_each_step(stated_.chain, [&](int step) { derivations_.emplace_back(e, step); });
        return true;
      }
    }
    for (const int other : parallels_) {
      if (graph_.edges[other].kind != edge.kind || graph_.edges[other].lever != edge.lever ||
          !is_too_tight(parallel_cycle(graph_, stated_, e, other)))
        continue;
      derivations_.emplace_back(e, other);
      return true;
    }
    return false;
  }

  bool is_too_tight(const Cycle& cycle) {
    if (!limits_) limits_ = squared_limits();
    if (cycle.is_exact()) return true;
    return cycle.squared_shift <= (*limits_)[0] && cycle.squared_turn <= (*limits_)[1];
  }

  // From the cycles of closures between distant poses, which cannot be composed of odometry. With
  // too few of those, only the digits of a file can tell.
  [[nodiscard]] std::array<double, 2> squared_limits() const {
    std::array<std::vector<double>, 2> misses;
    const auto loops = std::count(stated_.groups.begin(), stated_.groups.end(), kLoops);
    for (const Cycle& cycle : short_cycles(graph_, stated_, pool_, 1 + loops / kMostClosures)) {
      const auto has_local = [&](int e) { return e >= 0 && is_local(graph_.edges[e]); };
      bool moves = cycle.is_triangle();
      cycle.for_each_step(stated_.chain,
                          [&](int e) { moves = moves || !stated_.motions[e].is_at_rest(); });
      if (cycle.turn_dimensions == 0 || !moves ||
          std::any_of(cycle.closures.begin(), cycle.closures.end(), has_local))
        continue;
      misses[0].push_back(cycle.squared_shift);
      misses[1].push_back(cycle.squared_turn);
    }
    constexpr double kDigits = 5e-5;
    std::array<double, 2> limits{std::pow(kDigits * stated_.length, 2), kDigits * kDigits};
    // Most of those cycles may be false, and their misses say nothing of the noise.
    constexpr double kCoarsest = 1e-3;
    for (int part = 0; part < 2 && !misses[part].empty(); ++part) {
      limits[part] = std::min(quantile(misses[part], 0.25) / (kTighterBy * kTighterBy),
                              limits[part] * std::pow(kCoarsest / kDigits, 2));
    }
    return limits;
  }

  const InformedGraph<D>& graph_;
  const StatedNoise& stated_;
  ThreadPool& pool_;
  EdgeFlags is_step_;
  std::vector<int> moves_before_;  // each place
  std::vector<int> parallels_;
  std::optional<std::array<double, 2>> limits_;
  std::vector<std::pair<int, int>> derivations_;
};

}  // namespace

template <int D>
Witnesses<D>::Witnesses(const InformedGraph<D>& graph, ThreadPool& pool)
    : whole_(graph), stated_(std::in_place, graph), numbers_(graph.size()) {
  derivations_ = DerivationFinder<D>(graph, *stated_, pool).find();
  for (const auto& derivation : derivations_) numbers_[derivation.first] = -1;
  for (int e = 0; e < graph.size(); ++e) {
    if (numbers_[e] < 0) continue;
    numbers_[e] = static_cast<int>(originals_.size());
    originals_.push_back(e);
  }
  if (derivations_.empty() &&
      std::none_of(graph.edges.begin(), graph.edges.end(), has_placeholder_rotation<D>))
    return;

  reduced_ = InformedGraph<D>{{graph.poses, narrowed(graph.edges), graph.points},
                              narrowed(graph.whiteners)};
  for (Index e = 0; e < reduced_->size(); ++e) {
    Measurement<D>& edge = reduced_->edges[e];
    if (!has_placeholder_rotation(edge) || edge.source == Source::kOdometry) continue;
    edge.kind = Kind::kPosition;
    edge.rotation_weight = 0;
    reduced_->whiteners[e].template rightCols<kRotationDof<D>>().setZero();
  }
  stated_.emplace(*reduced_);
}

template class Witnesses<2>;
template class Witnesses<3>;

}  // namespace certipose::internal
