#include "solvers/selection/survey/cycle_finder.h"

#include <numeric>

#include "src/sparse/counting_sort.h"

namespace certipose::internal {

template <int D>
CycleFinder<D>::CycleFinder(const InformedGraph<D>& graph, const Survey& survey,
                            const Track<D>& track, const std::vector<int>& edges)
    : graph_(graph), survey_(survey), track_(track), spans_(edges.size()) {
  const std::vector<int>& place_of = track.chain.place_of;
  const auto span_of = [&](std::size_t k) {
    const int e = edges[k];
    const auto [low, high] =
        std::minmax(place_of[graph.edges[e].from], place_of[graph.edges[e].to]);
    return Span{low, high, e};
  };
  starts_ = counting_sort(
      edges.size(), graph.poses, [&](std::size_t k) { return span_of(k).low; },
      [&](int k, int at) { spans_[at] = span_of(k); });
  for (int low = 0; low < graph.poses; ++low)
    std::sort(spans_.begin() + starts_[low], spans_.begin() + starts_[low + 1]);
}

template <int D>
auto CycleFinder<D>::first_from(int low, int high) const -> const Span* {
  return std::lower_bound(spans_.data() + starts_[low], spans_.data() + starts_[low + 1],
                          Span{low, high, 0});
}

template <int D>
std::array<int, 4> CycleFinder<D>::neighbours(int k) const {
  constexpr int kCount = 4;
  const std::vector<int>& piece_at = track_.chain.piece_at;
  const Span& span = spans_[k];
  std::array<std::pair<int, int>, kCount + 1> nearest;  // by steps
  nearest.fill({2 * Chain::kReach + 1, -1});
  const auto is_near = [&](int low) {
    return low < graph_.poses && piece_at[low] == piece_at[span.low] &&
           low - span.low < std::min(Chain::kReach + 1, nearest[kCount - 1].first);
  };
  for (int low = span.low; is_near(low); ++low) {
    const Span* const last = spans_.data() + starts_[low + 1];
    const Span* other = low == span.low ? &span + 1 : first_from(low, span.high - Chain::kReach);
    for (; other != last && other->high <= span.high + Chain::kReach; ++other) {
      if (piece_at[other->high] != piece_at[span.high]) continue;
      nearest[kCount] = {low - span.low + std::abs(other->high - span.high), other - spans_.data()};
      for (int i = kCount; i > 0 && nearest[i].first < nearest[i - 1].first; --i)
        std::swap(nearest[i], nearest[i - 1]);
    }
  }
  return {nearest[0].second, nearest[1].second, nearest[2].second, nearest[3].second};
}

template <int D>
void CycleFinder<D>::add_own_noise(int e, const Vector<D>& lever, Cycle& cycle) const {
  const AxisVariances& own = track_.stated[e];
  cycle.from_others[kShift][kShift] += own.shift;
  cycle.from_others[kShift][kTurn] += own.swing + own.turn * lever.squaredNorm() * (D - 1) / D;
  cycle.from_others[kTurn][kTurn] += own.turn;
}

template <int D>
void CycleFinder<D>::add_stretch(int first, int last, const Vector<D>& point, Cycle& cycle) const {
  const AxisVariances steps = track_.variances(std::min(first, last), std::max(first, last), point);
  cycle.from_steps[kShift][kShift] += steps.shift;
  cycle.from_steps[kShift][kTurn] += steps.swing;
  cycle.from_steps[kTurn][kTurn] += steps.turn;
}

// The miss is the error of the last measurement, whose ends the rest put at this relative pose.
template <int D>
void CycleFinder<D>::close(int e, const Pose<D>& relative, double way, Cycle& cycle) const {
  const Measurement<D>& edge = graph_.edges[e];
  const Axes axes = survey_.roles[e].axes;
  const Twist<D> error = edge.error(relative);
  for (int k = 0; k < kPoseDof<D>; ++k)
    cycle.miss[k < D ? kShift : kTurn] += has_axis(axes, axis_of<D>(k)) ? error[k] * error[k] : 0;
  add_own_noise(e, Vector<D>::Zero(), cycle);
  way += edge.pose.translation.norm() + survey_.length;
  cycle.extent = {std::pow(std::min(way, survey_.extent), 2), kPi * kPi};
  for (const Part part : kBothParts) {
    cycle.dimensions[part] = static_cast<std::uint8_t>(count_axes(axes, part));
    // Unless the measurement claims to be that precise.
    const double rounding = kRounding * (part == kShift ? way : 1);
    cycle.exact[part] =
        cycle.miss[part] <= std::min(rounding * rounding, cycle.from_others[part][part] / 100);
  }
}

template <int D>
Cycle CycleFinder<D>::ladder(int k, int neighbour) const {
  const Span& a = spans_[k];
  const Span& b = spans_[neighbour];
  const Measurement<D>& first = graph_.edges[a.edge];
  const Measurement<D>& second = graph_.edges[b.edge];
  const Poses<D>& poses = track_.poses;
  Cycle cycle;
  cycle.edges = {a.edge, b.edge, -1};
  // Steps that the cycle takes there and back cancel, whether they are true or not.
  std::array<int, 4> places{a.low, b.low, a.high, b.high};
  std::sort(places.begin(), places.end());
  cycle.stretches = {{{places[0], places[1]}, {places[2], places[3]}}};

  // The first measurement moves its far end's strand of odometry.
  const Pose<D> motion =
      poses[first.from] * first.pose * at_lever(poses[first.to], first.lever).inverse();
  const bool along = survey_.roles[a.edge].reversed == survey_.roles[b.edge].reversed;
  const Pose<D> near = along ? poses[second.from] : motion * poses[second.from];
  const Pose<D> far = along ? motion * poses[second.to] : poses[second.to];
  const Vector<D> point = (near * second.pose).translation;
  const Vector<D> unmoved = motion.rotation.transpose() * (point - motion.translation);
  const bool high_moves = !survey_.roles[a.edge].reversed;
  add_stretch(a.low, b.low, high_moves ? point : unmoved, cycle);
  add_stretch(a.high, b.high, high_moves ? unmoved : point, cycle);
  add_own_noise(a.edge, unmoved - poses[first.to].translation, cycle);
  const double way = track_.way(a.low, b.low) + std::abs(track_.way(a.high, b.high));
  close(b.edge, near.between(far), way + first.pose.translation.norm(), cycle);
  return cycle;
}

template <int D>
std::optional<Cycle> CycleFinder<D>::loop(int k) const {
  const auto [low, high, e] = spans_[k];
  if (track_.chain.piece_at[low] != track_.chain.piece_at[high]) return std::nullopt;
  const Measurement<D>& edge = graph_.edges[e];
  Cycle cycle;
  cycle.edges[0] = e;
  cycle.stretches[0] = {low, high};
  add_stretch(low, high, track_.poses[edge.to].translation, cycle);
  close(e, track_.poses[edge.from].between(track_.poses[edge.to]), track_.way(low, high), cycle);
  return cycle;
}

template <int D>
void CycleFinder<D>::for_triangles(int k, int most,
                                   const std::function<bool(const Cycle&)>& visit) const {
  if (!pattern_) {  // its links ascend, since the spans do
    std::vector<Ends> ends;
    for (const Span& span : spans_) ends.push_back({span.low, span.high});
    pattern_.emplace(graph_.poses, std::move(ends));
  }
  const std::vector<int>& place_of = track_.chain.place_of;
  const Measurement<D>& last = graph_.edges[edge(k)];
  const Slice<Link> out = pattern_->links(place_of[last.from]);
  const Slice<Link> back = pattern_->links(place_of[last.to]);
  for (const Link *a = out.begin(), *b = back.begin();
       a != out.end() && b != back.end() && most > 0;) {
    if (a->neighbour != b->neighbour) {
      ++(a->neighbour < b->neighbour ? a : b);
      continue;
    }
    Cycle cycle;
    cycle.edges = {edge(a++->edge), edge(b++->edge), edge(k)};
    const Measurement<D>& first = graph_.edges[cycle.edges[0]];
    const Measurement<D>& second = graph_.edges[cycle.edges[1]];
    const Pose<D> middle = first.from == last.from ? first.pose : first.pose.inverse();
    const Pose<D> rest = second.to == last.to ? second.pose : second.pose.inverse();
    const Pose<D> whole = middle * rest;
    add_own_noise(cycle.edges[0], (first.from == last.from ? rest : whole).translation, cycle);
    add_own_noise(cycle.edges[1], second.to == last.to ? Vector<D>::Zero() : rest.translation,
                  cycle);
    close(edge(k), whole, middle.translation.norm() + rest.translation.norm(), cycle);
    most = visit(cycle) ? 0 : most - 1;
  }
}

template class CycleFinder<2>;
template class CycleFinder<3>;

}  // namespace certipose::internal
