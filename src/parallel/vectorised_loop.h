// Parallel loops whose bodies are compiled for the widest vectors that the processor has.
#pragma once

#include "src/parallel/kernel.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

template <typename Body>
CERTIPOSE_KERNEL double sum_range(Index begin, Index end, const Body& body) {
  double sum = 0;
  for (Index k = begin; k < end; ++k) sum += body(k);
  return sum;
}

/// The sum of body(k) over [0, count), where each call takes about `operations`.
template <typename Body>
double sum_vectorised(ThreadPool& pool, Index count, Index operations, const Body& body) {
  return pool.sum_chunks(count, ThreadPool::grain_for(operations),
                         [&](Index begin, Index end) { return sum_range(begin, end, body); });
}

template <typename Body>
void for_each_vectorised(ThreadPool& pool, Index count, Index operations, const Body& body) {
  sum_vectorised(pool, count, operations, [&](Index k) {
    body(k);
    return 0.0;
  });
}

}  // namespace certipose::internal
