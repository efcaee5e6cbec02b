#include "solvers/least_squares/global_bound.h"

#include <Eigen/Eigenvalues>

#include "certify/minorant_sum.h"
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

}  // namespace

template <int D>
double global_bound(const WeightedGraph<D>& graph, const BlockPattern& pattern, Poses<D> poses,
                    const MinorantOf<D>& minorant_of, Effort effort, RunControl& run) {
  if (run.should_stop()) return 0;
  std::vector<char> constant = constant_poses(graph);
  const auto has = [&](Kind kind) {
    return std::any_of(graph.edges.begin(), graph.edges.end(), [&](const Measurement<D>& edge) {
      return edge.kind == kind && edge.source == Source::kPrior;
    });
  };
  const bool horizontal = has(Kind::kHorizontal) || (has(Kind::kDirection) && has(Kind::kPosition));
  if (horizontal) {
    constant.resize(graph.poses);
    constant[0] = 1;
  }
  tidy(graph, !constant.empty(), run.pool(), poses);
  // A bridge is met exactly at the optimum, so 0 touches its cost. That frees the proof of the long
  // levers of open chains.
  const std::vector<std::uint64_t> cuts = cut_labels(pattern);
  LargeVector<Minorant<D>> minorants(graph.size());
  run.pool().for_each(graph.size(), ThreadPool::grain_for(1000), [&](Index e) {
    const Measurement<D>& edge = graph.edges[e];
    if (!edge.hold && cuts[e] != 0) minorants[e] = minorant_of(e, poses[edge.from], poses[edge.to]);
  });

  MinorantSum<D> sum(pattern, poses, minorants, constant,
                     horizontal ? Columns::kHorizontal : Columns::kAll, run.pool());
  std::optional<MinorantSum<D>> heights;
  if (horizontal)
    heights.emplace(pattern, poses, minorants, constant, Columns::kVertical, run.pool());
  const StopRequest stop = [&] { return run.should_stop(); };
  const double tolerance = run.options().tolerance / (1 + run.options().tolerance);
  std::vector<double> slacks{0.1 * tolerance, 0.8 * tolerance};
  for (const double share : {0.02, 0.3}) {
    if (effort == Effort::kAnyBound && share > 2 * tolerance) slacks.push_back(share);
  }
  const std::vector<Handedness> trials = handedness_trials(graph, poses, sum.value());
  double best = 0;
  for (const double share : slacks) {
    for (const Handedness& handedness : trials) {
      const double enough = (1 - std::max(share, 0.9 * tolerance)) * sum.value();
      if (!(sum.value() > 0) || best >= enough || run.should_stop()) break;
      const double slack = share * sum.value();
      const std::optional<double> loss = sum.loss(slack, handedness, stop);
      const std::optional<double> more =
          loss && heights ? heights->loss(slack, handedness, stop) : 0;
      if (loss && more) best = std::max(best, sum.value() - *loss - *more);
    }
  }
  return best;
}

template double global_bound(const WeightedGraph<2>&, const BlockPattern&, Poses<2>,
                             const MinorantOf<2>&, Effort, RunControl&);
template double global_bound(const WeightedGraph<3>&, const BlockPattern&, Poses<3>,
                             const MinorantOf<3>&, Effort, RunControl&);

}  // namespace certipose::internal
