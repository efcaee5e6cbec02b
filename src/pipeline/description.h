#pragma once

#include <cstddef>

#include "certipose/options.h"
#include "certipose/result.h"

namespace certipose::internal {

/// Which measurements a certificate concerns.
struct Coverage {
  std::size_t used = 0;
  std::size_t total = 0;
  bool fixed_poses = false;
};

/// Sets the certificate's `problem` and `not_covered`.
void describe(const Options& options, const Coverage& coverage, Certificate& certificate);

/// Adds to the certificate's `problem` that it has these factors on the stated noise, and warns of
/// them unless the caller gave them.
void describe_corrections(const NoiseScale& factors, bool given, Summary& summary);

}  // namespace certipose::internal
