#include "src/parallel/thread_pool.h"

#include <chrono>
#include <utility>

#include "src/parallel/processor_quota.h"

#ifdef __linux__
#include <sched.h>
#endif

namespace certipose::internal {
namespace {

// Loops come in bursts, and waking a sleeping thread takes about this long.
constexpr std::chrono::microseconds kPollBeforeSleep(200);

int usable_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  static const std::optional<int> quota = processor_quota();
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
    return std::min(CPU_COUNT(&allowed), quota.value_or(CPU_SETSIZE));
#endif
  return static_cast<int>(std::max(1U, std::thread::hardware_concurrency()));
}

// Spins rather than yields: a yield on a shared core would give away a whole time slice.
template <typename Condition>
bool poll_briefly(const Condition& condition) {
  const auto until = std::chrono::steady_clock::now() + kPollBeforeSleep;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > until) return false;
  }
  return true;
}

}  // namespace

ThreadPool::ThreadPool(int threads) : threads_(threads > 0 ? threads : usable_cores()) {}

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  wake_.notify_all();
  for (std::thread& worker : workers_) worker.join();
}

void ThreadPool::run(Index chunks, const void* body, Call call) {
  if (chunks <= 1 || threads_ == 1 || running_.exchange(true)) {
    for (Index c = 0; c < chunks; ++c) call(body, c);
    return;
  }
  start_workers(std::min<Index>(chunks, threads_) - 1);
  {
    const std::lock_guard lock(mutex_);
    body_ = body;
    call_ = call;
    chunks_ = chunks;
    unfinished_ = chunks;
    unclaimed_ = chunks;
  }
  wake_.notify_all();
  take_chunks();
  const auto finished = [this] { return unfinished_ == 0; };
  if (!poll_briefly(finished)) {
    std::unique_lock lock(mutex_);
    done_.wait(lock, finished);
  }
  running_ = false;
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::offer(std::function<void()> errand) {
  if (threads_ == 1 || running_) return;
  start_workers(1);
  {
    const std::lock_guard lock(mutex_);
    errand_ = std::move(errand);
    has_errand_ = true;
  }
  wake_.notify_one();
}

void ThreadPool::take_errand() {
  std::unique_lock lock(mutex_);
  if (!has_errand_.exchange(false)) return;
  const std::function<void()> errand = std::exchange(errand_, nullptr);
  lock.unlock();
  errand();
}

void ThreadPool::start_workers(Index wanted) {
  try {
    while (static_cast<Index>(workers_.size()) < wanted) workers_.emplace_back([this] { work(); });
  } catch (const std::exception&) {
    return;  // the threads that did start share the chunks
  }
}

void ThreadPool::work() {
  const auto called = [this] { return unclaimed_ > 0 || has_errand_ || closing_; };
  while (!closing_) {
    if (!poll_briefly(called)) {
      std::unique_lock lock(mutex_);
      wake_.wait(lock, called);
    }
    if (has_errand_) take_errand();
    take_chunks();
  }
}

void ThreadPool::take_chunks() {
  for (Index left = unclaimed_; left > 0;) {
    if (!unclaimed_.compare_exchange_weak(left, left - 1)) continue;
    try {
      call_(body_, chunks_ - left);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      failure_ = std::current_exception();
    }
    if (--unfinished_ == 0) {
      const std::lock_guard lock(mutex_);
      done_.notify_one();
    }
    left = unclaimed_;
  }
}

}  // namespace certipose::internal
