#pragma once

#include <algorithm>
#include <vector>

#include "solvers/selection/student_t.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// What the rest of the map says of an edge, or of a run.
struct Evidence {
  float log_ratio = 0;  ///< of the likelihoods if it is true and if it is false
  float baseline = 0;   ///< that, less the part that Tails gives
  float distance = 0;   ///< from the prediction, squared, in standard deviations
  /// The log of how many times vaguer the prediction is than the edge, in the mean over its axes.
  /// Near 0, the edge cannot bend the map.
  float sway = 0;
  short dimensions = 0;
  bool checked = false;  ///< false if the map predicts nothing
};

/// How far true edges stray from their predictions, beyond what covariances say: Student's t, and
/// a drift factor on distant predictions, along which small biases add up faster than noise does.
class Tails {
 public:
  [[nodiscard]] double log_density(const Evidence& evidence) const {
    const double log_scale = log_drift_ * distant_share(evidence);
    const double distance =
        log_scale > 0 ? evidence.distance * std::exp(-2 * log_scale) : evidence.distance;
    return shape_.log_density(distance, evidence.dimensions) - evidence.dimensions * log_scale;
  }

  /// An edge's weight in an estimate of the noise scale.
  [[nodiscard]] double weight(const Evidence& evidence) const {
    return shape_.weight(evidence.distance, evidence.dimensions);
  }

  [[nodiscard]] const StudentT& shape() const { return shape_; }

  /// 0 for a prediction from nearby edges, rising to 1 for one that is twenty times vaguer.
  [[nodiscard]] static double distant_share(const Evidence& evidence) {
    return std::clamp((evidence.sway - 1.0) / 2, 0.0, 1.0);
  }

  /// Evidence, with the log odds that its edge or run is true before the map has had its say.
  struct Case {
    const Evidence* evidence;
    double base_log_odds;
  };

  /// Each maximises the likelihood of the cases, and returns whether anything changed.
  bool learn_shape(const std::vector<Case>& nearby_edges);
  bool learn_drift(const std::vector<Case>& distant_runs, ThreadPool& pool);

 private:
  StudentT shape_{4};
  double log_drift_ = 0;
};

}  // namespace certipose::internal
