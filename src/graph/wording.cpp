#include "src/graph/wording.h"

#include <array>
#include <charconv>
#include <cmath>

namespace certipose::internal {

std::string rounded_text(double value, int digits) {
  std::array<char, 32> text{};
  if (std::abs(value) >= std::pow(10, digits) - 0.5 && std::abs(value) < 1e12) {
    std::to_chars(text.data(), &text.back(), value, std::chars_format::fixed, 0);
  } else {
    std::to_chars(text.data(), &text.back(), value, std::chars_format::general, digits);
  }
  return text.data();
}

std::string grouped(std::size_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

std::string counted(std::size_t count, const std::string& noun) {
  return grouped(count) + " " + noun + (count == 1 ? "" : "s");
}

}  // namespace certipose::internal
