#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "src/formats/input_file.h"

namespace certipose::internal {

inline constexpr std::size_t kMaxLineLength = std::size_t{1} << 20;

/// A text file's lines, whatever its encoding and line ends, in memory that does not grow with it.
/// Byte-order marks are dropped, and typographic spaces and minus signs come out as ASCII.
class LineReader {
 public:
  LineReader(const std::filesystem::path& path, std::uint64_t max_bytes);

  /// The next line without its end, valid until the next call. Unset after the last.
  std::optional<std::string_view> next();

  /// Passes over white space and // comments, and returns the next character without taking it, or
  /// 0. Adds the line ends that it passed to `line`.
  char peek(std::size_t& line);

  /// Some more of the text, in UTF-8 and however long its lines. Empty after the last.
  std::string_view next_piece();

  /// Roughly how much of the file has been returned; 0 if its size is unknown.
  [[nodiscard]] double share_read() const {
    return static_cast<double>(dropped_ + position_) * share_per_byte_;
  }

  /// Whether the line just returned ran into the end of the file with no line end.
  [[nodiscard]] bool unterminated() const { return unterminated_; }

 private:
  struct Encoding {
    std::size_t unit_size = 1;
    bool big_endian = false;
  };

  static Encoding detect_encoding(std::string_view start);
  void refill();
  void narrow_to_utf8(std::size_t from);
  void unify_line_ends(std::size_t from);
  std::string_view plain(std::string_view line);

  InputFile file_;
  std::optional<Encoding> encoding_;
  std::string text_;
  std::string respelled_line_;
  std::size_t position_ = 0;
  std::uint64_t dropped_ = 0;  // bytes before `text_`
  double share_per_byte_ = 0;
  bool after_carriage_return_ = false;
  bool exhausted_ = false;
  bool unterminated_ = false;
};

}  // namespace certipose::internal
