#include "solvers/least_squares/global_bound.h"

#include <Eigen/Eigenvalues>

#include "solvers/least_squares/levelling.h"
#include "solvers/problem/connectivity.h"

namespace certipose::internal {
namespace {

// The minorants count on rotations that are orthogonal to the last digits, and on constants that
// are the stated ones bit for bit. The world is one, if anything is measured from it.
template <int D>
void tidy(const WeightedGraph<D>& graph, bool has_constants, ThreadPool& pool, Poses<D>& poses) {
  const Pose<D> world = has_constants ? poses[0] : Pose<D>();
  pool.for_each(graph.poses, ThreadPool::grain_for(300), [&](Index i) {
    poses[i] = world.between(poses[i]);
    poses[i].rotation = nearest_rotation(poses[i].rotation);
  });
  if (!has_constants) return;
  poses[0] = {};
  place_fixed_poses(graph, poses);
}

// The normal of the plane in which a mirror would change the measurements of positions and
// directions the least. A fix with no height lies in any horizontal plane.
Vector<3> mirror_normal(const WeightedGraph<3>& graph, const Poses<3>& poses) {
  std::vector<Vector<3>> places;
  Vector<3> centre = Vector<3>::Zero();
  Eigen::Matrix3d directions = Eigen::Matrix3d::Zero();
  for (const Measurement<3>& edge : graph.edges) {
    if (edge.is_direction()) directions += measured_directions(edge);
    if (!measures_position_alone(edge)) continue;
    places.push_back(at_lever(poses[0].between(poses[edge.to]), edge.lever).translation);
    if (edge.kind == Kind::kHorizontal) places.back().z() = 0;
    centre += places.back();
  }
  centre /= static_cast<double>(places.size());
  Eigen::Matrix3d spread = Eigen::Matrix3d::Zero();
  for (const Vector<3>& place : places) spread += (place - centre) * (place - centre).transpose();
  if (directions.trace() > 0) spread += directions * (spread.trace() / directions.trace());
  return poses[0].rotation *
         Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d>().computeDirect(spread).eigenvectors().col(
             0);
}

// The multipliers to try against reflections. Their weight must outweigh what the mirror image
// gains, and stay under the stiffness within the map's plane, which mostly leaves a wide range.
template <int D>
std::vector<Handedness> handedness_trials(const WeightedGraph<D>& graph, const Poses<D>& poses,
                                          double cost) {
  if constexpr (D == 3) {
    if (admits_mirror_image(graph)) {
      const Vector<3> normal = mirror_normal(graph, poses);
      if (normal.allFinite()) return {{cost, normal}, {}, {cost / 30, normal}};
    }
  }
  return {Handedness()};
}

// A proof's allowance for rounding is a share of the largest weights, and must stay under the
// least. A minorant still holds with less curvature. Returns whether any had too much.
template <int D>
bool soften_stiffest(Minorants<D>& minorants) {
  constexpr double kMostOverMedian = 1e6;
  const auto cap_of = [&](double Minorant<D>::*weight) {
    std::vector<double> weights;
    for (const Minorant<D>& minorant : minorants) {
      if (minorant.*weight > 0) weights.push_back(minorant.*weight);
    }
    const auto [least, most] = std::minmax_element(weights.begin(), weights.end());
    if (weights.empty() || *most <= kMostOverMedian * *least)
      return std::numeric_limits<double>::infinity();
    const auto median = weights.begin() + static_cast<Index>(weights.size() / 2);
    std::nth_element(weights.begin(), median, weights.end());
    return kMostOverMedian * *median;
  };
  const double tau = cap_of(&Minorant<D>::tau);
  const double kappa = cap_of(&Minorant<D>::kappa);
  bool softened = false;
  for (Minorant<D>& minorant : minorants) {
    softened = softened || minorant.tau > tau || minorant.kappa > kappa;
    if (minorant.kappa > kappa) minorant.axis.setZero();
    minorant.tau = std::min(minorant.tau, tau);
    minorant.kappa = std::min(minorant.kappa, kappa);
  }
  return softened;
}

// The slacks, as shares of the cost, that leave a bound within the tolerance, and those that do
// not.
constexpr double kCloseSlacks[] = {0.1, 0.8};
constexpr double kWideSlacks[] = {0.02, 0.3};

}  // namespace

template <int D>
GlobalBound<D>::GlobalBound(const WeightedGraph<D>& graph, const BlockPattern& pattern,
                            Poses<D> poses, RunControl& run, bool holds_world)
    : graph_(graph),
      pattern_(pattern),
      run_(run),
      poses_(std::move(poses)),
      constant_(constant_poses(graph)) {
  const auto has = [&](Kind kind) {
    return std::any_of(graph.edges.begin(), graph.edges.end(), [&](const Measurement<D>& edge) {
      return edge.kind == kind && edge.source == Source::kPrior;
    });
  };
  splits_columns_ = has(Kind::kHorizontal) || (has(Kind::kDirection) && has(Kind::kPosition));
  if (splits_columns_ || holds_world) {
    constant_.resize(graph.poses);
    constant_[0] = 1;
  }
  tidy(graph, !constant_.empty(), run.pool(), poses_);
}

template <int D>
Minorants<D> GlobalBound<D>::minorants(const MinorantOf<D>& minorant_of, Bridges bridges) const {
  const auto cuts =
      bridges == Bridges::kLeftOut ? cut_labels(pattern_) : std::vector<std::uint64_t>();
  Minorants<D> all(graph_.size());
  run_.pool().for_each(graph_.size(), ThreadPool::grain_for(1000), [&](Index e) {
    const Measurement<D>& edge = graph_.edges[e];
    if (edge.hold || (!cuts.empty() && cuts[e] == 0)) return;
    all[e] = minorant_of(e, poses_[edge.from], poses_[edge.to]);
  });
  return all;
}

template <int D>
void GlobalBound<D>::sum_up(const Minorants<D>& minorants) {
  sums_.clear();
  const auto add = [&](Columns columns) {
    sums_.emplace_back(pattern_, poses_, minorants, constant_, columns, run_.pool());
  };
  add(splits_columns_ ? Columns::kHorizontal : Columns::kAll);
  if (splits_columns_) add(Columns::kVertical);
  trials_ = handedness_trials(graph_, poses_, sums_.front().value());
}

// The least loss under this slack. It stops at one that is `enough`, whose factors the sums keep.
template <int D>
std::optional<double> GlobalBound<D>::loss(double share, double enough) {
  const StopRequest stop = [&] { return run_.should_stop(); };
  const double slack = share * std::max(0.0, sums_.front().value());
  std::optional<double> least;
  for (const Handedness& handedness : trials_) {
    if (stop() || (least && *least <= enough)) break;
    std::optional<double> total = 0;
    for (MinorantSum<D>& sum : sums_) {
      const std::optional<double> own = total ? sum.loss(slack, handedness, stop) : std::nullopt;
      total = own ? std::optional(*total + *own) : std::nullopt;
    }
    if (total && (!least || *total < *least)) least = total;
  }
  return least;
}

// Where the widest slack fails, so would all others.
template <int D>
double GlobalBound<D>::best_bound(Effort effort) {
  const double value = sums_.front().value();
  if (!(value > 0)) return 0;
  const double tolerance = run_.options().tolerance / (1 + run_.options().tolerance);
  double best = 0;
  const auto attempt = [&](double share) {
    const double enough = std::max(share, 0.9 * tolerance) * value;
    if (value - best <= enough) return true;
    const std::optional<double> found = loss(share, enough);
    if (found) best = std::max(best, value - *found);
    return found.has_value();
  };
  if (effort == Effort::kAnyBound && kWideSlacks[1] > 2 * tolerance) {
    if (!attempt(kWideSlacks[1])) return best;
    if (kWideSlacks[0] > 2 * tolerance && !attempt(kWideSlacks[0])) return best;
  }
  for (const double share : kCloseSlacks) attempt(share * tolerance);
  return best;
}

template <int D>
double GlobalBound<D>::prove(Minorants<D> minorants, Effort effort) {
  if (minorants.empty()) return 0;
  sum_up(minorants);
  if (!soften_stiffest(minorants))
    Minorants<D>().swap(minorants);  // the factor can use their memory
  const double bound = best_bound(effort);
  const bool close = sums_.front().value() - bound <= run_.options().tolerance * bound;
  if (close || run_.should_stop() || minorants.empty()) return bound;
  sum_up(minorants);
  return std::max(bound, best_bound(effort));
}

// The first slack is a small share of what one measurement costs, since prices are compared with
// that.
template <int D>
std::optional<CostGrowth<D>> GlobalBound<D>::growth(Minorants<D> minorants, double level,
                                                    Effort effort) {
  const double tolerance = run_.options().tolerance;
  std::vector<double> shares{
      std::min(0.01 * tolerance, 0.01 / static_cast<double>(graph_.size() + 1))};
  for (const double share : kCloseSlacks) shares.push_back(share * tolerance);
  if (effort == Effort::kAnyBound)
    shares.insert(shares.end(), std::begin(kWideSlacks), std::end(kWideSlacks));
  for (const bool softer : {false, true}) {
    if (minorants.empty() || (softer && !soften_stiffest(minorants))) break;
    sum_up(minorants);
    for (const double share : shares) {
      const std::optional<double> found = loss(share, std::numeric_limits<double>::infinity());
      if (!found) continue;
      CostGrowth<D> growth{poses_, {}, *found, level};
      for (const MinorantSum<D>& sum : sums_) growth.sums.push_back(&sum);
      return growth;
    }
  }
  return std::nullopt;
}

template class GlobalBound<2>;
template class GlobalBound<3>;

}  // namespace certipose::internal
