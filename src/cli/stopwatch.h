#pragma once

#include <chrono>
#include <string>

#include "src/graph/wording.h"

namespace certipose::cli {

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  }

  /// "0.012 s"
  [[nodiscard]] std::string in_words() const { return internal::rounded_text(seconds(), 2) + " s"; }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace certipose::cli
