#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "certipose/options.h"
#include "certipose/result.h"
#include "src/parallel/thread_pool.h"
#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// What every stage of one call shares: its options, its threads and its clock.
class RunControl {
 public:
  /// Up to this size, a stage that is stopped still ends in good order, since that takes no more
  /// than a tenth of a second.
  static constexpr Index kMostEdgesInAMoment = 20'000;

  /// `clock`, if given, tells the run's seconds in place of the real one, to any thread.
  explicit RunControl(const Options& options, std::function<double()> clock = {})
      : options_(options), shared_(std::make_shared<Shared>(options)) {
    shared_->clock = std::move(clock);
  }

  /// The same run, for a stage that needs other settings.
  [[nodiscard]] RunControl with(const Options& options) const {
    RunControl stage = *this;
    stage.options_ = options;
    return stage;
  }

  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] ThreadPool& pool() { return shared_->pool; }

  /// The pattern, with a worker finding its order of elimination until that is needed. Stages
  /// mostly work on nearly the same graph, so each order is offered to the next.
  [[nodiscard]] BlockPattern ordered(BlockPattern pattern) {
    constexpr Index kEdgesWorthAWorker = 2000;
    if (pattern.nodes() == shared_->last_nodes && pattern.ends() == shared_->last_ends) {
      pattern.share_order(shared_->last_order);
      return pattern;
    }
    shared_->last_nodes = pattern.nodes();
    shared_->last_ends = pattern.ends();
    const auto order = shared_->last_order = pattern.order_after(shared_->last_order);
    if (pattern.edges() > kEdgesWorthAWorker && !stop()) pool().offer([order] { order.wait(); });
    return pattern;
  }

  /// Whether the run is cancelled, or this stage is out of time. Any thread may ask.
  [[nodiscard]] bool should_stop() { return shared_->should_stop(options_.time_limit); }

  /// Whether to stop, and to leave out the rest of a stage over so many edges.
  [[nodiscard]] bool must_abandon(Index edges) {
    return edges > kMostEdgesInAMoment && should_stop();
  }

  /// Set if a call of should_stop has cut work short.
  [[nodiscard]] std::optional<Termination> stop() const {
    const Termination stop = shared_->stop;
    return stop == Termination::kConverged ? std::nullopt : std::optional(stop);
  }

  /// Makes every stage stop this much sooner, to leave time for what must follow.
  void reserve(double seconds) { shared_->reserve = seconds; }

  void report(const char* stage, const std::string& detail) const {
    if (options_.progress) options_.progress({stage, detail, seconds()});
  }

  [[nodiscard]] double seconds() const { return shared_->seconds(); }

 private:
  using Clock = std::chrono::steady_clock;

  struct Shared {
    explicit Shared(const Options& options) : pool(options.threads), cancel(options.cancel) {
      pool.stop = [this, limit = options.time_limit] { return should_stop(limit); };
    }

    [[nodiscard]] double seconds() const {
      return clock ? clock() : std::chrono::duration<double>(Clock::now() - start).count();
    }

    bool should_stop(double time_limit) {
      if (cancel != nullptr && cancel->load()) stop = Termination::kCancelled;
      if (stop == Termination::kCancelled) return true;
      // The next check may be as far off as any was before.
      const double now = seconds();
      const double gap = now - last_check.exchange(now);
      if (gap > longest_gap) longest_gap = gap;
      if (now + std::min(reserve + longest_gap, time_limit / 2) < time_limit) return false;
      Termination running = Termination::kConverged;
      stop.compare_exchange_strong(running, Termination::kTimeLimit);
      return true;
    }

    ThreadPool pool;
    const std::atomic<bool>* cancel;
    Clock::time_point start = Clock::now();
    std::function<double()> clock;
    double reserve = 0;
    std::atomic<double> last_check{0};
    std::atomic<double> longest_gap{0};
    std::atomic<Termination> stop{Termination::kConverged};
    std::shared_future<Elimination> last_order;
    Index last_nodes = -1;
    std::vector<Ends> last_ends;
  };

  Options options_;
  std::shared_ptr<Shared> shared_;
};

}  // namespace certipose::internal
