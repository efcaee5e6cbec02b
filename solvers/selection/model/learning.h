// Raises the posterior over the model's parameters, given the misses.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "solvers/selection/model/model.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// A family, or a member of one, with what the map says of it.
struct Case {
  Evidence evidence;
  int group = 0;
  int rate = 0;

  [[nodiscard]] bool shows_drift() const {
    return rate != kMemberRate && evidence.most_vagueness() > kHarmlessVagueness;
  }
};

/// The base rates and the shares of the faults, by expectation maximisation.
void learn_rates(const std::vector<Case>& cases, ThreadPool& pool, Model& model);

/// The posterior of the common drift, and the shares of the strays, from families.
void learn_drift(const std::vector<Case>& cases, Model& model);

/// Each group's degrees of freedom, from single measurements.
void learn_tails(const std::vector<Case>& cases, Model& model);

/// What the residuals say of the variances. Entry 2 g + p is for part p of group g.
struct VarianceEvidence {
  explicit VarianceEvidence(std::size_t groups);

  Eigen::VectorXd observed;  ///< the sum of the squared, whitened residuals
  Eigen::VectorXd expected;  ///< their redundancy
  /// The average information of Gilmour, Thompson and Cullis, which tells how far one variance can
  /// stand in for another. Its rows sum to `observed`.
  Eigen::MatrixXd information;

  /// Whether some variance is so far off that the step depends on the information.
  [[nodiscard]] bool is_off() const;
};

/// One step of Newton's method on the restricted likelihood of the groups' factors, times their
/// prior. Returns the largest change in the logarithm of one that the residuals bear on.
double learn_noise(const VarianceEvidence& evidence, Model& model);

/// Raises the factors that are too small to be believed.
void keep_plausible(Model& model);

}  // namespace certipose::internal
