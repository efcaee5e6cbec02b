// Results in plain words, a sentence or two to a line.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "certipose/result.h"

namespace certipose::cli {

/// "1 edge", "12,000 edges"
std::string counted(std::size_t count, const std::string& noun);

/// "Solved 3 poses and 2 edges in 2D, in 0.01 s."
std::string headline(const std::string& verb, std::size_t poses, std::size_t edges, int dimension,
                     double seconds);

/// What was proven, and what was not.
std::vector<std::string> describe(const Certificate& certificate);

/// What was rejected, what is in doubt, and what was proven.
std::vector<std::string> describe(const Summary& result, std::size_t rejected_odometry);

}  // namespace certipose::cli
