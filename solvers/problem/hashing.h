#pragma once

#include <cstdint>

namespace certipose::internal {

/// 64 well-mixed bits for each counter: the finaliser of SplitMix64. Random numbers drawn this way
/// are the same whatever the order of the work, the threads or the standard library.
inline std::uint64_t mixed_bits(std::uint64_t counter) {
  std::uint64_t bits = (counter + 1) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

}  // namespace certipose::internal
