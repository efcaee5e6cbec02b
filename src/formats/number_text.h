#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace certipose::internal {

using NumberBuffer = std::array<char, 32>;

/// The fewest digits that read back as `value`, which is finite. The text lies in `buffer`.
std::string_view number_text(double value, NumberBuffer& buffer);
std::string_view number_text(std::uint64_t value, NumberBuffer& buffer);

}  // namespace certipose::internal
