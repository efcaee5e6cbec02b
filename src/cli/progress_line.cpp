#include "src/cli/progress_line.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>

#include "src/cli/interrupt.h"

namespace certipose::cli {
namespace {

constexpr double kSecondsBetweenUpdates = 0.1;

// A line that wrapped could not be rewritten.
int usable_columns() {
  winsize size{};
  return (::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80) - 1;
}

}  // namespace

ProgressLine::ProgressLine(const GraphCommand& command)
    : verbose_(command.verbose),
      visible_(!command.quiet && !verbose_ && ::isatty(STDERR_FILENO) != 0) {}

ProgressLine::~ProgressLine() { show({}); }

void ProgressLine::show(const std::string& text) const {
  if (visible_) std::fprintf(stderr, "\r%.*s\x1b[K", usable_columns(), text.c_str());
}

Options ProgressLine::attached_to(Options options) {
  options.cancel = &catch_interrupt();
  if (verbose_) {
    options.progress = [](const Progress& progress) {
      std::fprintf(stderr, "%8.3f s  %s: %s\n", progress.seconds, progress.stage.c_str(),
                   progress.detail.c_str());
    };
  }
  if (!visible_) return options;
  options.progress = [this](const Progress& progress) {
    if (progress.seconds < next_seconds_) return;
    next_seconds_ = progress.seconds + kSecondsBetweenUpdates;
    show(std::to_string(static_cast<int>(progress.seconds)) + " s  " + progress.stage + "  " +
         progress.detail);
  };
  return options;
}

}  // namespace certipose::cli
