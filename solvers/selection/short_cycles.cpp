#include "solvers/selection/short_cycles.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace certipose::internal {
namespace {

// Closures are neighbours if both ends lie within this many steps. Front ends that close a loop
// at every fifth or tenth pose still give runs.
constexpr int kReach = 12;

// More would add chance agreements, and little else.
constexpr int kNeighbours = 3;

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
  Walk(const WeightedGraph<D>& graph, int start, Cycle& cycle)
      : graph_(graph), at_(start), cycle_(cycle) {}

  void cross(int e) {
    const Measurement<D>& edge = graph_.edges[e];
    const bool forward = edge.from == at_;
    const Vector<D> before = pose_.translation;
    pose_ = pose_ * (forward ? edge.pose : edge.pose.inverse());
    at_ = forward ? edge.to : edge.from;

    const int share = edge.source == Source::kOdometry ? 0 : 1;
    const double turn = 1 / (edge.rotation_weight * edge.rotation_weight);
    const double lever = (forward ? pose_.translation : before).squaredNorm();
    cycle_.turn_variance[share] += turn;
    cycle_.swing_variance[share] += turn * lever * (D - 1) / D;
    cycle_.squared_extent += edge.pose.translation.squaredNorm();
    if (!edge.measures_translation()) {
      cycle_.has_shift = false;
    } else {
      cycle_.shift_variance[share] += 1 / (edge.translation_weight * edge.translation_weight);
    }
  }

  void follow(const Chain& chain, int goal) {
    for (int place = chain.place_of[at_]; place != goal; place = chain.place_of[at_]) {
      cross(chain.step_after[place < goal ? place : place - 1]);
    }
  }

  void close() {
    cycle_.squared_shift = pose_.translation.squaredNorm();
    cycle_.squared_turn = rotation_log(pose_.rotation).squaredNorm();
  }

 private:
  const WeightedGraph<D>& graph_;
  int at_;
  Cycle& cycle_;
  Pose<D> pose_;
};

template <int D>
class CycleFinder {
 public:
  CycleFinder(const WeightedGraph<D>& graph, const Chain& chain)
      : graph_(graph), chain_(chain), starts_(graph.poses + 1), pieces_(graph.poses) {
    for (int e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      if (edge.source != Source::kClosure || !edge.measures_rotation()) continue;
      const auto [low, high] = std::minmax(chain.place_of[edge.from], chain.place_of[edge.to]);
      spans_.push_back({low, high, e});
      ++starts_[low + 1];
    }
    std::sort(spans_.begin(), spans_.end());
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (int place = 1; place < graph.poses; ++place) {
      pieces_[place] = pieces_[place - 1] + (chain.step_after[place - 1] < 0 ? 1 : 0);
    }
  }

  [[nodiscard]] Index closures() const { return static_cast<Index>(spans_.size()); }

  // With the closures that come after it, so that each pair is met once.
  void add_neighbour_cycles(Index s, std::vector<Cycle>& cycles) const {
    const Span& span = spans_[s];
    std::array<std::pair<int, const Span*>, kNeighbours + 1> nearest;
    nearest.fill({2 * kReach + 1, nullptr});
    const auto is_near = [&](int low) {
      return low < graph_.poses && pieces_[low] == pieces_[span.low] &&
             low - span.low < std::min(kReach + 1, nearest[kNeighbours - 1].first);
    };
    for (int low = span.low; is_near(low); ++low) {
      const Span* const last = spans_.data() + starts_[low + 1];
      const Span* other = low == span.low ? &span + 1 : first_from(low, span.high - kReach);
      for (; other != last && other->high <= span.high + kReach; ++other) {
        const int steps = low - span.low + std::abs(other->high - span.high);
        if (pieces_[other->high] != pieces_[span.high]) continue;
        nearest[kNeighbours] = {steps, other};
        for (int k = kNeighbours; k > 0 && steps < nearest[k - 1].first; --k) {
          std::swap(nearest[k], nearest[k - 1]);
        }
      }
    }
    for (int k = 0; k < kNeighbours && nearest[k].second != nullptr; ++k) {
      cycles.push_back(neighbour_cycle(span, *nearest[k].second));
    }
  }

  void add_triangles(std::vector<Cycle>& cycles) const {
    const std::size_t each = 1 + kMostTriangles / (spans_.size() + 1);
    for (const Span& first : spans_) {
      std::size_t found = 0;
      for (int s = starts_[first.high]; s < starts_[first.high + 1] && found < each; ++s) {
        const Span* const third = first_from(first.low, spans_[s].high);
        if (third == spans_.data() + starts_[first.low + 1] || third->high != spans_[s].high)
          continue;
        Cycle& cycle = cycles.emplace_back();
        cycle.closures = {first.edge, spans_[s].edge, third->edge};
        Walk<D> walk(graph_, chain_.pose_at[first.low], cycle);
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
    Walk<D> walk(graph_, chain_.pose_at[first.low], cycle);
    walk.cross(first.edge);
    walk.follow(chain_, second.high);
    walk.cross(second.edge);
    walk.follow(chain_, first.low);
    walk.close();
    return cycle;
  }

  const WeightedGraph<D>& graph_;
  const Chain& chain_;
  std::vector<Span> spans_;
  std::vector<int> starts_;  // of each place's spans
  std::vector<int> pieces_;  // for each place, the unbroken piece of chain that it lies on
};

}  // namespace

template <int D>
Chain odometry_chain(const WeightedGraph<D>& graph) {
  std::vector<Ends> ends;
  std::vector<int> edges;
  for (int e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.source != Source::kOdometry || !edge.measures_rotation()) continue;
    ends.push_back({edge.from, edge.to});
    edges.push_back(e);
  }
  const BlockPattern odometry(graph.poses, std::move(ends));
  Chain chain{{}, std::vector<int>(graph.poses, -1), {}};
  const auto walk_from = [&](int pose) {
    while (chain.place_of[pose] < 0) {
      chain.place_of[pose] = static_cast<int>(chain.pose_at.size());
      chain.pose_at.push_back(pose);
      const auto links = odometry.links(pose);
      const Link* const onward = std::find_if(links.begin(), links.end(), [&](const Link& link) {
        return chain.place_of[link.neighbour] < 0;
      });
      chain.step_after.push_back(onward == links.end() ? -1 : edges[onward->edge]);
      if (onward != links.end()) pose = onward->neighbour;
    }
  };
  for (int pose = 0; pose < graph.poses; ++pose) {
    if (odometry.links(pose).size() < 2) walk_from(pose);
  }
  for (int pose = 0; pose < graph.poses; ++pose) walk_from(pose);
  return chain;
}

template <int D>
std::vector<Cycle> short_cycles(const WeightedGraph<D>& graph, const Chain& chain,
                                ThreadPool& pool) {
  constexpr Index kGrain = 256;
  const CycleFinder<D> finder(graph, chain);
  std::vector<std::vector<Cycle>> parts(finder.closures() / kGrain + 1);
  pool.for_each(finder.closures(), kGrain,
                [&](Index s) { finder.add_neighbour_cycles(s, parts[s / kGrain]); });
  std::vector<Cycle> cycles;
  cycles.reserve(
      std::accumulate(parts.begin(), parts.end(), std::size_t{0},
                      [](std::size_t sum, const auto& part) { return sum + part.size(); }));
  for (const std::vector<Cycle>& part : parts)
    cycles.insert(cycles.end(), part.begin(), part.end());
  if (cycles.size() < kEnoughCycles) finder.add_triangles(cycles);
  return cycles;
}

template Chain odometry_chain(const WeightedGraph<2>&);
template Chain odometry_chain(const WeightedGraph<3>&);
template std::vector<Cycle> short_cycles(const WeightedGraph<2>&, const Chain&, ThreadPool&);
template std::vector<Cycle> short_cycles(const WeightedGraph<3>&, const Chain&, ThreadPool&);

}  // namespace certipose::internal
