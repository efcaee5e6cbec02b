#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "certipose/io.h"
#include "src/formats/notices.h"

namespace certipose::internal {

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
