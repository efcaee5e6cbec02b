#pragma once

#include <cstddef>
#include <map>
#include <vector>

#include "certipose/pose.h"

namespace certipose {

/// Odometry is presumed true until the data contradicts it; a closure has to earn its place.
enum class EdgeKind {
  /// Odometry if the keys are neighbours in the order of the graph's keys, whatever the gap between
  /// them, unless any two poses are joined about as often as neighbours are.
  kByKeys,
  kOdometry,
  kClosure,
};

/// A measurement of pose `to` as seen from pose `from`.
template <int D>
struct Edge {
  Key from = 0;
  Key to = 0;
  Pose<D> measurement;
  Information<D> information = Information<D>::Identity();
  EdgeKind kind = EdgeKind::kByKeys;
  bool certain = false;  ///< never rejected
};

/// A measurement of one pose in the world frame. Like an edge, it may be false.
template <int D>
struct Prior {
  Key key = 0;
  Pose<D> measurement;
  Information<D> information = Information<D>::Identity();
  bool certain = false;  ///< never rejected
};

/// A prior on position alone, such as a GPS fix. Its information is in the world frame.
template <int D>
[[nodiscard]] Prior<D> position_prior(Key key, const Matrix<D, 1>& position,
                                      const Matrix<D, D>& information) {
  Prior<D> prior;
  prior.key = key;
  prior.measurement.translation = position;
  prior.information.setZero();
  prior.information.template topLeftCorner<D, D>() = information;
  return prior;
}

/// Measurements between poses. A pose exists once something names its key; it needs no value.
///
/// Adding a number that is not finite, a matrix that is no rotation or asymmetric information
/// throws InputError and leaves the graph as it was.
template <int D>
class PoseGraph {
 public:
  /// Returns the edge's position, under which results refer to it.
  std::size_t add_edge(const Edge<D>& edge);

  /// Offers `edge` in place of the one at `position`, as when a place has several matches. It may
  /// join other poses. The default method keeps at most one of an edge and its alternatives; other
  /// methods use the edge alone. Returns the alternative's number, from 1. None may be `certain`.
  std::size_t add_alternative(std::size_t position, const Edge<D>& edge);

  /// Returns the prior's position. With priors, the map comes out in their frame.
  std::size_t add_prior(const Prior<D>& prior);

  /// Holds a pose at a value in the world frame.
  void fix_pose(Key key, const Pose<D>& pose);

  /// Names a pose that may have no measurement, so that the result has it too.
  void add_pose(Key key) { named_poses_.push_back(key); }

  void reserve_edges(std::size_t count) { edges_.reserve(count); }

  [[nodiscard]] const std::vector<Edge<D>>& edges() const { return edges_; }
  [[nodiscard]] const std::vector<Prior<D>>& priors() const { return priors_; }
  [[nodiscard]] const std::map<Key, Pose<D>>& fixed_poses() const { return fixed_poses_; }

  /// By the position of their edge.
  [[nodiscard]] const std::map<std::size_t, std::vector<Edge<D>>>& alternatives() const {
    return alternatives_;
  }

  /// The edge at `position`, or the alternative with that number. Throws InputError if it has none.
  [[nodiscard]] const Edge<D>& edge(std::size_t position, std::size_t alternative = 0) const;

  /// Every pose's key, in ascending order.
  [[nodiscard]] std::vector<Key> keys() const;

 private:
  std::vector<Edge<D>> edges_;
  std::vector<Prior<D>> priors_;
  std::map<Key, Pose<D>> fixed_poses_;
  std::vector<Key> named_poses_;
  std::map<std::size_t, std::vector<Edge<D>>> alternatives_;
};

using PoseGraph2 = PoseGraph<2>;
using PoseGraph3 = PoseGraph<3>;

}  // namespace certipose
