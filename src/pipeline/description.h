#pragma once

#include <cstddef>
#include <string>

#include "certipose/options.h"
#include "certipose/result.h"

namespace certipose::internal {

inline constexpr const char* kPlanarInWords =
    ", as a planar graph, with the information in its plane taken for that across it";

/// Which measurements a certificate concerns.
struct Coverage {
  std::size_t used = 0;
  std::size_t total = 0;
  bool fixed_poses = false;
  bool directions = false;  ///< spatial ones
};

struct ChiSquaredCoverage : Coverage {
  std::size_t reweighted = 0;
  std::size_t repaired = 0;
  bool planar = false;
  bool logarithmic = false;
};

/// The `problem` of the proof under g2o's cost, or under GTSAM's.
std::string chi_squared_in_words(const Options& options, const ChiSquaredCoverage& coverage);

/// Says that rounding may have changed a cost by this much. Empty if that is too little to matter.
std::string rounding_in_words(double cost, double rounding);

/// Sets the certificate's `problem` and `not_covered`.
void describe(const Options& options, const Coverage& coverage, Certificate& certificate);

/// Adds to the certificate's `problem` that it has these factors on the stated noise, and warns of
/// large ones unless the caller gave them.
void describe_corrections(const NoiseScale& factors, bool given, Summary& summary);

}  // namespace certipose::internal
