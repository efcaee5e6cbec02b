#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "certipose/error.h"
#include "certipose/options.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"
#include "certipose/solve.h"

namespace certipose {
namespace internal {
template <int D>
class OnlineState;
}

/// The first decision on a measurement, or the reversal of one. The members are those of Decision.
struct DecisionChange {
  std::size_t position = 0;
  bool kept = true;
  double log_odds = 0;
  std::size_t alternative = 0;
};

/// What a copy of the map needs to be up to date. It does not list what the caller has removed.
template <int D>
struct Changes {
  std::vector<Key> keys;       ///< of the poses that are new or have moved, ascending
  std::vector<Pose<D>> poses;  ///< one for each of `keys`
  /// For each of `keys`. Poses and points share a frame if they were last given the same number.
  std::vector<std::size_t> components;
  std::optional<std::size_t> world_component;  ///< as in Summary

  std::vector<Key> point_keys;  ///< likewise for points
  std::vector<Matrix<D, 1>> points;
  std::vector<std::size_t> point_components;

  std::vector<DecisionChange> edges;  ///< each list ascends by position
  std::vector<DecisionChange> priors;
  std::vector<DecisionChange> sightings;
  std::vector<DecisionChange> directions;

  Verdict verdict = Verdict::kNotJudged;  ///< on the whole map
  std::vector<Doubt> doubts;
  Termination termination = Termination::kConverged;
  bool reviewed = false;  ///< whether this update weighed every measurement anew

  std::vector<DecisionChange> ranges = {};
  std::optional<RangeCalibration> range_calibration = {};  ///< as in Summary
  std::vector<double> scales = {};  ///< among similarities, one for each of `keys`
};

/// The position of each measurement in the lists of a graph, ascending.
struct Positions {
  std::vector<std::size_t> edges;
  std::vector<std::size_t> priors;
  std::vector<std::size_t> sightings;
  std::vector<std::size_t> directions;
  std::vector<std::size_t> ranges = {};
};

enum class List : char { kEdges, kPriors, kSightings, kDirections, kRanges };

/// Names a measurement of an OnlineSolver.
struct Handle {
  List list = List::kEdges;
  std::size_t position = 0;
};

/// What the caller knows of a measurement.
enum class Mark : char {
  kNone,     ///< the solver decides
  kCertain,  ///< never rejected
  kFalse,    ///< never kept, and no evidence of anything
};

/// A kept measurement that speaks against a tested one.
struct Objection {
  Handle measurement;
  double share = 0;  ///< of the squared distance that would go if this one went, to first order
};

/// What would become of a measurement if it were added.
struct Trial {
  bool kept = false;
  double log_odds = 0;  ///< as in Decision
  /// False if the map does not predict it, as at a new pose. It then has no distance.
  bool checked = false;
  /// Mahalanobis's, under its learnt noise and the uncertainty of the map.
  double squared_distance = 0;
  int degrees_of_freedom = 0;
  std::vector<Objection> objections;  ///< if it would be rejected; the strongest first
};

/// The default method on a graph that grows and forgets. Each update starts from the last one's map
/// and decisions, and may reverse any of them. One object serves one thread at a time.
///
/// A measurement keeps its position for good, and no position is handed out twice. A call that
/// throws leaves the measurements as they were, and later updates lose nothing by it.
template <int D>
class OnlineSolver {
 public:
  /// `options.method` must be kAuto. The time limit applies to each call on its own.
  explicit OnlineSolver(const Options& options = {});
  ~OnlineSolver();
  OnlineSolver(OnlineSolver&& other) noexcept;
  OnlineSolver& operator=(OnlineSolver&& other) noexcept;
  OnlineSolver(const OnlineSolver&) = delete;
  OnlineSolver& operator=(const OnlineSolver&) = delete;

  /// These are PoseGraph's, and take effect at the next update. They also throw InputError if they
  /// would make one key both a pose's and a point's.
  std::size_t add_edge(const Edge<D>& edge);
  std::size_t add_alternative(std::size_t position, const Edge<D>& edge);
  std::size_t add_prior(const Prior<D>& prior);
  std::size_t add_sighting(const Sighting<D>& sighting);
  std::size_t add_direction(const Direction<D>& direction);
  std::size_t add_range(const Range<D>& range);
  void fix_pose(Key key, const Pose<D>& pose);
  void add_pose(Key key);
  void add_point(Key key);

  /// Either makes this a solver of similarities for good. That takes no other measurement and no
  /// point, and each of its updates is a `solve` of the whole graph.
  std::size_t add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale);
  void fix_scale(Key key, double scale);

  /// These forget a measurement, and an edge's alternatives with it. Its poses and points stay.
  /// They throw InputError if the position was never handed out, or is removed already.
  void remove_edge(std::size_t position);
  void remove_prior(std::size_t position);
  void remove_sighting(std::size_t position);
  void remove_direction(std::size_t position);
  void remove_range(std::size_t position);

  /// Forgets a pose and every measurement that names it. The rest of the map keeps its frame.
  ///
  /// With `carry_odometry`, the steps to and from the pose become one edge of odometry between its
  /// neighbours, with the noise of both. A step that the last update rejected is not carried.
  /// Returns the positions of the new edges: one along a chain, and none at its end. Throws
  /// InputError if there is no such pose, or if a step to carry measures only part of a pose.
  std::vector<std::size_t> remove_pose(Key key, bool carry_odometry = false);

  /// Forgets a point with all that names it. Throws InputError if there is no such point.
  void remove_point(Key key);

  /// Overrules the solver, or `certain`, from the next update. Throws InputError if there is no
  /// such measurement, or for kCertain on an edge with alternatives.
  void mark(const Handle& measurement, Mark mark);

  /// Undoes `fix_pose` and `fix_scale`. The map keeps its frame. Throws InputError if the key is
  /// not fixed.
  void free_pose(Key key);

  /// The measurements that remain, in the order of their positions. Any removal, and any later
  /// call, may leave the reference out of date. After a removal, each call takes linear time.
  [[nodiscard]] const PoseGraph<D>& graph() const;

  /// Of the measurements in `graph()`. Until one is removed, they count from 0 without gaps.
  [[nodiscard]] Positions positions() const;

  /// Updates the map, and returns what has changed since the last call of this function. A pose has
  /// moved once it is a quarter of its sharpest measurement's deviation from where it was reported.
  /// Most calls take a time that depends on what changes, and little on the size of the map.
  Changes<D> update_changes();

  /// The whole map, weighted by the estimated noise scale. Nothing is proven: the certificate's
  /// status is kBounded, with a lower bound of 0.
  ///
  /// Decisions stand at their measurements' positions. One that was removed leaves a Decision that
  /// is `kept` and not `checked`, so that it is no outlier, and whose factors are infinite. The
  /// writers and the covariances take the result with `graph()`, and skip those.
  Result<D> update();

  /// An update that also reviews every decision, certifies and refines, as `solve` does.
  Result<D> certify();

  // These concern the map of all that has been added, and change nothing that an update returns.
  // Straight after an update they cost about as much as screening one measurement. If anything has
  // changed since, the first of them updates a copy of the solver. An unknown key is an InputError.

  /// As `marginal_covariances` gives it. A point's is at the top left, along the axes of the map.
  [[nodiscard]] Covariance<D> covariance(Key key) const;
  /// As `joint_covariance` gives it.
  [[nodiscard]] JointCovariance<D> joint_covariance(Key first, Key second) const;
  /// Of pose `to` as seen from pose `from`, in the coordinates of an edge's information. Infinite
  /// if they share no frame.
  [[nodiscard]] Covariance<D> relative_covariance(Key from, Key to) const;
  /// As `similarity_covariances` gives it. Among similarities, the three above throw InputError.
  [[nodiscard]] SimilarityCovariance<D> similarity_covariance(Key key) const;

  /// Up to so many `objections` are found in linear time. So is a decision that screening would
  /// leave to a review, such as that on a first closure.
  [[nodiscard]] Trial test(const Edge<D>& edge, std::size_t objections = 0) const;
  [[nodiscard]] Trial test(const Prior<D>& prior, std::size_t objections = 0) const;
  [[nodiscard]] Trial test(const Sighting<D>& sighting, std::size_t objections = 0) const;
  [[nodiscard]] Trial test(const Direction<D>& direction, std::size_t objections = 0) const;
  [[nodiscard]] Trial test(const Range<D>& range, std::size_t objections = 0) const;

  /// The whole solver, from which a copy carries on exactly as this would. Another release keeps
  /// the measurements, positions, marks and frame, and decides anew at its first update.
  [[nodiscard]] std::string to_bytes() const;
  /// The options are the saved ones, but for `threads`, `progress` and `cancel`. Throws InputError
  /// if the bytes are damaged, of a later version or of the other dimension.
  [[nodiscard]] static OnlineSolver from_bytes(std::string_view bytes, const Options& options = {});

  /// The same in a file, which is replaced in one step, or else left as it was.
  void save(const std::filesystem::path& path) const;
  [[nodiscard]] static OnlineSolver load(const std::filesystem::path& path,
                                         const Options& options = {});

 private:
  std::unique_ptr<internal::OnlineState<D>> state_;
};

using OnlineSolver2 = OnlineSolver<2>;
using OnlineSolver3 = OnlineSolver<3>;

}  // namespace certipose
