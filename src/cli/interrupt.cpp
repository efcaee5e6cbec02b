#include "src/cli/interrupt.h"

#include <chrono>
#include <csignal>

namespace certipose::cli {
namespace {

using Clock = std::chrono::steady_clock;

std::atomic<bool> interrupted{false};
std::atomic<Clock::time_point> first_interrupt{Clock::time_point::max()};

// Wrappers such as `timeout` deliver one interrupt twice, so a quick second one is not a new wish.
void on_interrupt(int /*signal*/) {
  const Clock::time_point now = Clock::now();
  if (!interrupted.exchange(true)) {
    first_interrupt = now;
  } else if (now - first_interrupt.load() > std::chrono::seconds(1)) {
    std::signal(SIGINT, SIG_DFL);
    std::raise(SIGINT);
  }
}

}  // namespace

const std::atomic<bool>& catch_interrupt() {
  struct sigaction action {};
  action.sa_handler = on_interrupt;
  action.sa_flags = SA_RESTART;
  ::sigaction(SIGINT, &action, nullptr);
  return interrupted;
}

}  // namespace certipose::cli
