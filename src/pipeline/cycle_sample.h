// A few short cycles of a graph, on which to try other readings of its edges without solving it.
#pragma once

#include <vector>

#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "src/geometry/geometry.h"

namespace certipose::internal {

/// The edges at each pose, with the poses numbered in the order of their keys.
struct Incidence {
  struct Link {
    int pose;  ///< at the other end
    int edge;
    bool forward;
  };
  std::vector<std::vector<Link>> links;

  template <int D>
  Incidence(const PoseGraph<D>& graph, const std::vector<Key>& keys);
};

/// The variance along one axis of a part, from the mean of its information. Infinite without any.
template <int D>
double translation_variance(const Information<D>& information) {
  return D / information.diagonal().template head<D>().cwiseAbs().sum();
}

template <int D>
double rotation_variance(const Information<D>& information) {
  return kRotationDof<D> / information.diagonal().template tail<kRotationDof<D>>().cwiseAbs().sum();
}

/// Cycles through closures from all over the graph. Their number and length are bounded, whatever
/// its size.
template <int D>
class CycleSample {
 public:
  /// Given `decisions`, it uses only the edges that were kept.
  CycleSample(const PoseGraph<D>& graph, const std::vector<Key>& keys,
              const std::vector<bool>& odometry, const std::vector<Decision>& decisions = {});

  /// The positions of the edges on the cycles.
  [[nodiscard]] const std::vector<int>& edges() const { return edges_; }

  /// What each cycle misses by if `edges` measure these motions, in stated deviations.
  [[nodiscard]] std::vector<Twist<D>> misses(const std::vector<Pose<D>>& motions) const;

  /// The same in lengths and radians, in the frame of the cycle's first pose.
  [[nodiscard]] std::vector<Twist<D>> unweighted_misses(const std::vector<Pose<D>>& motions) const;

  /// The covariance of each of those, if `edges` have this noise.
  [[nodiscard]] std::vector<Covariance<D>> covariances(
      const std::vector<Pose<D>>& motions, const std::vector<Covariance<D>>& noise) const;

  /// How many of the chosen cycles are separate loops: each has half of its edges to itself.
  [[nodiscard]] std::size_t count_separate(const std::vector<bool>& chosen) const;

 private:
  struct Cycle {
    std::vector<std::pair<int, bool>> steps;  // a place in `edges_`, and whether it runs forward
    double translation_weight;
    double rotation_weight;
  };

  std::vector<int> edges_;
  std::vector<Cycle> cycles_;
};

}  // namespace certipose::internal
