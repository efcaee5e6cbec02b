// Small graphs with every kind of measurement, their cost as the docs state it, and a random
// search.
#pragma once

#include <Eigen/LU>

#include "tests/scenes.h"

namespace certipose::test {

inline constexpr Key kSmallPoses = 4;
inline constexpr Key kSmallPoint = 9;

inline constexpr Key kBeacon = 20;

template <int D>
double range_length(const Range<D>& range, const PoseMap<D>& poses) {
  return (internal::at_lever(poses.at(range.to), range.to_lever).translation -
          internal::at_lever(poses.at(range.from), range.from_lever).translation)
      .norm();
}

template <int D>
PoseMap<D> with_points(const Result<D>& result) {
  PoseMap<D> poses = pose_map(result);
  for (const Key key : result.point_keys) poses[key].translation = result.point(key);
  return poses;
}

/// GTSAM's logarithm is taken from the series of its exponential.
template <int D>
double pose_cost(const Pose<D>& measured, const Information<D>& information,
                 const Pose<D>& relative, const Matrix<D, 1>& lever, bool logarithmic) {
  const Pose<D> miss = measured.between(internal::at_lever(relative, lever));
  auto turn = internal::rotation_log(miss.rotation);
  Matrix<D, 1> shift = miss.translation;
  if (logarithmic && !information.bottomRows(kPoseDof<D> - D).isZero(0)) {
    Matrix<D, D> generator;
    for (int k = 0; k < D; ++k)
      generator.col(k) = internal::swing(Matrix<D, 1>(Matrix<D, 1>::Unit(k))) * turn;
    Matrix<D, D> series = Matrix<D, D>::Identity();
    for (int k = 28; k > 1; --k)
      series = Matrix<D, D>::Identity() + Matrix<D, D>(generator * series) / k;
    shift = series.inverse() * miss.translation;
  } else if (D == 3 && turn.norm() > 0) {
    turn *= 2 * std::sin(turn.norm() / 2) / turn.norm();
  }
  internal::Twist<D> error;
  error << shift, turn;
  return error.dot(information * error);
}

template <int D>
double stated_cost(const PoseGraph<D>& graph, const PoseMap<D>& poses, bool logarithmic = false) {
  double sum = 0;
  for (const Edge<D>& edge : graph.edges()) {
    sum += pose_cost<D>(edge.measurement, edge.information,
                        poses.at(edge.from).between(poses.at(edge.to)), edge.lever, logarithmic);
  }
  for (const Prior<D>& prior : graph.priors())
    sum += pose_cost<D>(prior.measurement, prior.information, poses.at(prior.key), prior.lever,
                        logarithmic);
  for (const Sighting<D>& sighting : graph.sightings()) {
    const Matrix<D, 1> miss =
        poses.at(sighting.pose).between(poses.at(sighting.point)).translation - sighting.position;
    sum += miss.dot(sighting.information * miss);
  }
  for (const Direction<D>& direction : graph.directions()) {
    const Matrix<D, 1> seen = poses.at(direction.key).rotation.transpose() * direction.world;
    Matrix<D, 1> miss = seen - direction.seen;
    if constexpr (D == 2) {
      const Matrix<2, 1> across = internal::swing(direction.seen);
      miss = across * std::atan2(across.dot(seen), direction.seen.dot(seen));
    }
    sum += miss.dot(direction.information * miss);
  }
  for (const Range<D>& range : graph.ranges())
    sum += range.information * std::pow(range_length(range, poses) - range.distance, 2);
  return sum;
}

/// Lowers objective(poses) by random moves of the keys from `first`, from afar and then ever
/// nearer.
template <int D, typename Objective>
double random_search(PoseMap<D>& poses, Key first, double step, std::mt19937_64& random,
                     const Objective& objective) {
  double least = objective(poses);
  for (const double last = step / 300; step > last; step *= 0.99) {
    auto& [key, pose] = *std::next(poses.begin(), static_cast<long>(random() % poses.size()));
    if (key < first) continue;
    const Pose<D> before = pose;
    pose = before * random_pose<D>(random, step, step);
    const double trial = objective(poses);
    if (!(trial < least)) pose = before;
    least = std::min(least, trial);
  }
  return least;
}

/// Two beacons, ranged from each pose's antenna and from each other, and two poses from each other.
/// The second beacon comes first in its ranges.
template <int D>
void add_beacons(double noise, std::mt19937_64& random, PoseMap<D>& truth, PoseGraph<D>& graph) {
  std::normal_distribution<double> normal;
  for (const Key beacon : {kBeacon, kBeacon + 1}) {
    truth[beacon].translation = random_pose<D>(random, 3, 0).translation;
    graph.add_point(beacon);
  }
  const auto add = [&](Key from, Key to) {
    Range<D> range{from, to, 0, 1 + static_cast<double>(random() % 4)};
    if (from < kBeacon) range.from_lever = random_pose<D>(random, 0.4, 0).translation;
    if (to < kBeacon) range.to_lever = random_pose<D>(random, 0.4, 0).translation;
    range.distance = std::abs(range_length(range, truth) + noise * normal(random));
    graph.add_range(range);
  };
  for (Key key = 0; key < kSmallPoses; ++key) {
    add(key, kBeacon);
    add(kBeacon + 1, key);
  }
  add(kBeacon, kBeacon + 1);
  add(0, 2);
}

enum class Flaw { kNone, kSingular, kSixDigits, kIndefinite };

/// Draws measurements of one true map.
template <int D>
class SmallWorld {
 public:
  SmallWorld(double noise, Flaw flaw, std::mt19937_64& random)
      : noise_(noise), flaw_(flaw), random_(random) {
    for (Key key = 0; key < kSmallPoses; ++key) truth[key] = random_pose<D>(random, 1.5, 2);
    truth[kSmallPoint].translation = random_pose<D>(random, 1.5, 0).translation;
  }

  PoseMap<D> truth;

  /// A ring with one edge twice. `extras` has a bit for each of: sightings, positions, positions
  /// with no height, directions, and a pose prior.
  PoseGraph<D> graph(unsigned extras) {
    PoseGraph<D> graph;
    for (Key k = 0; k <= kSmallPoses; ++k)
      graph.add_edge(edge(k % kSmallPoses, (k + 1) % kSmallPoses));
    for (Key key = 0; key < 3; ++key) {
      if ((extras & 1) != 0) graph.add_sighting(sighting(key));
      if ((extras & 2) != 0) graph.add_prior(position(key, D));
      if ((extras & 4) != 0) graph.add_prior(position(key, 2));
      if ((extras & 8) != 0) graph.add_direction(direction(key));
    }
    if ((extras & 16) != 0) graph.add_prior({1, noisy(truth[1]), information<kPoseDof<D>>()});
    if ((extras & 1) == 0) truth.erase(kSmallPoint);
    return graph;
  }

  void set_noise(double noise) { noise_ = noise; }

  Edge<D> edge(Key from, Key to) {
    return {from, to, noisy(truth[from].between(truth[to])), information<kPoseDof<D>>()};
  }

  Sighting<D> sighting(Key key) {
    return {key, kSmallPoint, noisy(truth[key].between(truth[kSmallPoint])).translation,
            information<D>()};
  }

  Prior<D> position(Key key, int axes) {
    const Matrix<D, 1> lever = random_pose<D>(random_, 0.3, 0).translation;
    Matrix<D, D> stated = information<D>();
    if (axes < D) {
      stated.setZero();
      stated.template topLeftCorner<2, 2>() = information<2>();
    }
    Prior<D> prior =
        position_prior<D>(key, noisy(internal::at_lever(truth[key], lever)).translation, stated);
    prior.lever = lever;
    return prior;
  }

  Direction<D> direction(Key key) {
    const Matrix<D, 1> up = Matrix<D, 1>::Unit(key == 2 ? 0 : D - 1);
    return {key, up, noisy(truth[key]).rotation.transpose() * up, information<D>()};
  }

 private:
  Pose<D> noisy(const Pose<D>& pose) { return pose * random_pose<D>(random_, noise_, noise_); }

  // Every other matrix has the flaw, and every other sound one couples no two parts.
  template <int N>
  Matrix<N, N> information() {
    std::normal_distribution<double> normal;
    const Flaw flaw = random_() % 2 == 0 ? flaw_ : Flaw::kNone;
    Matrix<N, N> root = Matrix<N, N>::Identity();
    for (int k = 0; k < N * N; ++k) root(k) += 0.15 * normal(random_);
    for (int k = D; k < N; ++k) root.col(k) *= 2;
    if (flaw != Flaw::kNone) root.row(random_() % N).setZero();
    Matrix<N, N> matrix = root.transpose().lazyProduct(root);
    if (flaw == Flaw::kIndefinite) matrix(0, 1) = matrix(1, 0) = matrix.trace();
    const bool apart = flaw == Flaw::kNone && random_() % 2 == 0;
    for (int k = 0; k < N * N; ++k) {
      if (flaw == Flaw::kSixDigits) matrix(k) = std::round(1e5 * matrix(k)) / 1e5;
      if (apart && (k % N < D) != (k / N < D)) matrix(k) = 0;
    }
    return matrix;
  }

  double noise_;
  Flaw flaw_;
  std::mt19937_64& random_;
};

}  // namespace certipose::test
