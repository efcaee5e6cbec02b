#include "src/formats/number_text.h"

#include <charconv>
#include <cmath>
#include <cstring>

namespace certipose::internal {
namespace {

constexpr std::uint64_t kBillion = 1'000'000'000;

// Below this, a count of billionths has at most 15 digits, which a double holds exactly.
constexpr double kShortDecimalLimit = 1e6;

std::string_view text_until(const char* end, const NumberBuffer& buffer) {
  return {buffer.data(), static_cast<std::size_t>(end - buffer.data())};
}

// "000001002...999"
constexpr std::array<char, 3000> kTriples = [] {
  std::array<char, 3000> triples{};
  for (std::size_t k = 0; k < 1000; ++k) {
    triples[3 * k] = static_cast<char>('0' + k / 100);
    triples[3 * k + 1] = static_cast<char>('0' + k / 10 % 10);
    triples[3 * k + 2] = static_cast<char>('0' + k % 10);
  }
  return triples;
}();

std::string_view billionths_text(bool negative, std::uint64_t billionths, NumberBuffer& buffer) {
  char* end = buffer.data();
  if (negative) *end++ = '-';
  end = std::to_chars(end, &buffer[10], static_cast<std::uint32_t>(billionths / kBillion)).ptr;
  std::uint64_t fraction = billionths % kBillion;
  if (fraction == 0) return text_until(end, buffer);
  *end++ = '.';
  for (constexpr std::uint64_t kMillion = 1'000'000; fraction != 0; end += 3) {
    std::memcpy(end, &kTriples[3 * (fraction / kMillion)], 3);
    fraction = fraction % kMillion * 1000;
  }
  while (end[-1] == '0') --end;
  return text_until(end, buffer);
}

}  // namespace

// Most numbers in a graph were read from short decimals, which print several times faster as whole
// numbers. Division rounds as parsing does, so the test proves that the text reads back the same.
std::string_view number_text(double value, NumberBuffer& buffer) {
  if (value == 0) return "0";
  if (const double size = std::abs(value); size < kShortDecimalLimit) {
    const auto billionths = static_cast<std::uint64_t>(std::llrint(size * kBillion));
    if (static_cast<double>(billionths) / kBillion == size) {
      return billionths_text(value < 0, billionths, buffer);
    }
  }
  return text_until(std::to_chars(buffer.data(), &buffer.back(), value).ptr, buffer);
}

std::string_view number_text(std::uint64_t value, NumberBuffer& buffer) {
  return text_until(std::to_chars(buffer.data(), &buffer.back(), value).ptr, buffer);
}

}  // namespace certipose::internal
