#include "solvers/selection/noise/short_cycles.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace certipose::internal {
namespace {

// More would add chance agreements, and little else.
constexpr int kNearestCycles = 3;

// Enough to find the noise scale when only one triangle in a hundred is true.
constexpr std::size_t kMostTriangles = 8192;
constexpr std::size_t kEnoughCycles = 64;

// A closure between two places of the chain.
struct Span {
  int low;
  int high;
  int edge;

  bool operator<(const Span& other) const {
    return std::tie(low, high, edge) < std::tie(other.low, other.high, other.edge);
  }
};

// Composes a cycle edge by edge, and sums the noise on the way.
template <int D>
class Walk {
 public:
  Walk(const InformedGraph<D>& graph, const StatedNoise& stated, int start, Cycle& cycle)
      : graph_(graph), stated_(stated), at_(start), cycle_(cycle) {
    cycle.shift_dimensions = D;
    cycle.turn_dimensions = kRotationDof<D>;
  }

  void cross(int e) {
    const Measurement<D>& edge = graph_.edges[e];
    const bool forward = edge.from == at_;
    const Vector<D> before = pose_.translation;
    pose_ = pose_ * (forward ? edge.pose : edge.pose.inverse());
    at_ = forward ? edge.to : edge.from;

    const auto& [shift, swing, turn] = stated_.variances[e];
    const double lever = (forward ? pose_.translation : before).squaredNorm();
    cycle_.shift_variance[stated_.groups[e]] += shift;
    cycle_.swing_variance[stated_.groups[e]] += swing + turn * lever * (D - 1) / D;
    cycle_.turn_variance[stated_.groups[e]] += turn;
    cycle_.squared_extent += edge.pose.translation.squaredNorm();
    if (!edge.measures_translation()) cycle_.shift_dimensions = 0;
    if (!edge.measures_rotation()) cycle_.turn_dimensions = 0;
  }

  void follow(int goal) {
    const Chain& chain = stated_.chain;
    for (int place = chain.place_of[at_]; place != goal; place = chain.place_of[at_]) {
      cross(chain.step_after[place < goal ? place : place - 1]);
    }
  }

  void close() {
    if (cycle_.shift_dimensions > 0) cycle_.squared_shift = pose_.translation.squaredNorm();
    if (cycle_.turn_dimensions > 0)
      cycle_.squared_turn = rotation_log(pose_.rotation).squaredNorm();
  }

  // Compares the distance walked with that between two priors. Where they have no height, a longer
  // walk may have climbed, and false is returned.
  bool close_through_world(int first, int second) {
    const Measurement<D>& start = graph_.edges[first];
    const Measurement<D>& end = graph_.edges[second];
    const bool level = start.kind == Kind::kHorizontal || end.kind == Kind::kHorizontal;
    Vector<D> between = start.pose.translation - end.pose.translation;
    if (level) between[D - 1] = 0;
    const double apart = between.norm();
    const double walked = (at_lever(pose_, end.lever).translation - start.lever).norm();
    cycle_.squared_shift = std::pow(walked - apart, 2);
    cycle_.squared_extent += apart * apart;
    for (const int e : {first, second})
      cycle_.shift_variance[kPriors] += stated_.variances[e].shift;
    cycle_.shift_dimensions = 1;
    cycle_.turn_dimensions = 0;
    return !level || walked <= apart;
  }

  // Puts the origin at the point that this sighting, from the walk's pose, sees.
  void start_at_point(int e) {
    const Measurement<D>& sighting = graph_.edges[e];
    pose_.translation = -sighting.pose.translation;
    cycle_.shift_variance[kSightings] += stated_.variances[e].shift;
    cycle_.squared_extent += sighting.pose.translation.squaredNorm();
    cycle_.through_point = true;
  }

 private:
  const InformedGraph<D>& graph_;
  const StatedNoise& stated_;
  int at_;
  Cycle& cycle_;
  Pose<D> pose_;
};

template <int D>
class CycleFinder {
 public:
  CycleFinder(const InformedGraph<D>& graph, const StatedNoise& stated)
      : graph_(graph), stated_(stated), chain_(stated.chain), starts_(graph.poses + 1) {
    for (int e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      if (edge.source != Source::kClosure || !edge.measures_rotation()) continue;
      const auto [low, high] = std::minmax(chain_.place_of[edge.from], chain_.place_of[edge.to]);
      spans_.push_back({low, high, e});
      ++starts_[low + 1];
    }
    std::sort(spans_.begin(), spans_.end());
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  [[nodiscard]] Index closures() const { return static_cast<Index>(spans_.size()); }

  // Two closures, by their places in the chain's order.
  using Pair = std::array<int, 2>;

  // With the closures that come after it, so that each pair is met once.
  void add_neighbours(Index s, std::vector<Pair>& pairs) const {
    const Span& span = spans_[s];
    std::array<std::pair<int, const Span*>, kNearestCycles + 1> nearest;
    nearest.fill({2 * Chain::kReach + 1, nullptr});
    const auto is_near = [&](int low) {
      return low < graph_.poses && chain_.piece_at[low] == chain_.piece_at[span.low] &&
             low - span.low < std::min(Chain::kReach + 1, nearest[kNearestCycles - 1].first);
    };
    for (int low = span.low; is_near(low); ++low) {
      const Span* const last = spans_.data() + starts_[low + 1];
      const Span* other = low == span.low ? &span + 1 : first_from(low, span.high - Chain::kReach);
      for (; other != last && other->high <= span.high + Chain::kReach; ++other) {
        const int steps = low - span.low + std::abs(other->high - span.high);
        if (chain_.piece_at[other->high] != chain_.piece_at[span.high]) continue;
        nearest[kNearestCycles] = {steps, other};
        for (int k = kNearestCycles; k > 0 && steps < nearest[k - 1].first; --k) {
          std::swap(nearest[k], nearest[k - 1]);
        }
      }
    }
    for (int k = 0; k < kNearestCycles && nearest[k].second != nullptr; ++k) {
      pairs.push_back({static_cast<int>(s), static_cast<int>(nearest[k].second - spans_.data())});
    }
  }

  [[nodiscard]] Cycle cycle_of(const Pair& pair) const {
    return neighbour_cycle(spans_[pair[0]], spans_[pair[1]]);
  }

  void add_triangles(LargeVector<Cycle>& cycles) const {
    const std::size_t each = 1 + kMostTriangles / (spans_.size() + 1);
    for (const Span& first : spans_) {
      std::size_t found = 0;
      for (int s = starts_[first.high]; s < starts_[first.high + 1] && found < each; ++s) {
        const Span* const third = first_from(first.low, spans_[s].high);
        if (third == spans_.data() + starts_[first.low + 1] || third->high != spans_[s].high)
          continue;
        Cycle& cycle = cycles.emplace_back();
        cycle.closures = {first.edge, spans_[s].edge, third->edge};
        Walk<D> walk(graph_, stated_, chain_.pose_at[first.low], cycle);
        for (const int e : cycle.closures) walk.cross(e);
        walk.close();
        ++found;
      }
      if (cycles.size() >= kMostTriangles) return;
    }
  }

 private:
  // The first closure from `low` whose other end is at `high` or later.
  [[nodiscard]] const Span* first_from(int low, int high) const {
    return std::lower_bound(spans_.data() + starts_[low], spans_.data() + starts_[low + 1],
                            Span{low, high, 0});
  }

  [[nodiscard]] Cycle neighbour_cycle(const Span& first, const Span& second) const {
    Cycle cycle;
    cycle.closures = {first.edge, second.edge, -1};
    // Steps that the cycle takes there and back cancel, whether they are true or not.
    std::array<int, 4> places{first.low, second.low, first.high, second.high};
    std::sort(places.begin(), places.end());
    cycle.stretches = {{{places[0], places[1]}, {places[2], places[3]}}};
    Walk<D> walk(graph_, stated_, chain_.pose_at[first.low], cycle);
    walk.cross(first.edge);
    walk.follow(second.high);
    walk.cross(second.edge);
    walk.follow(first.low);
    walk.close();
    return cycle;
  }

  const InformedGraph<D>& graph_;
  const StatedNoise& stated_;
  const Chain& chain_;
  std::vector<Span> spans_;
  std::vector<int> starts_;  // of each place's spans
};

// Each prior with the next two along the chain, so that one false prior leaves no step unchecked.
template <int D>
void add_world_cycles(const InformedGraph<D>& graph, const StatedNoise& stated,
                      LargeVector<Cycle>& cycles) {
  const std::vector<int> priors = priors_along(graph, stated.chain);
  for (std::size_t k = 0; k < priors.size(); ++k) {
    for (std::size_t next = k + 1; next < std::min(k + 3, priors.size()); ++next) {
      if (const auto cycle = world_cycle(graph, stated, priors[k], priors[next]))
        cycles.push_back(*cycle);
    }
  }
}

template <int D>
Cycle point_cycle(const InformedGraph<D>& graph, const StatedNoise& stated, int first, int second) {
  const std::vector<int>& place_of = stated.chain.place_of;
  Cycle cycle;
  cycle.closures = {first, second, -1};
  const auto [low, high] =
      std::minmax(place_of[graph.edges[first].from], place_of[graph.edges[second].from]);
  cycle.stretches[0] = {low, high};
  Walk<D> walk(graph, stated, graph.edges[first].from, cycle);
  walk.start_at_point(first);
  walk.follow(place_of[graph.edges[second].from]);
  walk.cross(second);
  walk.close();
  return cycle;
}

// Each sighting with the next two of its point, however many poses see that.
template <int D>
void add_point_cycles(const InformedGraph<D>& graph, const StatedNoise& stated,
                      LargeVector<Cycle>& cycles) {
  std::vector<Span> tracks;  // from the point to the place that sees it
  for (int e = 0; e < graph.size() && graph.points > 0; ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source == Source::kSighting)
      tracks.push_back({edge.to, stated.chain.place_of[edge.from], e});
  }
  std::sort(tracks.begin(), tracks.end());
  cycles.reserve(cycles.size() + 2 * tracks.size());
  for (std::size_t k = 0; k < tracks.size(); ++k) {
    for (std::size_t next = k + 1; next < std::min(k + 3, tracks.size()); ++next) {
      const int first = tracks[k].edge;
      const int second = tracks[next].edge;
      if (tracks[k].low != tracks[next].low ||
          !stated.chain.are_neighbours(graph.edges[first].from, graph.edges[second].from))
        break;
      const Cycle cycle = point_cycle(graph, stated, first, second);
      if (cycle.shift_dimensions > 0) cycles.push_back(cycle);
    }
  }
}

}  // namespace

template <int D>
std::vector<int> priors_along(const WeightedGraph<D>& graph, const Chain& chain) {
  std::vector<int> priors;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source == Source::kPrior && !edge.hold && edge.measures_translation())
      priors.push_back(e);
  }
  std::stable_sort(priors.begin(), priors.end(), [&](int a, int b) {
    return chain.place_of[graph.edges[a].to] < chain.place_of[graph.edges[b].to];
  });
  return priors;
}

template <int D>
std::optional<Cycle> world_cycle(const InformedGraph<D>& graph, const StatedNoise& stated,
                                 int first, int second) {
  const Chain& chain = stated.chain;
  const int low = chain.place_of[graph.edges[first].to];
  const int high = chain.place_of[graph.edges[second].to];
  if (chain.piece_at[low] != chain.piece_at[high]) return std::nullopt;
  Cycle cycle;
  cycle.closures = {first, second, -1};
  cycle.stretches[0] = {low, high};
  Walk<D> walk(graph, stated, chain.pose_at[low], cycle);
  walk.follow(high);
  if (cycle.shift_dimensions == 0 || !walk.close_through_world(first, second)) return std::nullopt;
  return cycle;
}

template <int D>
Cycle parallel_cycle(const InformedGraph<D>& graph, const StatedNoise& stated, int edge,
                     int other) {
  if (graph.edges[edge].source == Source::kSighting) return point_cycle(graph, stated, edge, other);
  Cycle cycle;
  const int start = graph.edges[edge].from;
  Walk<D> walk(graph, stated, start, cycle);
  walk.cross(edge);
  if (other >= 0) {
    const Measurement<D>& back = graph.edges[other];
    const bool alike = stated.sites[back.to] == stated.sites[graph.edges[edge].to];
    walk.follow(stated.chain.place_of[alike ? back.to : back.from]);
    walk.cross(other);
  } else {
    const auto [low, high] =
        std::minmax(stated.chain.place_of[start], stated.chain.place_of[graph.edges[edge].to]);
    cycle.stretches[0] = {low, high};
  }
  walk.follow(stated.chain.place_of[start]);
  walk.close();
  return cycle;
}

template <int D>
LargeVector<Cycle> short_cycles(const InformedGraph<D>& graph, const StatedNoise& stated,
                                ThreadPool& pool, Index stride) {
  constexpr Index kGrain = 256;
  const CycleFinder<D> finder(graph, stated);
  const Index count = (finder.closures() + stride - 1) / stride;
  using Pairs = std::vector<typename CycleFinder<D>::Pair>;
  std::vector<Pairs> parts(count / kGrain + 1);
  pool.for_each(count, kGrain,
                [&](Index s) { finder.add_neighbours(s * stride, parts[s / kGrain]); });
  Pairs pairs;
  for (const Pairs& part : parts) pairs.insert(pairs.end(), part.begin(), part.end());
  LargeVector<Cycle> cycles(pairs.size());
  pool.for_each(static_cast<Index>(pairs.size()), kGrain,
                [&](Index k) { cycles[k] = finder.cycle_of(pairs[k]); });
  if (cycles.size() < kEnoughCycles) finder.add_triangles(cycles);
  if (stride > 1) return cycles;
  add_world_cycles(graph, stated, cycles);
  add_point_cycles(graph, stated, cycles);
  return cycles;
}

template std::vector<int> priors_along(const WeightedGraph<2>&, const Chain&);
template std::vector<int> priors_along(const WeightedGraph<3>&, const Chain&);
template std::optional<Cycle> world_cycle(const InformedGraph<2>&, const StatedNoise&, int, int);
template std::optional<Cycle> world_cycle(const InformedGraph<3>&, const StatedNoise&, int, int);
template Cycle parallel_cycle(const InformedGraph<2>&, const StatedNoise&, int, int);
template Cycle parallel_cycle(const InformedGraph<3>&, const StatedNoise&, int, int);
template LargeVector<Cycle> short_cycles(const InformedGraph<2>&, const StatedNoise&, ThreadPool&,
                                         Index);
template LargeVector<Cycle> short_cycles(const InformedGraph<3>&, const StatedNoise&, ThreadPool&,
                                         Index);

}  // namespace certipose::internal
