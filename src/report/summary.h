// Results in plain words, a sentence or two to a line.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "src/report/outline.h"

namespace certipose::internal {

using Lines = std::vector<std::string>;

/// How much a graph holds.
struct GraphSize {
  int dimension = 2;
  std::size_t poses = 0;
  std::size_t points = 0;
  std::size_t edges = 0;
  std::size_t sightings = 0;
  std::size_t ranges = 0;
  bool similarities = false;
};

GraphSize size_of(const Summary& result, int dimension);

/// "3 poses and 2 edges in 2D", with the points, sightings and ranges if there are any.
std::string size_in_words(const GraphSize& size);

/// Whether the verdict found no doubt only because nothing checks anything.
bool is_unchecked(const Summary& result);

/// Whether the map would be another under the stated information.
bool is_reweighted(const Summary& result);

/// The verdict on the map, then each doubt with its measurements, its effect and what to try. Empty
/// if the map was not judged.
Lines verdict_lines(const Summary& result, const Outline& outline);

/// What was proven of poses, over all measurements unless `some_rejected`.
Lines proof_lines(const Certificate& certificate, bool verbose, bool some_rejected = false);

/// What was rejected, and what was proven.
Lines finding_lines(const Summary& result, const Outline& outline, bool verbose);

/// Those of the outline's file and of the result, each with its place.
Lines warning_lines(const Summary& result, const Outline& outline);

}  // namespace certipose::internal
