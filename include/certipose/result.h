#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "certipose/options.h"
#include "certipose/pose.h"

namespace certipose {

enum class Status {
  kOptimal,           ///< `cost` is within tolerance of `lower_bound`
  kRelaxationSolved,  ///< only `relaxed_cost` is
  kBounded,           ///< neither is
};

/// Why the work ended.
enum class Termination {
  kConverged,
  kStalled,  ///< neither cost nor bound would improve further
  kRankLimit,
  kTimeLimit,
  kCancelled,
};

/// The state of the staircase on leaving one rank.
struct Stair {
  int rank = 0;
  double relaxed_cost = 0;
  double lower_bound = 0;  ///< the best proven so far
};

/// What is proven under g2o's cost, the sum of e' Omega e with the full information matrices.
struct ChiSquared {
  std::string problem;               ///< over which measurements and with which weights, in words
  Status status = Status::kBounded;  ///< kOptimal or kBounded
  double cost = 0;                   ///< of the poses that were returned, or given to `certify`
  double lower_bound = 0;            ///< no poses cost less
  double best_cost = 0;              ///< the least that any poses were found to cost
};

/// What is proven: no poses have a cost below `lower_bound` in the problem named.
struct Certificate {
  std::string problem;      ///< which cost over which edges, in words
  std::string not_covered;  ///< what the proof leaves open, in words; empty if nothing
  Status status = Status::kBounded;
  double cost = 0;          ///< of the rounded estimate, unsmoothed
  double relaxed_cost = 0;  ///< of the low-rank factor, unsmoothed
  double lower_bound = 0;
  int rank = 0;            ///< of the real factor; the dimension if the staircase never rose
  double stable_rank = 0;  ///< |X|_F^2 / |X|_2^2 over the rotation blocks
  /// A proven lower bound on the dual matrix's least eigenvalue. Unset if no proof succeeded.
  std::optional<double> min_eigenvalue;
  /// The bound that the last Lanczos estimate suggests, where one was made. It proves nothing.
  std::optional<double> estimated_bound;
  std::vector<Stair> stairs;
  /// The separate proof under g2o's cost, from kAuto and from `certify` under least squares.
  std::optional<ChiSquared> chi_squared = {};
  /// The same under GTSAM's cost, whose error is the logarithm, under `prove_logarithmic`.
  std::optional<ChiSquared> logarithmic = {};

  /// The paper's bound on how far `cost` lies above the optimum.
  [[nodiscard]] double suboptimality() const { return cost - lower_bound; }
};

/// Stage 2 of a 2-stage method: the convex translation problem, given the rotations.
struct TranslationStage {
  double cost = 0;
  double lower_bound = 0;
};

/// The verdict on one measurement.
struct Decision {
  bool kept = true;
  /// False if nothing else in the graph bears on it: a kept bridge, or an edge between components.
  bool checked = true;
  double translation_residual = 0;  ///< in units of length
  double rotation_residual = 0;     ///< in radians
  /// kAuto: the natural logarithm of the odds that it is true, given the other kept edges.
  /// Infinite if it was marked certain; 0 under other methods.
  double log_odds = 0;
  /// kAuto: the factors on its stated deviations under which the map was solved and proven. One is
  /// on that of its rotation, the other on that of its translation given its rotation.
  double translation_factor = 1;
  double rotation_factor = 1;
  /// Of an edge with alternatives, the one that all this concerns: the one kept, or else the
  /// likeliest. 0 is the edge itself.
  std::size_t alternative = 0;
  /// Of a rejected measurement, under `prove_rejections`: no poses fit it and the kept ones without
  /// the optimum of chi-squared rising by this much. It holds for this measurement alone.
  std::optional<double> price = {};
};

/// A second map that explains the data about as well as the one returned.
struct Ambiguity {
  double score_margin = 0;         ///< by which the returned map leads, in log odds
  std::vector<std::size_t> edges;  ///< on which the two maps decide differently
  /// The root mean square distance between the two maps' positions, over the map's radius.
  double displacement = 0;
  /// Where this map puts each of `keys`, a row of D numbers after another, aligned with the
  /// returned map. Only rivals that differ visibly have them.
  std::vector<double> positions = {};
  std::vector<std::size_t> priors = {};  ///< like `edges`
  std::vector<std::size_t> sightings = {};
  std::vector<std::size_t> directions = {};
  std::vector<std::size_t> ranges = {};
};

struct Warning {
  std::string message;                    ///< holds the count of what it concerns
  std::optional<std::size_t> first_edge;  ///< position of the first edge concerned
};

/// What makes a map doubtful.
enum class DoubtCause {
  kRivalMap,        ///< a visibly different map explains the data about as well
  kUncorroborated,  ///< much of the map rests on measurements that nothing else confirms
  kNoise,           ///< the noise that was learnt is far from the stated
  kRecordsLeftOut,  ///< a file held records that were not read; only the command line knows of it
  kUnfinished,      ///< the choice of measurements was cut short
  kParts,           ///< the map falls into parts, and what would join them was rejected
  kMistake,         ///< measurements that fit badly would fit if their writer made a usual mistake
  kMirrorImage,     ///< ranges fit a point or a part of the map as well at another place
};

struct Doubt {
  DoubtCause cause = DoubtCause::kRivalMap;
  std::string message;                   ///< the cause, for people; its wording may change
  std::string advice;                    ///< what to try, likewise
  std::vector<std::size_t> edges;        ///< positions of the edges concerned, if it concerns any
  std::vector<std::size_t> priors = {};  ///< likewise
  std::vector<std::size_t> sightings = {};
  std::vector<std::size_t> directions = {};
  std::vector<std::size_t> ranges = {};
};

/// Whether the map is likely to be the right one. This is a statistical judgement, not a proof.
enum class Verdict {
  kNotJudged,  ///< only kAuto judges its map
  kConfident,
  kDoubtful,
};

/// The part of a result that is the same in 2D and 3D.
struct Summary {
  std::vector<Key> keys;  ///< ascending
  /// For each key, its component, numbered by lowest key: under the kept edges for kAuto, and under
  /// all edges otherwise. Components share no frame: each has its first pose at the origin, except
  /// one that positions tie to the world. Directions turn a component, but join it to no other.
  std::vector<std::size_t> components;
  std::size_t component_count = 0;
  /// The component that priors or fixed poses tie to the world frame; failing that, the first one
  /// that directions turn.
  std::optional<std::size_t> world_component;

  std::vector<Decision> edges;   ///< in the graph's order
  std::vector<Decision> priors;  ///< in the graph's order

  Certificate certificate;
  std::optional<TranslationStage> translation_stage;
  std::optional<NoiseScale> noise_scale;  ///< kAuto: as estimated or given
  std::vector<Ambiguity> ambiguities;     ///< kAuto
  std::vector<Warning> warnings;
  Termination termination = Termination::kConverged;
  Verdict verdict = Verdict::kNotJudged;
  std::vector<Doubt> doubts;  ///< why the verdict is kDoubtful

  std::vector<Key> point_keys = {};  ///< ascending
  /// For each point. One with no kept sighting lies where its likeliest one puts it.
  std::vector<std::size_t> point_components = {};
  std::vector<Decision> sightings = {};   ///< in the graph's order
  std::vector<Decision> directions = {};  ///< in the graph's order

  /// Under `error_bar_margin`, a radius for each of `keys`: every map whose chi-squared is within
  /// the margin of the optimum has that position within it. Infinite where nothing is proven.
  std::vector<double> error_bars = {};
  std::vector<double> point_error_bars = {};  ///< for each of `point_keys`

  std::vector<Decision> ranges = {};  ///< in the graph's order
  /// What the ranges were corrected for, in the map and in its proof. Unset if there are none.
  std::optional<RangeCalibration> range_calibration = {};

  /// Among similarities, the unit of length of each of `keys` in that of the map. A pose then takes
  /// x to scale rotation x + translation. Empty for a rigid graph.
  std::vector<double> scales = {};
  std::vector<double> scale_residuals = {};  ///< likewise for each edge, as a logarithm

  /// Positions of the edges that were not kept.
  [[nodiscard]] std::vector<std::size_t> outliers() const;

  /// The position of `key` in `keys`. Throws InputError if there is no such pose.
  [[nodiscard]] std::size_t index_of(Key key) const;

  /// The same in `point_keys`.
  [[nodiscard]] std::size_t index_of_point(Key key) const;
};

template <int D>
struct Result : Summary {
  std::vector<Pose<D>> poses;             ///< one for each of `keys`
  std::vector<Matrix<D, 1>> points = {};  ///< one for each of `point_keys`

  [[nodiscard]] const Pose<D>& pose(Key key) const { return poses[index_of(key)]; }
  [[nodiscard]] const Matrix<D, 1>& point(Key key) const { return points[index_of_point(key)]; }
};

}  // namespace certipose
