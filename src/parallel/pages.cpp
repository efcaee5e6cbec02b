#include "src/parallel/pages.h"

#include <cstdint>
#include <new>

// A sanitizer would not follow pages that move.
#if defined(__linux__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define CERTIPOSE_MAPS_PAGES
#include <sys/mman.h>
#endif

namespace certipose::internal {
namespace {

constexpr std::align_val_t kCacheLineAlignment{kCacheLineBytes};

#ifdef CERTIPOSE_MAPS_PAGES
// For the whole pages of this size that lie in a range. Advice may be refused at no harm.
void advise(const void* start, std::size_t bytes, std::size_t page, int advice) {
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(start) % page;
  if (bytes < lead + page) return;
  madvise(const_cast<char*>(static_cast<const char*>(start)) + lead, (bytes - lead) / page * page,
          advice);
}

void* map_huge_pages(std::size_t bytes) {
  void* const mapped = mmap(nullptr, bytes + kHugePageBytes, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(mapped) % kHugePageBytes;
  char* const start = static_cast<char*>(mapped) + lead;
  if (lead > 0) munmap(mapped, lead);
  munmap(start + bytes, kHugePageBytes - lead);
  prefer_huge_pages(start, bytes);
  return start;
}
#endif

}  // namespace

std::size_t rounded_to_pages(std::size_t bytes) {
  if (bytes < kHugePageBytes) return bytes;
  return (bytes + kHugePageBytes - 1) / kHugePageBytes * kHugePageBytes;
}

void* acquire_block(std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  if (bytes >= kHugePageBytes) return map_huge_pages(rounded_to_pages(bytes));
#endif
  void* const start = ::operator new(bytes, kCacheLineAlignment);
#if defined(CERTIPOSE_MAPS_PAGES) && defined(MADV_POPULATE_WRITE)
  constexpr std::size_t kWorthACall = 16 * kPageBytes;
  if (bytes >= kWorthACall) advise(start, bytes, kPageBytes, MADV_POPULATE_WRITE);
#endif
  return start;
}

void release_block(void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  if (bytes >= kHugePageBytes) return static_cast<void>(munmap(start, rounded_to_pages(bytes)));
#endif
  ::operator delete(start, kCacheLineAlignment);
}

bool move_huge_page([[maybe_unused]] void* from, [[maybe_unused]] void* to) {
#ifdef CERTIPOSE_MAPS_PAGES
  return mremap(from, kHugePageBytes, kHugePageBytes, MREMAP_MAYMOVE | MREMAP_FIXED, to) !=
         MAP_FAILED;
#else
  return false;
#endif
}

void prefer_huge_pages([[maybe_unused]] const void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  advise(start, bytes, kHugePageBytes, MADV_HUGEPAGE);
#endif
}

}  // namespace certipose::internal
