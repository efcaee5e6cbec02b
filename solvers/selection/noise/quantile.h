#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace certipose::internal {

/// The value below which this share of the others lie. It reorders them; there must be one.
inline double quantile(std::vector<double>& values, double share) {
  const auto nth = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

}  // namespace certipose::internal
