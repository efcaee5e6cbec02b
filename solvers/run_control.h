#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "certify/matrices/thread_pool.h"
#include "certipose/options.h"
#include "certipose/result.h"

namespace certipose::internal {

/// What every stage of one call shares: its options, its threads and its clock.
class RunControl {
 public:
  explicit RunControl(const Options& options) : options_(options), pool_(options.threads) {}

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] ThreadPool& pool() { return pool_; }

  /// Once true, it stays true.
  [[nodiscard]] bool should_stop() {
    if (!stop_ && options_.cancel != nullptr && options_.cancel->load()) {
      stop_ = Termination::kCancelled;
    }
    if (!stop_ && seconds() >= options_.time_limit) stop_ = Termination::kTimeLimit;
    return stop_.has_value();
  }

  /// Set if a call of should_stop has cut work short.
  [[nodiscard]] std::optional<Termination> stop() const { return stop_; }

  void report(const char* stage, const std::string& detail) const {
    if (options_.progress) options_.progress({stage, detail, seconds()});
  }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(Clock::now() - start_).count();
  }

  Options options_;
  ThreadPool pool_;
  Clock::time_point start_ = Clock::now();
  std::optional<Termination> stop_;
};

}  // namespace certipose::internal
