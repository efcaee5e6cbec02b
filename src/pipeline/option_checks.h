#pragma once

#include "certipose/options.h"

namespace certipose::internal {

/// Throws InputError, naming the option, if one is out of range.
void check_options(const Options& options, int dimension);

}  // namespace certipose::internal
