#include "solvers/selection/evidence/null_density.h"

#include <algorithm>
#include <cmath>

#include "solvers/problem/hashing.h"

namespace certipose::internal {
namespace {

constexpr double kLog2 = 0.6931471805599453;

// A radius of 4 holds every rotation.
constexpr double kLeastTurn = 4.0 / (1 << 23);

// A cell with fewer samples takes the density of the densest larger one.
constexpr double kLeastSamples = 4;

// False edges may land nearer the truth than chance does. Those that are this many radians off show
// how near, if there are enough closures that no one of them stands for many samples.
constexpr double kPlainlyFalseTurn = 1;
constexpr std::size_t kEnoughClosures = 256;

struct SquaredMiss {
  double shift;
  double turn;
};

// The squared angle comes from its series in the squared chord.
template <int D>
SquaredMiss squared_miss(const Pose<D>& measured, const Pose<D>& relative) {
  const double chord = (relative.rotation - measured.rotation).squaredNorm() / 2;
  return {(relative.translation - measured.translation).squaredNorm(),
          chord * (1 + chord / 12 + chord * chord / 90)};
}

// The cell, not rounded, of a squared radius.
double cell_of(double squared_radius, double least_radius) {
  const double ratio = squared_radius / (least_radius * least_radius);
  return ratio < 1e38 ? std::log2(std::max(1.0F, static_cast<float>(ratio))) / 2
                      : std::log2(ratio) / 2;
}

int enclosing_cell(double squared_radius, double least_radius, int cells) {
  const double ratio = squared_radius / (least_radius * least_radius);
  return ratio > 1 ? std::min(cells - 1, std::ilogb(ratio) / 2 + 1) : 0;
}

}  // namespace

template <int D>
double NullDensity<D>::log_shift_volume(double radius) {
  return std::log(D == 2 ? kPi : 4 * kPi / 3) + D * std::log(radius);
}

template <int D>
double NullDensity<D>::log_turn_volume(double radius) {
  return D == 2 ? std::log(2 * radius) : log_shift_volume(radius);
}

template <int D>
NullDensity<D>::NullDensity(const WeightedGraph<D>& graph, const Poses<D>& poses,
                            const StatedNoise& stated, ThreadPool& pool)
    : least_shift_(stated.length / (1 << 20)) {
  std::vector<int> places;  // a robot at rest is at one
  for (int pose = 0; pose < graph.poses - graph.points; ++pose) {
    if (stated.sites[pose] == pose) places.push_back(pose);
  }
  if (places.size() < 2) places = {0, 1};
  std::vector<int> doubtful;
  std::vector<int> sightings;
  for (int e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].source == Source::kClosure) doubtful.push_back(e);
    if (graph.edges[e].source == Source::kSighting) sightings.push_back(e);
  }
  const auto between_places = [&](std::uint64_t k) {
    const std::uint64_t bits = mixed_bits(2 * k);
    const std::uint64_t from = (bits >> 32) * places.size() >> 32;
    const std::uint64_t to =
        (from + 1 + ((bits & 0xffffffff) * (places.size() - 1) >> 32)) % places.size();
    const std::uint64_t pick = mixed_bits(2 * k + 1);
    const Measurement<D>& edge =
        graph
            .edges[doubtful.empty() ? pick % graph.edges.size() : doubtful[pick % doubtful.size()]];
    SquaredMiss miss = squared_miss(edge.pose, poses[places[from]].between(poses[places[to]]));
    if (doubtful.size() >= kEnoughClosures && edge.measures_rotation()) {
      const SquaredMiss own = squared_miss(edge.pose, poses[edge.from].between(poses[edge.to]));
      if (own.turn > kPlainlyFalseTurn * kPlainlyFalseTurn) miss.shift = own.shift;
    }
    return miss;
  };
  // With one point alone, a false sighting is of something else, seen from anywhere.
  const auto of_another_point = [&](std::uint64_t k) {
    const Measurement<D>& edge = graph.edges[sightings[mixed_bits(2 * k) % sightings.size()]];
    const std::uint64_t pick = mixed_bits(2 * k + 1);
    int from = edge.from;
    int to = edge.to;
    if (graph.points > 1) {
      to = graph.poses - graph.points + static_cast<int>(pick % (graph.points - 1));
      to += to >= edge.to ? 1 : 0;
    } else {
      from = places[pick % places.size()];
    }
    return SquaredMiss{edge.shift_miss(poses[from].between(poses[to])).squaredNorm(), 0};
  };
  const auto samples_for = [](std::size_t edges) {
    return std::clamp<Index>(4 * edges, 2048, 32768);
  };
  of_poses_ = tabulate(samples_for(graph.edges.size() - sightings.size()), between_places, pool);
  if (!sightings.empty())
    of_points_ = tabulate(samples_for(sightings.size()), of_another_point, pool);
}

template <int D>
template <typename Draw>
auto NullDensity<D>::tabulate(Index samples, const Draw& draw, ThreadPool& pool) const -> Table {
  std::vector<std::pair<int, int>> cells(samples);
  pool.for_each(samples, ThreadPool::grain_for(100), [&](std::uint64_t k) {
    const SquaredMiss miss = draw(k);
    cells[k] = {enclosing_cell(miss.shift, least_shift_, kShifts),
                enclosing_cell(miss.turn, kLeastTurn, kTurns)};
  });
  Table table;
  Table counts = Table::Zero();
  for (const auto& [a, b] : cells) ++counts(a, b);
  for (int a = 1; a < kShifts; ++a) counts.row(a) += counts.row(a - 1);
  for (int b = 1; b < kTurns; ++b) counts.col(b) += counts.col(b - 1);

  const double log_first_cell = std::log(static_cast<double>(samples)) +
                                log_shift_volume(least_shift_) + log_turn_volume(kLeastTurn);
  for (int a = kShifts - 1; a >= 0; --a) {
    for (int b = kTurns - 1; b >= 0; --b) {
      table(a, b) = std::log(std::max(counts(a, b), kLeastSamples)) - log_first_cell -
                    (D * a + kRotationDof<D> * b) * kLog2;
      if (counts(a, b) >= kLeastSamples) continue;
      const double wider = a + 1 < kShifts ? table(a + 1, b) : table(a, b + 1);
      table(a, b) =
          std::min(table(a, b), b + 1 < kTurns ? std::max(wider, table(a, b + 1)) : wider);
    }
  }
  return table;
}

template <int D>
double NullDensity<D>::look_up(const Table& table, double squared_shift,
                               double squared_turn) const {
  const double a = cell_of(squared_shift, least_shift_);
  const double b = cell_of(squared_turn, kLeastTurn);
  const double a_inside = std::min(a, kShifts - 1.0);
  const double b_inside = std::min(b, kTurns - 1.0);
  const int row = std::min(static_cast<int>(a_inside), kShifts - 2);
  const int column = std::min(static_cast<int>(b_inside), kTurns - 2);
  const Vector<2> down(row + 1 - a_inside, a_inside - row);
  const Vector<2> across(column + 1 - b_inside, b_inside - column);
  return down.dot(table.template block<2, 2>(row, column) * across) -
         (D * (a - a_inside) + kRotationDof<D> * (b - b_inside)) * kLog2;
}

template <int D>
double NullDensity<D>::log_density(const Measurement<D>& edge, double squared_shift,
                                   double squared_turn) const {
  if (!edge.ties) {
    const int dimensions = edge.measured().count;
    const double everywhere = dimensions == 1 ? 2 * kPi : dimensions == 2 ? 4 * kPi : 8 * kPi * kPi;
    return -std::log(everywhere) -
           dimensions * std::log(std::max(1.0, squared_turn / (kPi * kPi))) / 2;
  }
  if (!edge.measures_rotation()) {
    const double every_turn = std::ldexp(kLeastTurn, kTurns - 1);
    const Table& table = edge.source == Source::kSighting ? of_points_ : of_poses_;
    const double in_ball =
        look_up(table, squared_shift, every_turn * every_turn) + log_turn_volume(every_turn);
    // The same samples lie in the ball's shadow.
    return edge.kind != Kind::kHorizontal ? in_ball
                                          : in_ball + std::log(4 * std::sqrt(squared_shift) / 3);
  }
  if (!edge.measures_translation()) {
    const double every_shift = std::ldexp(least_shift_, kShifts - 1);
    return look_up(of_poses_, every_shift * every_shift, squared_turn) +
           log_shift_volume(every_shift);
  }
  const double samples = look_up(of_poses_, squared_shift, squared_turn);
  if (edge.source != Source::kOdometry) return samples;
  // False odometry does not land anywhere in the map: it turns any way, and misses by about a step.
  const double step = edge.pose.translation.squaredNorm() + squared_shift;
  return std::max(samples, -log_shift_volume(std::sqrt(step)) -
                               log_turn_volume(std::sqrt(kPi * kPi + squared_turn)));
}

template class NullDensity<2>;
template class NullDensity<3>;

}  // namespace certipose::internal
