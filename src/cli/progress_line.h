#pragma once

#include <string>

#include "certipose/options.h"

namespace certipose::cli {

/// One line on standard error, rewritten in place and wiped at the end. Only a terminal gets it.
class ProgressLine {
 public:
  explicit ProgressLine(bool quiet);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void show(const std::string& text) const;

  /// `options`, reporting to this line and cancelled by Ctrl-C.
  [[nodiscard]] Options attached_to(Options options);

 private:
  bool visible_;
  double next_seconds_ = 0;
};

}  // namespace certipose::cli
