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
  return std::max(0.0, std::log2(squared_radius / (least_radius * least_radius)) / 2);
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
  for (int pose = 0; pose < graph.poses; ++pose) {
    if (stated.sites[pose] == pose) places.push_back(pose);
  }
  if (places.size() < 2) places = {0, 1};
  std::vector<int> doubtful;
  for (int e = 0; e < graph.size(); ++e) {
    if (graph.edges[e].source == Source::kClosure) doubtful.push_back(e);
  }
  const auto samples = static_cast<std::uint64_t>(std::clamp<Index>(4 * graph.size(), 2048, 32768));
  std::vector<std::pair<int, int>> cells(samples);
  pool.for_each(static_cast<Index>(samples), ThreadPool::grain_for(100), [&](std::uint64_t k) {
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
    cells[k] = {enclosing_cell(miss.shift, least_shift_, kShifts),
                enclosing_cell(miss.turn, kLeastTurn, kTurns)};
  });
  Matrix<kShifts, kTurns> counts = Matrix<kShifts, kTurns>::Zero();
  for (const auto& [a, b] : cells) ++counts(a, b);
  for (int a = 1; a < kShifts; ++a) counts.row(a) += counts.row(a - 1);
  for (int b = 1; b < kTurns; ++b) counts.col(b) += counts.col(b - 1);

  const double log_first_cell = std::log(static_cast<double>(samples)) +
                                log_shift_volume(least_shift_) + log_turn_volume(kLeastTurn);
  for (int a = kShifts - 1; a >= 0; --a) {
    for (int b = kTurns - 1; b >= 0; --b) {
      table_(a, b) = std::log(std::max(counts(a, b), kLeastSamples)) - log_first_cell -
                     (D * a + kRotationDof<D> * b) * kLog2;
      if (counts(a, b) >= kLeastSamples) continue;
      const double wider = a + 1 < kShifts ? table_(a + 1, b) : table_(a, b + 1);
      table_(a, b) =
          std::min(table_(a, b), b + 1 < kTurns ? std::max(wider, table_(a, b + 1)) : wider);
    }
  }
}

template <int D>
double NullDensity<D>::look_up(double squared_shift, double squared_turn) const {
  const double a = cell_of(squared_shift, least_shift_);
  const double b = cell_of(squared_turn, kLeastTurn);
  const double a_inside = std::min(a, kShifts - 1.0);
  const double b_inside = std::min(b, kTurns - 1.0);
  const int row = std::min(static_cast<int>(a_inside), kShifts - 2);
  const int column = std::min(static_cast<int>(b_inside), kTurns - 2);
  const Vector<2> down(row + 1 - a_inside, a_inside - row);
  const Vector<2> across(column + 1 - b_inside, b_inside - column);
  return down.dot(table_.template block<2, 2>(row, column) * across) -
         (D * (a - a_inside) + kRotationDof<D> * (b - b_inside)) * kLog2;
}

template <int D>
double NullDensity<D>::log_density(const Measurement<D>& edge, double squared_shift,
                                   double squared_turn) const {
  if (!edge.measures_rotation()) {
    const double every_turn = std::ldexp(kLeastTurn, kTurns - 1);
    return look_up(squared_shift, every_turn * every_turn) + log_turn_volume(every_turn);
  }
  if (!edge.measures_translation()) {
    const double every_shift = std::ldexp(least_shift_, kShifts - 1);
    return look_up(every_shift * every_shift, squared_turn) + log_shift_volume(every_shift);
  }
  const double samples = look_up(squared_shift, squared_turn);
  if (edge.source != Source::kOdometry) return samples;
  // False odometry does not land anywhere in the map: it turns any way, and misses by about a step.
  const double step = edge.pose.translation.squaredNorm() + squared_shift;
  return std::max(samples, -log_shift_volume(std::sqrt(step)) -
                               log_turn_volume(std::sqrt(kPi * kPi + squared_turn)));
}

template class NullDensity<2>;
template class NullDensity<3>;

}  // namespace certipose::internal
