#include "src/formats/line_reader.h"

#include <algorithm>
#include <array>
#include <utility>

#include "certipose/error.h"

namespace certipose::internal {
namespace {

// A multiple of every unit size, so that no unit straddles two chunks.
constexpr unsigned kChunkSize = 1U << 16;

constexpr std::array<std::pair<std::string_view, std::string_view>, 8> kRespellings{{
    {"\xEF\xBB\xBF", ""},   // byte-order mark, also in the middle of joined files
    {"\xE2\x80\x8B", ""},   // zero-width space
    {"\x1A", ""},           // DOS end of file
    {"\xC2\xA0", " "},      // no-break space
    {"\xE2\x80\xAF", " "},  // narrow no-break space
    {"\xE3\x80\x80", " "},  // ideographic space
    {"\xE2\x88\x92", "-"},  // minus sign
    {"\f", " "},
}};

bool is_printable_ascii(std::string_view line) {
  unsigned char other = 0;  // no early exit, so that the loop is vectorised
  for (const char c : line) {
    other |= static_cast<unsigned char>(static_cast<signed char>(c) < ' ' && c != '\t');
  }
  return other == 0;
}

// Characters beyond 16 bits can only stand in comments, so they need not survive.
void append_utf8(std::uint32_t unit, std::string& text) {
  const auto continuation = [unit](int shift) {
    return static_cast<char>(0x80 | ((unit >> shift) & 0x3F));
  };
  if (unit < 0x80) {
    text += static_cast<char>(unit);
  } else if (unit < 0x800) {
    text += {static_cast<char>(0xC0 | (unit >> 6)), continuation(0)};
  } else if (unit < 0x10000) {
    text += {static_cast<char>(0xE0 | (unit >> 12)), continuation(6), continuation(0)};
  } else {
    text += '?';
  }
}

}  // namespace

LineReader::LineReader(const std::filesystem::path& path, std::uint64_t max_bytes)
    : file_(path, max_bytes) {}

std::optional<std::string_view> LineReader::next() {
  std::size_t end = text_.find('\n', position_);
  while (end == std::string::npos && !exhausted_ && text_.size() - position_ <= kMaxLineLength) {
    refill();
    end = text_.find('\n');
  }
  if (position_ >= text_.size()) return std::nullopt;
  unterminated_ = end == std::string::npos;
  const std::string_view line = std::string_view(text_).substr(position_, end - position_);
  position_ += line.size() + 1;
  const std::string_view result = is_printable_ascii(line) ? line : plain(line);
  if (line.size() > kMaxLineLength) {
    throw InputError("the line exceeds the limit of " + std::to_string(kMaxLineLength) + " bytes");
  }
  return result;
}

char LineReader::peek(std::size_t& line) {
  constexpr std::string_view kByteOrderMark = kRespellings[0].first;
  for (bool in_comment = false;; ++position_) {
    if (position_ >= text_.size() && !exhausted_) refill();
    if (text_.compare(position_, kByteOrderMark.size(), kByteOrderMark) == 0) {
      position_ += kByteOrderMark.size() - 1;
      continue;
    }
    const char c = text_[position_];
    in_comment = c != '\n' && (in_comment || text_.compare(position_, 2, "//") == 0);
    if (c == '\0' || (!in_comment && c != ' ' && c != '\t' && c != '\n')) return c;
    if (c == '\n') ++line;
  }
}

std::string_view LineReader::next_piece() {
  while (position_ >= text_.size() && !exhausted_) refill();
  return std::string_view(text_).substr(std::exchange(position_, text_.size()));
}

// With no byte-order mark, the zero bytes of the first character, which is ASCII, tell.
LineReader::Encoding LineReader::detect_encoding(std::string_view start) {
  if (start.size() < 4) return {};
  const auto zero = [start](std::size_t i) { return start[i] == '\0'; };
  if (zero(0) && zero(1) && !zero(3)) return {4, true};
  if (!zero(0) && zero(2) && zero(3)) return {4, false};
  if (start.substr(0, 2) == "\xFE\xFF" || (zero(0) && !zero(1) && zero(2))) return {2, true};
  if (start.substr(0, 2) == "\xFF\xFE" || (!zero(0) && zero(1) && zero(3))) return {2, false};
  return {};
}

void LineReader::refill() {
  dropped_ += position_;
  text_.erase(0, std::exchange(position_, 0));
  const std::size_t kept = text_.size();
  text_.resize(kept + kChunkSize);
  const std::size_t count = file_.read(&text_[kept], kChunkSize);
  text_.resize(kept + count);
  exhausted_ = count < kChunkSize;
  if (!encoding_) {
    encoding_ = detect_encoding(text_);
    if (const std::uint64_t size = file_.size(); size > 0) {
      share_per_byte_ = static_cast<double>(encoding_->unit_size) / static_cast<double>(size);
    }
  }
  if (encoding_->unit_size > 1) narrow_to_utf8(kept);
  unify_line_ends(kept);
}

void LineReader::narrow_to_utf8(std::size_t from) {
  const std::string bytes = text_.substr(from);
  const auto [unit_size, big_endian] = *encoding_;
  if (bytes.size() % unit_size != 0) {
    throw InputError("this is a binary file, or UTF-16 or UTF-32 text that is cut off");
  }
  text_.resize(from);
  for (std::size_t start = 0; start < bytes.size(); start += unit_size) {
    std::uint32_t unit = 0;
    for (std::size_t i = 0; i < unit_size; ++i) {
      const char byte = bytes[start + (big_endian ? i : unit_size - 1 - i)];
      unit = unit << 8 | static_cast<unsigned char>(byte);
    }
    append_utf8(unit, text_);
  }
}

void LineReader::unify_line_ends(std::size_t from) {
  if (!after_carriage_return_ && text_.find('\r', from) == std::string::npos) return;
  std::size_t length = from;
  for (const char c : std::string_view(text_).substr(from)) {
    const bool ends_pair = std::exchange(after_carriage_return_, c == '\r') && c == '\n';
    if (!ends_pair) text_[length++] = c == '\r' ? '\n' : c;
  }
  text_.resize(length);
}

std::string_view LineReader::plain(std::string_view line) {
  respelled_line_.clear();
  while (!line.empty()) {
    const auto* match =
        std::find_if(kRespellings.begin(), kRespellings.end(), [line](const auto& respelling) {
          return line.substr(0, respelling.first.size()) == respelling.first;
        });
    if (match != kRespellings.end()) {
      respelled_line_ += match->second;
      line.remove_prefix(match->first.size());
      continue;
    }
    if (static_cast<unsigned char>(line.front()) < ' ' && line.front() != '\t') {
      throw InputError("this is a binary file, not the text of a graph");
    }
    respelled_line_ += line.front();
    line.remove_prefix(1);
  }
  return respelled_line_;
}

}  // namespace certipose::internal
