#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "solvers/selection/noise/student_t.h"
#include "src/parallel/pages.h"

namespace certipose::internal {

/// What the rest of the graph says of an edge, a run or a cycle. Densities are logarithms, and are
/// of the error in standard deviations.
struct Evidence {
  float log_ratio = 0;  ///< of the likelihoods if it is true and if it is false
  float if_false = 0;
  float if_gross = 0;
  float distance = 0;  ///< from the prediction, squared, in standard deviations
  /// The log of how many times vaguer the prediction is than the edge, in the mean over its axes.
  /// Near 0, the edge cannot bend the map.
  float leverage = 0;
  float turn_distance = 0;  ///< the part of the distance that the rotation alone accounts for
  std::uint8_t dimensions = 0;
  std::uint8_t turn_dimensions = 0;
  bool checked = false;  ///< false if the map predicts nothing
  /// Odometry that misses narrowly is noisy rather than false.
  bool odometry = false;
};

/// The one likelihood of an error, for cycles and for edges alike.
///
/// A true measurement errs by Student's t, widened by a drift factor on distant predictions, along
/// which small biases add up faster than noise does. A false one is either gross, or a near miss:
/// an offset of 20 to 1,000 of its own deviations, at no scale in particular. A near miss whose
/// rotation is right is a slip.
class ErrorDensity {
 public:
  /// Sets `if_false` and `log_ratio` from the rest.
  void weigh(Evidence& evidence) const;
  [[nodiscard]] double log_if_true(const Evidence& evidence) const;

  /// The probability that it is a near miss, were it false.
  [[nodiscard]] double nearness(const Evidence& evidence) const;

  /// A true error's weight in a fit.
  [[nodiscard]] double weight(const Evidence& evidence) const {
    return shape_.weight(evidence.distance, evidence.dimensions);
  }
  [[nodiscard]] const StudentT& shape() const { return shape_; }
  [[nodiscard]] double slip_share() const { return slip_share_; }

  /// Evidence, with the log odds that it is true before the map has had its say.
  struct Case {
    const Evidence* evidence;
    double base_log_odds;

    [[nodiscard]] double truth() const {
      return 1 / (1 + std::exp(-base_log_odds - evidence->log_ratio));
    }
  };

  /// Whether the prediction is vague enough to bear on the drift.
  [[nodiscard]] static bool is_distant(const Evidence& evidence);

  /// Each raises the likelihood of those cases that bear on it. The evidence must then be weighed
  /// again.
  void learn_shape(const std::vector<Case>& cases);
  void learn_drift(const std::vector<Case>& distant);
  void learn_slips(const std::vector<Case>& cases);

  /// Whether evidence that `earlier` weighed may be much too kind, or is of another shape.
  [[nodiscard]] bool outdates(const ErrorDensity& earlier) const;

 private:
  struct FalseDensities;

  [[nodiscard]] double offset_density(double distance, int n, double own_variance) const;

  // In a measurement's own deviations.
  static constexpr double kNearestMiss = 20;
  static constexpr double kFarthestMiss = 1000;
  static constexpr double kUsualFreedom = 4;
  static constexpr double kUsualNearShare = 0.02;

  StudentT shape_{kUsualFreedom};
  double log_drift_ = 0;
  // Of the false measurements.
  double slip_share_ = kUsualNearShare;
  double offset_share_ = kUsualNearShare;
  double nearest_miss_ = kNearestMiss;
  double log_span_ = std::log(kFarthestMiss / kNearestMiss);
};

/// The log likelihood of all checked evidence but the odometry's, over that of its being gross
/// errors, at the likeliest share of true measurements. It compares one noise with another.
double log_odds_against_gross(const LargeVector<Evidence>& all);

}  // namespace certipose::internal
