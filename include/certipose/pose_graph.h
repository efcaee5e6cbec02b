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
  /// The measured translation is that of this point in the frame of `to`, such as a sensor.
  Matrix<D, 1> lever = Matrix<D, 1>::Zero();
};

/// A measurement of one pose in the world frame. Like an edge, it may be false.
template <int D>
struct Prior {
  Key key = 0;
  Pose<D> measurement;
  Information<D> information = Information<D>::Identity();
  bool certain = false;  ///< never rejected
  /// The measured position is that of this point in the pose's frame, such as a GPS antenna.
  Matrix<D, 1> lever = Matrix<D, 1>::Zero();
};

/// A prior on the position alone of a pose or a point, such as a GPS fix. Its information is in the
/// world frame. For a fix with no height, leave the last row and column of that at zero.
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

/// Where a point lies, as a sensor on a pose sees it. It may name the wrong point.
template <int D>
struct Sighting {
  Key pose = 0;
  Key point = 0;
  Matrix<D, 1> position = Matrix<D, 1>::Zero();         ///< in the sensor's frame
  Matrix<D, D> information = Matrix<D, D>::Identity();  ///< likewise
  Pose<D> sensor = {};                                  ///< in the pose's frame
  bool certain = false;                                 ///< never rejected
};

/// A known direction of the world as a pose sees it, such as gravity or north. It may be false.
///
/// Both vectors are scaled to unit length, and the error is `R^T world - seen`. For a deviation of
/// s radians, the information is the identity over s^2. In 2D the error is the angle between
/// the two, under the information across `seen`.
template <int D>
struct Direction {
  Key key = 0;
  Matrix<D, 1> world = Matrix<D, 1>::Unit(D - 1);
  Matrix<D, 1> seen = Matrix<D, 1>::Unit(D - 1);        ///< in the pose's frame
  Matrix<D, D> information = Matrix<D, D>::Identity();  ///< likewise
  bool certain = false;                                 ///< never rejected
};

/// The distance between two poses or points, as radio or sound measures it. It may be false.
template <int D>
struct Range {
  Key from = 0;
  Key to = 0;
  double distance = 0;
  double information = 1;  ///< one over its variance
  /// Where the antenna is on each pose, in the pose's frame. A point has none.
  Matrix<D, 1> from_lever = Matrix<D, 1>::Zero();
  Matrix<D, 1> to_lever = Matrix<D, 1>::Zero();
  bool certain = false;  ///< never rejected
};

/// What makes an edge a similarity, x -> scale rotation x + translation, as a monocular camera
/// measures one. The edge's translation is then in the units of its pose `from`.
template <int D>
struct EdgeScale {
  double scale = 1;        ///< the unit of length of pose `to` over that of pose `from`
  double information = 1;  ///< on its logarithm
  /// The information's entries between that logarithm and the edge's own coordinates.
  Matrix<kPoseDof<D>, 1> coupling = Matrix<kPoseDof<D>, 1>::Zero();
};

/// Measurements of poses and points. Either exists once something names its key, and needs no
/// value. They share one numbering: a key is a point's if a sighting or `add_point` says so.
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

  /// Returns the sighting's position.
  std::size_t add_sighting(const Sighting<D>& sighting);

  /// Returns the direction's position. With directions, the map comes out turned to suit them.
  std::size_t add_direction(const Direction<D>& direction);

  /// Returns the range's position. An unknown beacon is a point, which `add_point` must name.
  std::size_t add_range(const Range<D>& range);

  /// Adds an edge that also measures a relative scale, and returns its position. Each pose then has
  /// a scale. Throws InputError if the graph has edges that measure none, as `add_edge` does after.
  std::size_t add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale);

  /// Holds the scale of a pose among similarities. With none held, a component's first pose has 1.
  void fix_scale(Key key, double scale);

  /// Holds a pose at a value in the world frame. Of a point, it holds the position.
  void fix_pose(Key key, const Pose<D>& pose);

  /// Names a pose that may have no measurement, so that the result has it too.
  void add_pose(Key key) { named_poses_.push_back(key); }

  /// The same for a point.
  void add_point(Key key) { named_points_.push_back(key); }

  void reserve_edges(std::size_t count);

  [[nodiscard]] const std::vector<Edge<D>>& edges() const { return edges_; }
  [[nodiscard]] const std::vector<Prior<D>>& priors() const { return priors_; }
  [[nodiscard]] const std::vector<Sighting<D>>& sightings() const { return sightings_; }
  [[nodiscard]] const std::vector<Direction<D>>& directions() const { return directions_; }
  [[nodiscard]] const std::map<Key, Pose<D>>& fixed_poses() const { return fixed_poses_; }

  [[nodiscard]] const std::vector<Range<D>>& ranges() const { return ranges_; }
  /// One for each edge, or none if the graph is rigid.
  [[nodiscard]] const std::vector<EdgeScale<D>>& edge_scales() const { return edge_scales_; }
  [[nodiscard]] const std::map<Key, double>& fixed_scales() const { return fixed_scales_; }

  /// By the position of their edge.
  [[nodiscard]] const std::map<std::size_t, std::vector<Edge<D>>>& alternatives() const {
    return alternatives_;
  }

  /// The edge at `position`, or the alternative with that number. Throws InputError if it has none.
  [[nodiscard]] const Edge<D>& edge(std::size_t position, std::size_t alternative = 0) const;

  /// Every pose's key, in ascending order. Throws InputError if one is also a point's.
  [[nodiscard]] std::vector<Key> keys() const;

  /// Every point's key, in ascending order.
  [[nodiscard]] std::vector<Key> point_keys() const;

 private:
  std::vector<Edge<D>> edges_;
  std::vector<Prior<D>> priors_;
  std::map<Key, Pose<D>> fixed_poses_;
  std::vector<Key> named_poses_;
  std::map<std::size_t, std::vector<Edge<D>>> alternatives_;
  std::vector<Sighting<D>> sightings_;
  std::vector<Direction<D>> directions_;
  std::vector<Key> named_points_;
  std::vector<Range<D>> ranges_;
  std::vector<EdgeScale<D>> edge_scales_;
  std::map<Key, double> fixed_scales_;
};

using PoseGraph2 = PoseGraph<2>;
using PoseGraph3 = PoseGraph<3>;

}  // namespace certipose
