#include "src/cli/number_list.h"

#include <algorithm>
#include <charconv>

#include "certipose/error.h"
#include "src/graph/symbols.h"

namespace certipose::cli {
namespace {

std::optional<std::uint64_t> number_or_symbol(std::string_view text) {
  const char* const end = text.data() + text.size();
  std::uint64_t number = 0;
  const auto parsed = std::from_chars(text.data(), end, number);
  if (parsed.ec != std::errc() || parsed.ptr != end) return internal::symbol_named(text);
  return number;
}

Interval parse_interval(const std::string& option, const std::string& text) {
  const std::size_t dash = text.find('-');
  const auto first = number_or_symbol(text.substr(0, dash));
  const auto last = dash == std::string::npos ? first : number_or_symbol(text.substr(dash + 1));
  if (!first || !last || *last < *first)
    throw InputError(option + ": '" + text + "' is neither a number nor a range such as 0-99");
  return {*first, *last};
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

std::vector<Interval> parse_intervals(const std::string& option, const std::string& text) {
  std::vector<Interval> intervals;
  for (const std::string& part : split_at_commas(text))
    intervals.push_back(parse_interval(option, part));
  return intervals;
}

std::vector<bool> listed_positions(const std::string& option, const std::string& list,
                                   std::size_t count) {
  std::vector<bool> listed(count, list == "all");
  if (list == "all") return listed;
  for (const Interval interval : parse_intervals(option, list)) {
    if (interval.last >= count) {
      throw InputError(option + ": there is no position " + std::to_string(interval.last) +
                       " among " + std::to_string(count) + " records, counted from 0");
    }
    for (std::size_t i = interval.first; i <= interval.last; ++i) listed[i] = true;
  }
  return listed;
}

}  // namespace certipose::cli
