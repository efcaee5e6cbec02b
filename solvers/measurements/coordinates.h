#pragma once

namespace certipose::internal {

/// The consecutive coordinates of a twist that a kind of measurement bears on.
struct Coordinates {
  int first = 0;
  int count = 0;

  [[nodiscard]] constexpr bool contains(int coordinate) const {
    return coordinate >= first && coordinate < first + count;
  }
};

}  // namespace certipose::internal
