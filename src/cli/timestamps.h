#pragma once

#include <optional>
#include <vector>

#include "src/cli/commands.h"

namespace certipose::cli {

/// The time of each of `keys`, which ascend, by --tum-times or --tum-scale. Unset if the keys stand
/// for the times. Throws InputError if the times do not match the keys.
std::optional<std::vector<double>> timestamps(const SolveCommand& command,
                                              const std::vector<Key>& keys);

}  // namespace certipose::cli
