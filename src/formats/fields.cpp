#include "src/formats/fields.h"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "certipose/error.h"

namespace certipose::internal {
namespace {

bool is_blank(char c) { return c == ' ' || c == '\t'; }

std::string_view without_plus(std::string_view text) {
  return text.size() > 1 && text[0] == '+' && text[1] != '-' ? text.substr(1) : text;
}

bool could_group_thousands(std::string_view text) {
  if (text.front() == '-') text.remove_prefix(1);
  const std::size_t comma = text.find(',');
  return comma >= 1 && comma <= 3 && text.size() == comma + 4 && text.front() != '0';
}

InputError mixed_decimal_marks(std::string_view text) {
  return InputError{in_quotes(text) + ": the file's numbers hold both commas and points; use one " +
                    "decimal mark, and no separator of thousands"};
}

}  // namespace

std::string in_quotes(std::string_view text) {
  constexpr std::size_t kLongest = 40;
  constexpr std::string_view kHex = "0123456789abcdef";
  std::string result = "'";
  for (const char c : text.substr(0, kLongest)) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte >= ' ' && byte <= '~') {
      result += c;
    } else {
      result += {'\\', 'x', kHex[byte / 16], kHex[byte % 16]};
    }
  }
  return result + (text.size() > kLongest ? "...'" : "'");
}

bool Fields::start(std::string_view line) {
  rest_ = line;
  skip(0);
  return !at_end() && rest_.front() != '%' && rest_.substr(0, 2) != "//";
}

Key Fields::key() {
  const std::string_view text = required_word();
  const std::string_view digits = without_plus(text);
  const char* const end = digits.data() + digits.size();
  Key value = 0;
  const auto parsed = std::from_chars(digits.data(), end, value);
  if (parsed.ec != std::errc() || parsed.ptr != end) {
    throw InputError(in_quotes(text) + " is not an id, which is a whole number from 0 to 2^64 - 1");
  }
  return value;
}

double Fields::number() {
  // Most information matrices are mostly zeros.
  if (rest_.size() > 1 && rest_[0] == '0' && rest_[1] == ' ') {
    skip(2);
    return 0;
  }
  const char* const end = rest_.data() + rest_.size();
  double value = 0;
  const auto parsed = fast_float::from_chars(rest_.data(), end, value);
  const bool whole_word = parsed.ec == std::errc() && (parsed.ptr == end || is_blank(*parsed.ptr));
  if (!whole_word || !std::isfinite(value)) return unusual_number();
  const std::string_view text = rest_.substr(0, parsed.ptr - rest_.data());
  if (!saw_point_ && text.find('.') != std::string_view::npos) {
    if (saw_comma_) throw mixed_decimal_marks(text);
    saw_point_ = true;
  }
  skip(text.size());
  return value;
}

void Fields::expect_end() const {
  if (!at_end()) throw InputError("the record has too many fields, from " + in_quotes(rest_));
}

std::size_t Fields::count() const {
  Fields ahead;
  ahead.rest_ = rest_;
  std::size_t words = 0;
  for (; !ahead.at_end(); ahead.word()) ++words;
  return words;
}

std::string_view Fields::word() {
  std::size_t length = 0;
  while (length < rest_.size() && !is_blank(rest_[length])) ++length;
  const std::string_view text = rest_.substr(0, length);
  skip(text.size());
  return text;
}

std::string_view Fields::required_word() {
  if (at_end()) throw InputError("the line is cut off: the record has too few fields");
  return word();
}

void Fields::skip(std::size_t count) {
  while (count < rest_.size() && is_blank(rest_[count])) ++count;
  rest_.remove_prefix(count);
}

double Fields::unusual_number() {
  const std::string_view text = required_word();
  const std::string_view digits = without_plus(text);
  const char* const end = digits.data() + digits.size();
  const bool comma = digits.find(',') != std::string_view::npos;
  const fast_float::parse_options format(fast_float::chars_format::general, comma ? ',' : '.');
  double value = 0;
  const auto parsed = fast_float::from_chars_advanced(digits.data(), end, value, format);
  if (parsed.ec == std::errc::invalid_argument || parsed.ptr != end) {
    throw InputError(in_quotes(text) + " is not a number");
  }
  if (!std::isfinite(value)) throw InputError(in_quotes(text) + " is not a finite number");
  if (comma) note_decimal_comma(digits);
  saw_point_ = saw_point_ || digits.find('.') != std::string_view::npos;
  if (saw_point_ && saw_comma_) throw mixed_decimal_marks(text);
  return value;
}

void Fields::note_decimal_comma(std::string_view text) {
  if (!could_group_thousands(text)) {
    ambiguous_number_.clear();
  } else if (!saw_comma_) {
    ambiguous_number_ = text;
  }
  saw_comma_ = true;
}

}  // namespace certipose::internal
