#pragma once

#include <atomic>
#include <functional>
#include <limits>
#include <optional>
#include <string>

namespace certipose {

/// docs/method.md defines each cost, and docs/default-method.md explains kAuto.
enum class Method {
  kAuto,  ///< rejects false edges, then certifies least squares over the rest
  kLeastSquares,
  kHuberTwoStage,
  kL2TwoStage,
  kL1TwoStage,
  kHuberOneStage,
  kL2OneStage,
  kL1OneStage,
};

/// How an information matrix becomes one weight for rotation and one for translation.
enum class Weights {
  kInformation,  ///< from the diagonal blocks of the covariance
  kSeSync,       ///< as SE-Sync takes them from a g2o file
};

/// What minimises the cost at each rank of the staircase.
enum class LocalSolver {
  kTrustRegion,  ///< preconditioned truncated Newton
  kLineSearch,   ///< Riemannian L-BFGS, through Ceres
};

/// True standard deviations as multiples of the stated ones.
struct NoiseScale {
  double odometry_translation = 1;
  double odometry_rotation = 1;
  double closure_translation = 1;
  double closure_rotation = 1;
  double prior_translation = 1;
  double prior_rotation = 1;  ///< and that of directions
  double sighting = 1;
  double range = 1;
  double odometry_scale = 1;  ///< of similarities
  double closure_scale = 1;
};

/// A measured range is `scale` times the true one, plus `offset`.
struct RangeCalibration {
  double scale = 1;
  double offset = 0;
};

/// Where a solve stands. Both texts are for people, and their wording may change.
struct Progress {
  std::string stage;
  std::string detail;
  double seconds = 0;  ///< since the call began
};

struct Options {
  Method method = Method::kAuto;
  Weights weights = Weights::kInformation;

  /// Rotation averaging: translations are ignored, and come out as zero.
  bool rotations_only = false;

  /// The relative gap between cost and lower bound at which a problem counts as solved.
  double tolerance = 1e-3;

  /// Threads to use; 0 takes one for each core.
  int threads = 0;

  /// Seconds after which the best estimate so far is returned, with a bound that is still true.
  double time_limit = std::numeric_limits<double>::infinity();

  /// The staircase stops rising at this rank, which is at least the dimension. At 0 there is no
  /// limit, except three times the dimension for kAuto.
  int max_rank = 0;

  LocalSolver local_solver = LocalSolver::kTrustRegion;

  /// The paper's methods: gives odometry the linear chordal cost in place of the robust loss.
  bool chordal_odometry = false;

  /// Methods other than kAuto call an edge an outlier when a residual reaches its threshold, in
  /// radians or units of length. Unset, it is five times the edge's stated root mean square error.
  /// Least squares calls no edge an outlier unless one is set.
  std::optional<double> rotation_threshold;
  std::optional<double> translation_threshold;

  /// kAuto: the noise scale to assume, for the decisions and the map. Unset, it is estimated.
  std::optional<NoiseScale> noise_scale;

  /// kAuto: refines with the full information matrices. False returns the certified poses.
  bool refine = true;

  /// Called now and then, on the calling thread. An exception thrown here ends the solve.
  std::function<void(const Progress&)> progress;

  /// Setting this flag, from any thread, ends the solve as the time limit does.
  const std::atomic<bool>* cancel = nullptr;

  /// kAuto: solves the map under the stated information, and not under the weights that the loops
  /// earn. No decision changes.
  bool stated_weights = false;

  /// kAuto: gives each rejected measurement its proven `price`.
  bool prove_rejections = false;

  /// kAuto: proves `error_bars` for the maps whose chi-squared is within this of the optimum.
  std::optional<double> error_bar_margin = {};

  /// kAuto, and `certify` under least squares: also proves GTSAM's cost, as `logarithmic`.
  bool prove_logarithmic = false;

  /// What the ranges are corrected for. Unset, kAuto estimates what the data shows of it.
  std::optional<RangeCalibration> range_calibration = {};
};

}  // namespace certipose
