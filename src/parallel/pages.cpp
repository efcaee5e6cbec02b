#include "src/parallel/pages.h"

#include <cstdint>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace certipose::internal {
namespace {

std::align_val_t alignment_for(std::size_t bytes) {
  return std::align_val_t{bytes < kHugePageBytes ? kCacheLineBytes : kHugePageBytes};
}

#ifdef __linux__
// For the whole pages of this size that lie in a range. Advice may be refused at no harm.
void advise(const void* start, std::size_t bytes, std::size_t page, int advice) {
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(start) % page;
  if (bytes < lead + page) return;
  madvise(const_cast<char*>(static_cast<const char*>(start)) + lead, (bytes - lead) / page * page,
          advice);
}
#endif

}  // namespace

void* acquire_block(std::size_t bytes) {
  void* const start = ::operator new(bytes, alignment_for(bytes));
  prefer_huge_pages(start, bytes);
#ifdef MADV_POPULATE_WRITE
  constexpr std::size_t kWorthACall = 16 * kPageBytes;
  if (bytes >= kWorthACall && bytes < kHugePageBytes)
    advise(start, bytes, kPageBytes, MADV_POPULATE_WRITE);
#endif
  return start;
}

void release_block(void* start, std::size_t bytes) {
  ::operator delete(start, alignment_for(bytes));
}

void prefer_huge_pages([[maybe_unused]] const void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef __linux__
  advise(start, bytes, kHugePageBytes, MADV_HUGEPAGE);
#endif
}

}  // namespace certipose::internal
