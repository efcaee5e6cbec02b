#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "certipose/pose.h"

namespace certipose::internal {

/// `text` in quotes, shortened, with all but printable ASCII escaped: safe to show on a terminal.
std::string in_quotes(std::string_view text);

/// Walks through the fields of one file's lines, in any process locale.
/// Failures throw InputError with the cause alone; the caller knows file and line.
class Fields {
 public:
  /// Begins a line. Returns false if it is blank or a comment.
  bool start(std::string_view line);

  /// Whether nothing but a comment is left. Within a word, as in 1.#INF, '#' starts none.
  [[nodiscard]] bool at_end() const { return rest_.empty() || rest_.front() == '#'; }

  std::string_view required_word();

  Key key();

  /// A finite number, with a decimal point or a decimal comma.
  double number();

  void expect_end() const;

  /// How many fields are left.
  [[nodiscard]] std::size_t count() const;

  [[nodiscard]] std::string_view rest() const { return rest_; }
  void skip_rest() { rest_ = {}; }

  /// A number such as 1,000, if the file so far leaves open whether its comma groups thousands.
  [[nodiscard]] std::string_view ambiguous_number() const { return ambiguous_number_; }

 private:
  std::string_view word();
  void skip(std::size_t count);
  double unusual_number();
  void note_decimal_comma(std::string_view text);

  std::string_view rest_;
  std::string ambiguous_number_;
  bool saw_point_ = false;
  bool saw_comma_ = false;
};

}  // namespace certipose::internal
