#include "src/pipeline/option_checks.h"

#include <cmath>

#include "certipose/error.h"
#include "solvers/local/local_solver.h"

namespace certipose::internal {
namespace {

void require(bool holds, const char* message) {
  if (!holds) throw InputError(message);
}

}  // namespace

void check_options(const Options& options, int dimension) {
  require(options.tolerance > 0 && options.tolerance < 1, "the tolerance must lie between 0 and 1");
  require(options.threads >= 0, "the number of threads must not be negative");
  require(options.time_limit >= 0, "the time limit must not be negative");
  require(options.max_rank == 0 || options.max_rank >= dimension,
          "the rank limit must be at least the dimension, or 0 for none");
  require(options.rotation_threshold.value_or(1) > 0, "the rotation threshold must be positive");
  require(options.translation_threshold.value_or(1) > 0,
          "the translation threshold must be positive");
  require(options.local_solver != LocalSolver::kLineSearch || has_line_search(),
          "the line search needs Ceres, and this certipose was built with CERTIPOSE_USE_CERES off");
  const double margin = options.error_bar_margin.value_or(0);
  require(margin >= 0 && std::isfinite(margin),
          "the margin of the error bars must be finite and not negative");
  const RangeCalibration calibration = options.range_calibration.value_or(RangeCalibration());
  require(calibration.scale >= 1e-20 && calibration.scale <= 1e20 &&
              std::abs(calibration.offset) <= 1e50,
          "the scale of the ranges must be positive, and their offset finite");
  const NoiseScale scale = options.noise_scale.value_or(NoiseScale());
  for (const double factor :
       {scale.odometry_translation, scale.odometry_rotation, scale.closure_translation,
        scale.closure_rotation, scale.prior_translation, scale.prior_rotation, scale.sighting,
        scale.range, scale.odometry_scale, scale.closure_scale}) {
    require(factor >= 1e-20 && factor <= 1e20, "a noise scale must lie between 1e-20 and 1e20");
  }
}

}  // namespace certipose::internal
