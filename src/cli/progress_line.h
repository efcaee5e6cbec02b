#pragma once

#include <string>

#include "certipose/options.h"
#include "src/cli/commands.h"

namespace certipose::cli {

/// One line on standard error, rewritten in place and wiped at the end. Only a terminal gets it.
/// Under --verbose, each report of the solver is a line of its own instead, and stays.
class ProgressLine {
 public:
  explicit ProgressLine(const GraphCommand& command);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine();

  void show(const std::string& text) const;

  /// `options`, reporting to this line and cancelled by Ctrl-C.
  [[nodiscard]] Options attached_to(Options options);

 private:
  bool verbose_;
  bool visible_;
  double next_seconds_ = 0;
};

}  // namespace certipose::cli
