#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace certipose::cli {

std::vector<std::string> split_at_commas(const std::string& text);

struct Interval {
  std::uint64_t first;
  std::uint64_t last;  ///< included
};

/// Reads numbers and ranges such as "0-99,105", or symbols. Throws InputError, naming `option`.
std::vector<Interval> parse_intervals(const std::string& option, const std::string& text);

/// For each of `count` positions, whether the list has it. The list may be "all".
std::vector<bool> listed_positions(const std::string& option, const std::string& list,
                                   std::size_t count);

}  // namespace certipose::cli
