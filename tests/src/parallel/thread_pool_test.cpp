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

TEST(Recycler, ReusesFreedArraysButNeverOneInUse) {
  Recycler recycler;
  const std::pmr::vector<int> kept(100'000, 7, &recycler);
  void* const freed = recycler.allocate(400'000);
  recycler.deallocate(freed, 400'000);
  const std::size_t held = recycler.held_bytes();
  const std::pmr::vector<int> larger(105'000, 9, &recycler);
  EXPECT_EQ(larger.data(), freed);
  EXPECT_EQ(recycler.held_bytes(), held);
  EXPECT_EQ(std::count(kept.begin(), kept.end(), 7), 100'000);
}

TEST(Recycler, LetsGoOfArraysThatAreOutgrown) {
  Recycler recycler;
  for (std::size_t bytes = 100'000; bytes < 40'000'000; bytes += bytes / 5) {
    Workspace<char> array(&recycler);
    array.reserve(bytes)[bytes - 1] = 1;
    EXPECT_LT(recycler.held_bytes(), std::min(3 * bytes / 2, 2 * kHugePageBytes));
    EXPECT_EQ(recycler.pages().idle_bytes(), 0);
  }
}

TEST(Recycler, ArraysInUseKeepTheirValuesWhileOthersTradePages) {
  Recycler recycler;
  std::mt19937_64 random(1);
  std::vector<std::optional<std::pmr::vector<int>>> arrays(5);
  for (int turn = 0; turn < 60; ++turn) {
    auto& array = arrays[random() % arrays.size()];
    if (array) {
      EXPECT_EQ(std::count(array->begin(), array->end(), array->front()), array->size());
    }
    array.emplace(1 + random() % (2 * kHugePageBytes), turn, &recycler);
  }
}

TEST(PageStock, ServesOnlyItsScopeAndMayBeOutlived) {
  LargeVector<char> survivor;
  {
    PageStock stock;
    {
      const PageStock::Scope scope(stock);
      survivor.assign(2 * kHugePageBytes, 1);
      const char* const freed = survivor.data();
      survivor = LargeVector<char>();
      EXPECT_EQ(stock.idle_bytes(), 2 * kHugePageBytes);
      survivor.assign(2 * kHugePageBytes - 100, 7);
      EXPECT_EQ(survivor.data(), freed);
    }
    LargeVector<char>(kHugePageBytes).clear();
    EXPECT_EQ(stock.idle_bytes(), 0);
  }
  EXPECT_EQ(std::count(survivor.begin(), survivor.end(), 7), survivor.size());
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
