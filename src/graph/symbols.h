// GTSAM's symbols, such as A12: a letter in a key's top byte, and a number in the rest.
#pragma once

#include <charconv>
#include <optional>
#include <string>
#include <string_view>

#include "certipose/pose.h"

namespace certipose::internal {

inline constexpr int kSymbolShift = 56;

constexpr bool is_letter(char c) { return (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z'); }

constexpr Key symbol(char letter, Key number) {
  return static_cast<Key>(letter) << kSymbolShift | number;
}

constexpr char letter_of(Key key) { return static_cast<char>(key >> kSymbolShift); }

constexpr bool begins_symbol(std::string_view text) {
  return text.size() > 1 && is_letter(text[0]) && text[1] >= '0' && text[1] <= '9';
}

inline std::optional<Key> symbol_named(std::string_view text) {
  if (!begins_symbol(text)) return std::nullopt;
  const char* const end = text.data() + text.size();
  Key number = 0;
  const auto parsed = std::from_chars(text.data() + 1, end, number);
  if (parsed.ec != std::errc() || parsed.ptr != end || number >> kSymbolShift != 0)
    return std::nullopt;
  return symbol(text[0], number);
}

/// For people: "A12" for a symbol, or else the key in decimal. A hash may begin with a letter's
/// byte too, but then has a long number.
inline std::string key_text(Key key) {
  const Key number = key & ((Key{1} << kSymbolShift) - 1);
  if (!is_letter(letter_of(key)) || number >> 32 != 0) return std::to_string(key);
  return letter_of(key) + std::to_string(number);
}

}  // namespace certipose::internal
