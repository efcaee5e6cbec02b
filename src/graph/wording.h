// Numbers in sentences, in any process locale.
#pragma once

#include <cstddef>
#include <string>

namespace certipose::internal {

/// To so many significant digits. A large number keeps all of its whole part, and has no exponent.
std::string rounded_text(double value, int digits);

/// "12,000"
std::string grouped(std::size_t count);

/// "1 edge", "12,000 edges"
std::string counted(std::size_t count, const std::string& noun);

}  // namespace certipose::internal
