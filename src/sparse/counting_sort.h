#pragma once

#include <cstddef>
#include <numeric>
#include <vector>

namespace certipose::internal {

/// Sorts the numbers below `count` stably by bucket_of(number), which lies below `buckets`, and
/// calls place(number, its position) for each. Returns where each bucket starts, and then `count`.
template <typename BucketOf, typename Place>
std::vector<int> counting_sort(std::size_t count, std::size_t buckets, const BucketOf& bucket_of,
                               const Place& place) {
  std::vector<int> starts(buckets + 1);
  for (std::size_t k = 0; k < count; ++k) ++starts[bucket_of(k)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (auto k = static_cast<int>(count); k-- > 0;) place(k, --starts[bucket_of(k)]);
  return starts;
}

/// The numbers in that order. Each one's bucket is asked for once.
template <typename BucketOf>
std::vector<int> sorted_by(std::size_t count, std::size_t buckets, const BucketOf& bucket_of) {
  if (count == 0) return {};
  std::vector<int> own(count);
  for (std::size_t k = 0; k < count; ++k) own[k] = static_cast<int>(bucket_of(k));
  std::vector<int> order(count);
  counting_sort(
      count, buckets, [&](std::size_t k) { return own[k]; }, [&](int k, int at) { order[at] = k; });
  return order;
}

}  // namespace certipose::internal
