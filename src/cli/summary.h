// Results in plain words, a sentence or two to a line.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "certipose/result.h"
#include "src/cli/commands.h"

namespace certipose::cli {

/// "1 edge", "12,000 edges"
std::string counted(std::size_t count, const std::string& noun);

/// How much a graph holds.
struct GraphSize {
  int dimension = 2;
  std::size_t poses = 0;
  std::size_t points = 0;
  std::size_t edges = 0;
  std::size_t sightings = 0;
};

/// "3 poses and 2 edges in 2D", with the points and sightings if there are any.
std::string describe(const GraphSize& size);

/// "Solved 3 poses and 2 edges in 2D, in 0.01 s."
std::string headline(const std::string& verb, const GraphSize& size, double seconds);

/// The cause, and what to try.
std::string describe(const Doubt& doubt);

/// The verdict on the map, then each doubt. Empty if the map was not judged.
std::vector<std::string> verdict_lines(const Summary& result);

/// The verdict as --strict tells it. Records that were left out come before other doubts.
ExitCode strict_exit_code(const Summary& result);

/// What was proven, and what was not.
std::vector<std::string> describe(const Certificate& certificate);

/// What was rejected, what could not be checked, and what was proven.
std::vector<std::string> describe(const Summary& result, std::size_t rejected_odometry);

}  // namespace certipose::cli
