// Graphs for tests, and measures that share no code with the solvers.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <random>
#include <vector>

#include "certipose/simulate.h"
#include "certipose/solve.h"
#include "src/geometry/geometry.h"

namespace certipose::test {

template <int D>
using PoseMap = std::map<Key, Pose<D>>;

inline constexpr Method kTwoStageMethods[] = {Method::kHuberTwoStage, Method::kL2TwoStage,
                                              Method::kL1TwoStage};

inline Options using_method(Method method) {
  Options options;
  options.method = method;
  return options;
}

inline SimulationOptions scene(Topology topology, std::size_t poses, double outliers,
                               std::uint64_t seed = 1) {
  SimulationOptions options;
  options.topology = topology;
  options.poses = poses;
  options.outlier_share = outliers;
  options.seed = seed;
  return options;
}

template <int D>
Pose<D> random_pose(std::mt19937_64& random, double shift, double turn) {
  std::normal_distribution<double> normal;
  internal::Twist<D> twist;
  for (int k = 0; k < kPoseDof<D>; ++k) twist[k] = (k < D ? shift : turn) * normal(random);
  return internal::pose_exp(twist);
}

template <int D>
Information<D> isotropic(double translation_weight, double rotation_weight) {
  Information<D> information = Information<D>::Zero();
  for (int k = 0; k < kPoseDof<D>; ++k) {
    information(k, k) = std::pow(k < D ? translation_weight : rotation_weight, 2);
  }
  return information;
}

/// The graph with each edge passed through `change(edge, position)`, which may drop it.
template <int D, typename Change>
PoseGraph<D> edited(const PoseGraph<D>& graph, const Change& change) {
  PoseGraph<D> result;
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    Edge<D> edge = graph.edges()[e];
    if (change(edge, e)) result.add_edge(edge);
  }
  return result;
}

template <int D>
PoseGraph<D> true_edges(const Simulation<D>& simulation) {
  return edited(simulation.graph,
                [&](Edge<D>&, std::size_t e) { return !simulation.is_outlier[e]; });
}

template <int D>
PoseMap<D> pose_map(const Result<D>& result) {
  PoseMap<D> poses;
  for (std::size_t i = 0; i < result.keys.size(); ++i) poses[result.keys[i]] = result.poses[i];
  return poses;
}

/// The relative error of distances between far-apart pairs of poses, which needs no alignment.
template <int D>
double map_error(const PoseMap<D>& estimate, const PoseMap<D>& reference) {
  std::vector<Key> keys;
  for (const auto& entry : reference) keys.push_back(entry.first);
  double error = 0;
  double size = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const auto distance = [&](const PoseMap<D>& poses) {
      const Key other = keys[(7919 * i + keys.size() / 2) % keys.size()];
      return (poses.at(keys[i]).translation - poses.at(other).translation).norm();
    };
    error += std::pow(distance(estimate) - distance(reference), 2);
    size += std::pow(distance(reference), 2);
  }
  return std::sqrt(error / size);
}

/// The largest Frobenius distance between the rotations, each taken relative to the first.
template <int D>
double rotation_error(const PoseMap<D>& estimate, const PoseMap<D>& reference) {
  double worst = 0;
  for (const auto& [key, pose] : reference) {
    const Pose<D> found = estimate.begin()->second.between(estimate.at(key));
    worst =
        std::max(worst, (found.rotation - reference.begin()->second.between(pose).rotation).norm());
  }
  return worst;
}

/// One term of a 2-stage method's cost, as docs/method.md states it.
template <typename Residual>
double loss_term(Method method, double weight, const Residual& residual, bool rotation) {
  const double length = weight * residual.norm();
  if (method == Method::kHuberTwoStage) return length <= 1 ? length * length : 2 * length - 1;
  if (method == Method::kL2TwoStage) return rotation ? length / std::sqrt(2.0) : length;
  if (method == Method::kL1TwoStage) return weight * residual.cwiseAbs().sum() / (rotation ? 2 : 1);
  return rotation ? length * length / 2 : length * length;
}

struct Costs {
  double rotation = 0;
  double translation = 0;
};

/// For isotropic information.
template <int D>
Costs stated_costs(const PoseGraph<D>& graph, const PoseMap<D>& poses, Method method) {
  Costs costs;
  for (const Edge<D>& edge : graph.edges()) {
    const Pose<D> relative = poses.at(edge.from).between(poses.at(edge.to));
    const Matrix<D, D> turn = relative.rotation - edge.measurement.rotation;
    const Matrix<D, 1> shift = relative.translation - edge.measurement.translation;
    costs.rotation += loss_term(method, std::sqrt(edge.information(D, D)), turn, true);
    costs.translation += loss_term(method, std::sqrt(edge.information(0, 0)), shift, false);
  }
  return costs;
}

inline bool has_warning(const Summary& summary, const std::string& words) {
  return std::any_of(summary.warnings.begin(), summary.warnings.end(), [&](const Warning& warning) {
    return warning.message.find(words) != std::string::npos;
  });
}

}  // namespace certipose::test
