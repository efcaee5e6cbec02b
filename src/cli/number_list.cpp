#include "src/cli/number_list.h"

#include <algorithm>
#include <charconv>

#include "certipose/error.h"

namespace certipose::cli {
namespace {

Range parse_range(const std::string& option, const std::string& text) {
  const char* const end = text.data() + text.size();
  Range range{};
  auto parsed = std::from_chars(text.data(), end, range.first);
  range.last = range.first;
  if (parsed.ec == std::errc() && parsed.ptr != end && *parsed.ptr == '-') {
    parsed = std::from_chars(parsed.ptr + 1, end, range.last);
  }
  if (parsed.ec != std::errc() || parsed.ptr != end || range.last < range.first) {
    throw InputError(option + ": '" + text + "' is neither a number nor a range such as 0-99");
  }
  return range;
}

}  // namespace

std::vector<std::string> split_at_commas(const std::string& text) {
  std::vector<std::string> parts;
  for (std::size_t start = 0; !text.empty() && start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    parts.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return parts;
}

std::vector<Range> parse_ranges(const std::string& option, const std::string& text) {
  std::vector<Range> ranges;
  for (const std::string& part : split_at_commas(text)) ranges.push_back(parse_range(option, part));
  return ranges;
}

std::vector<bool> listed_positions(const std::string& option, const std::string& list,
                                   std::size_t count) {
  std::vector<bool> listed(count, list == "all");
  if (list == "all") return listed;
  for (const Range range : parse_ranges(option, list)) {
    if (range.last >= count) {
      throw InputError(option + ": there is no position " + std::to_string(range.last) + " among " +
                       std::to_string(count) + " records, counted from 0");
    }
    for (std::size_t i = range.first; i <= range.last; ++i) listed[i] = true;
  }
  return listed;
}

}  // namespace certipose::cli
