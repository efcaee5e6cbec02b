#pragma once

#include <cstddef>

namespace certipose::internal {

/// Consecutive items of an array that something else owns.
template <typename Item>
struct Slice {
  const Item* first;
  const Item* last;

  [[nodiscard]] const Item* begin() const { return first; }
  [[nodiscard]] const Item* end() const { return last; }
  [[nodiscard]] std::ptrdiff_t size() const { return last - first; }
  [[nodiscard]] const Item& middle() const { return first[size() / 2]; }
};

}  // namespace certipose::internal
