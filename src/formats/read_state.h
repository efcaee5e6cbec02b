#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "certipose/io.h"
#include "src/formats/notices.h"

namespace certipose::internal {

/// A range's record is the same in 2D and 3D, so it waits for another to tell which.
struct RangeRecord {
  Key from = 0;
  Key to = 0;
  double distance = 0;
  double information = 0;
  std::optional<std::pair<Key, Key>> offsets = {};
  bool letter_marks_points = false;  ///< an end with the letter L is a point, unless it is a pose
  Origin origin = {};
};

/// What the reading of a set of files shares between its parts.
struct ReadState {
  ReadOptions options;
  Origin origin;              ///< of the record in hand, which a failure is reported against
  bool unterminated = false;  ///< its line runs into the end of the file
  double share_read = 0;      ///< of its file's bytes; 0 if their number is unknown
  int dimension = 0;          ///< 0 until a record tells
  Notices notices;
  std::size_t records_left_out = 0;
  std::vector<std::pair<Key, Origin>> fixed_keys;
  std::deque<RangeRecord> ranges;

  void add_range(RangeRecord range) {
    if (ranges.size() >= options.max_edges)
      throw InputError("the graph exceeds the limit of " + std::to_string(options.max_edges) +
                       " edges");
    range.origin = origin;
    ranges.push_back(range);
  }

  void set_dimension(int given, std::string_view giver) {
    if (dimension != 0 && dimension != given) {
      throw InputError("2D and 3D are mixed: " + std::string(giver) + " follows " +
                       std::to_string(dimension) + "D records");
    }
    dimension = given;
  }

  void note_missing_information() {
    notices.add("measurements with no information matrix (the identity is assumed)", origin);
  }
};

}  // namespace certipose::internal
