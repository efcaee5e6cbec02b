#pragma once

#include <array>
#include <cmath>

#include "src/geometry/geometry.h"

namespace certipose::internal {

/// Student's t distribution in up to six dimensions, with unit scale: the noise of a true edge.
class StudentT {
 public:
  explicit StudentT(double freedom) : freedom_(freedom) {
    for (int k = 0; k < static_cast<int>(log_peaks_.size()); ++k) {
      log_peaks_[k] = std::log(std::tgamma((freedom + k) / 2) / std::tgamma(freedom / 2)) -
                      k * std::log(freedom * kPi) / 2;
    }
  }

  [[nodiscard]] double freedom() const { return freedom_; }

  [[nodiscard]] double log_density(double squared_distance, int dimensions) const {
    return log_peaks_[dimensions] -
           (freedom_ + dimensions) / 2 * std::log(1 + squared_distance / freedom_);
  }

  /// The expected precision of a sample at this distance: its weight in a fit.
  [[nodiscard]] double weight(double squared_distance, int dimensions) const {
    return (freedom_ + dimensions) / (freedom_ + squared_distance);
  }

 private:
  double freedom_;
  std::array<double, 7> log_peaks_{};
};

}  // namespace certipose::internal
