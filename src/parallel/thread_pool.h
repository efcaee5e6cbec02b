#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <numeric>
#include <thread>
#include <vector>

#include "src/parallel/pages.h"

namespace certipose::internal {

/// Asked now and then, from any thread, whether long work should be given up. May be empty.
using StopRequest = std::function<bool()>;

/// Runs loops on several threads. The caller takes chunks too and never waits for a worker to
/// wake, so a busy core slows a loop to serial speed and no further. Chunks depend on the grain
/// alone, so results do not depend on the number of threads.
class ThreadPool {
 public:
  using Index = std::ptrdiff_t;

  /// 0 takes one thread for each core that this process may use.
  explicit ThreadPool(int threads);
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  [[nodiscard]] int threads() const { return threads_; }

  /// For whatever long work runs on this pool.
  StopRequest stop;

  /// How many chunks the loops have had so far, a short one counting for its share. That measures
  /// work, whatever the clock and the number of threads.
  [[nodiscard]] double chunks_run() const { return static_cast<double>(work_) / kWorkOfChunk; }

  /// The grain at which a chunk outweighs the cost of handing it over.
  [[nodiscard]] static Index grain_for(Index operations_per_item) {
    return 1 + kWorkOfChunk / (1 + operations_per_item);
  }

  /// Calls body(begin, end) on chunks of `grain` items that cover [0, count). A loop started from
  /// within a body runs serially.
  template <typename Body>
  void for_chunks(Index count, Index grain, const Body& body) {
    work_.fetch_add(count * kWorkOfChunk / grain, std::memory_order_relaxed);
    const auto chunk = [&](Index c) { body(c * grain, std::min(count, (c + 1) * grain)); };
    run((count + grain - 1) / grain, &chunk,
        [](const void* erased, Index c) { (*static_cast<decltype(&chunk)>(erased))(c); });
  }

  /// Calls body(i) for each i in [0, count).
  template <typename Body>
  void for_each(Index count, Index grain, const Body& body) {
    for_chunks(count, grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) body(i);
    });
  }

  /// The sum of body(begin, end) over the chunks, in a fixed order.
  template <typename Body>
  double sum_chunks(Index count, Index grain, const Body& body) {
    constexpr Index kMostChunks = 64;
    grain = std::max(grain, (count + kMostChunks - 1) / kMostChunks);
    std::array<double, kMostChunks> parts{};
    for_chunks(count, grain,
               [&](Index begin, Index end) { parts[begin / grain] = body(begin, end); });
    return std::accumulate(parts.begin(), parts.end(), 0.0);
  }

  /// What body(begin, end) returns for each chunk, in order.
  template <typename Body>
  auto map_chunks(Index count, Index grain, const Body& body) {
    std::vector<decltype(body(0, 0))> parts((count + grain - 1) / grain);
    for_chunks(count, grain,
               [&](Index begin, Index end) { parts[begin / grain] = body(begin, end); });
    return parts;
  }

  /// Has a worker do this while the caller goes on, if one comes free before the next offer. So it
  /// must be work that the caller can do without, and must own its data and throw nothing.
  void offer(std::function<void()> errand);

 private:
  static constexpr Index kWorkOfChunk = 100'000;

  using Call = void (*)(const void*, Index);

  void run(Index chunks, const void* body, Call call);
  void start_workers(Index wanted);
  void work();
  void take_chunks();
  void take_errand();

  int threads_;
  std::atomic<Index> work_{0};
  std::vector<std::thread> workers_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable done_;
  std::atomic<bool> closing_{false};
  std::atomic<bool> running_{false};

  const void* body_ = nullptr;
  Call call_ = nullptr;
  Index chunks_ = 0;
  std::atomic<Index> unclaimed_{0};
  std::atomic<Index> unfinished_{0};
  std::exception_ptr failure_;

  std::function<void()> errand_;
  std::atomic<bool> has_errand_{false};
};

}  // namespace certipose::internal
