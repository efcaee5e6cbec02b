#include "solvers/selection/noise/stated_noise.h"

#include <algorithm>
#include <numeric>

#include "solvers/selection/noise/quantile.h"
#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

// The chord, which is the angle if that is small.
template <int D>
double turn_between(const Matrix<D, D>& first, const Matrix<D, D>& second) {
  return (first - second).norm() / std::sqrt(2.0);
}

template <int D>
StatedNoise::Variances variances_of(const Measurement<D>& edge, const TwistMap<D>& whitener) {
  StatedNoise::Variances variances;
  if (edge.rotation_weight > 0) variances.turn = 1 / (edge.rotation_weight * edge.rotation_weight);
  if (!edge.measures_translation()) return variances;
  if (edge.kind == Kind::kHorizontal) {
    variances.shift = upper_inverse<2>(whitener.template topLeftCorner<2, 2>()).squaredNorm() / 2;
    return variances;
  }
  const double marginal = 1 / (edge.translation_weight * edge.translation_weight);
  variances.shift = upper_inverse<D>(whitener.template topLeftCorner<D, D>()).squaredNorm() / D;
  variances.swing = std::max(0.0, marginal - variances.shift);
  return variances;
}

}  // namespace

template <int D>
StatedNoise::StatedNoise(const InformedGraph<D>& graph)
    : dimension(D), length(typical_length(graph)), chain(graph), motions(graph.size()) {
  groups.reserve(graph.size());
  variances.reserve(graph.size());
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    const bool near = edge.source == Source::kClosure && chain.are_neighbours(edge.from, edge.to);
    groups.push_back(near ? kNeighbours : static_cast<Group>(edge.source));
    variances.push_back(variances_of(edge, graph.whiteners[e]));
  }
  if (std::find(groups.begin(), groups.end(), kLoops) == groups.end()) {
    std::replace(groups.begin(), groups.end(), kNeighbours, kLoops);
  }
  measure_odometry(graph);

  GroupTable weights = GroupTable::Zero();
  GroupTable measured = GroupTable::Zero();
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (edge.hold) continue;
    if (edge.measures_translation()) {
      weights(groups[e], 0) += length / std::sqrt(variances[e].shift);
      ++measured(groups[e], 0);
    }
    weights(groups[e], 1) += edge.rotation_weight;
    measured(groups[e], 1) += edge.rotation_weight > 0 ? 1 : 0;
  }
  typical = (measured > 0).select(measured / weights, 0);
}

// Steps at rest say nothing of how the robot moves, and are left out.
template <int D>
void StatedNoise::measure_odometry(const WeightedGraph<D>& graph) {
  std::array<std::vector<double>, 2> changes;
  Pose<D> last;
  int last_piece = -1;
  sites.resize(graph.poses);
  std::iota(sites.begin(), sites.end(), 0);
  for (int place = 0; place < graph.poses; ++place) {
    const int e = chain.step_after[place];
    if (e < 0) continue;
    const Measurement<D>& edge = graph.edges[e];
    const Pose<D> step = edge.from == chain.pose_at[place] ? edge.pose : edge.pose.inverse();
    motions[e] = {static_cast<float>(step.translation.norm() / length),
                  static_cast<float>(turn_between<D>(step.rotation, Matrix<D, D>::Identity()))};
    if (edge.measures_translation() && motions[e].is_at_rest()) {
      sites[chain.pose_at[place + 1]] = sites[chain.pose_at[place]];
      continue;
    }
    if (last_piece == chain.piece_at[place]) {
      changes[0].push_back((step.translation - last.translation).norm() / length);
      changes[1].push_back(turn_between<D>(step.rotation, last.rotation));
    }
    last = step;
    last_piece = chain.piece_at[place];
  }

  roughness.fill(std::numeric_limits<double>::infinity());
  if (changes[0].empty()) return;
  roughness = {quantile(changes[0], 0.75), quantile(changes[1], 0.75)};
}

template StatedNoise::StatedNoise(const InformedGraph<2>&);
template StatedNoise::StatedNoise(const InformedGraph<3>&);

}  // namespace certipose::internal
