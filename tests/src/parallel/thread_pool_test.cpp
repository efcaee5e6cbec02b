#include "src/parallel/thread_pool.h"

#include <gtest/gtest.h>

#include <future>
#include <optional>
#include <random>

namespace certipose::internal {
namespace {

using Index = ThreadPool::Index;

TEST(ThreadPool, CoversEachItemOnceAndPassesOnExceptions) {
  ThreadPool pool(4);
  std::vector<int> visits(1000);
  for (int round = 0; round < 200; ++round) pool.for_each(1000, 7, [&](Index k) { ++visits[k]; });
  EXPECT_EQ(std::count(visits.begin(), visits.end(), 200), 1000);
  const auto fail = [](Index k) {
    if (k == 60) throw std::bad_alloc();
  };
  EXPECT_THROW(pool.for_each(100, 1, fail), std::bad_alloc);
  EXPECT_EQ(pool.sum_chunks(1000, 1, [](Index begin, Index end) { return 1.0 * (end - begin); }),
            1000);
}

TEST(ThreadPool, LoopsGoOnWhileTheOnlyWorkerIsOnAnErrand) {
  std::promise<void> started;
  std::promise<void> released;
  ThreadPool pool(2);
  pool.offer([&] {
    started.set_value();
    released.get_future().wait();
  });
  started.get_future().wait();
  std::vector<int> visits(100);
  pool.for_each(100, 1, [&](Index k) { ++visits[k]; });
  released.set_value();
  EXPECT_EQ(std::count(visits.begin(), visits.end(), 1), 100);
}

TEST(LargeVector, KeepsItsValuesAndItsAlignmentAsItGrows) {
  LargeVector<int> values;
  for (std::size_t size = 1; size < 2 * kHugePageBytes; size += 1 + size / 2) {
    values.resize(size, 7);
    values.shrink_to_fit();
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(values.data()) % kCacheLineBytes, 0);
    EXPECT_EQ(std::count(values.begin(), values.end(), 7), size);
  }
}

}  // namespace
}  // namespace certipose::internal
