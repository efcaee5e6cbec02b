#include "src/parallel/pages.h"

#include <algorithm>
#include <cstdint>
#include <new>
#include <utility>

// A sanitizer would not follow pages that move.
#if defined(__linux__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define CERTIPOSE_MAPS_PAGES
#include <sys/mman.h>
#endif

namespace certipose::internal {
namespace {

constexpr std::align_val_t kCacheLineAlignment{kCacheLineBytes};

thread_local PageStock* stock_in_scope = nullptr;

std::size_t whole_huge_pages(std::size_t bytes) {
  return (bytes + kHugePageBytes - 1) / kHugePageBytes * kHugePageBytes;
}

#ifdef CERTIPOSE_MAPS_PAGES
// For the whole pages of this size that lie in a range. Advice may be refused at no harm.
void advise(const void* start, std::size_t bytes, std::size_t page, int advice) {
  const std::size_t lead = -reinterpret_cast<std::uintptr_t>(start) % page;
  if (bytes < lead + page) return;
  madvise(const_cast<char*>(static_cast<const char*>(start)) + lead, (bytes - lead) / page * page,
          advice);
}

char* map_huge_pages(std::size_t bytes) {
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

void unmap_huge_pages(void* start, std::size_t bytes) {
  if (bytes > 0) munmap(start, bytes);
}

bool move_huge_page(void* from, void* to) {
  return mremap(from, kHugePageBytes, kHugePageBytes, MREMAP_MAYMOVE | MREMAP_FIXED, to) !=
         MAP_FAILED;
}
#else
char* map_huge_pages(std::size_t bytes) {
  return static_cast<char*>(::operator new(bytes, kCacheLineAlignment));
}

void unmap_huge_pages(void* start, std::size_t /*bytes*/) {
  ::operator delete(start, kCacheLineAlignment);
}

bool move_huge_page(void* /*from*/, void* /*to*/) { return false; }
#endif

}  // namespace

void* acquire_block(std::size_t bytes) {
  if (bytes >= kHugePageBytes) {
    return stock_in_scope != nullptr ? stock_in_scope->acquire(bytes)
                                     : map_huge_pages(whole_huge_pages(bytes));
  }
  void* const start = ::operator new(bytes, kCacheLineAlignment);
#if defined(CERTIPOSE_MAPS_PAGES) && defined(MADV_POPULATE_WRITE)
  constexpr std::size_t kWorthACall = 16 * kPageBytes;
  if (bytes >= kWorthACall) advise(start, bytes, kPageBytes, MADV_POPULATE_WRITE);
#endif
  return start;
}

void release_block(void* start, std::size_t bytes) {
  if (bytes < kHugePageBytes) return ::operator delete(start, kCacheLineAlignment);
  if (stock_in_scope != nullptr) return stock_in_scope->release(start, bytes);
  unmap_huge_pages(start, whole_huge_pages(bytes));
}

void prefer_huge_pages([[maybe_unused]] const void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  advise(start, bytes, kHugePageBytes, MADV_HUGEPAGE);
#endif
}

PageStock::Scope::Scope(PageStock& stock) : outer_(std::exchange(stock_in_scope, &stock)) {}
PageStock::Scope::~Scope() { stock_in_scope = outer_; }

// An idle block of that size if there is one, or else the pages that have been idle the longest.
void* PageStock::acquire(std::size_t bytes) {
  bytes = whole_huge_pages(bytes);
  const std::lock_guard lock(mutex_);
  const auto same = std::find_if(idle_.rbegin(), idle_.rend(),
                                 [&](const Block& block) { return block.bytes == bytes; });
  if (same != idle_.rend()) {
    char* const start = same->start;
    idle_.erase(std::next(same).base());
    return start;
  }
  char* const start = map_huge_pages(bytes);
  for (std::size_t filled = 0; filled < bytes && !idle_.empty();) {
    Block& oldest = idle_.front();
    const bool moved = move_huge_page(oldest.start + oldest.bytes - kHugePageBytes, start + filled);
    if (moved) oldest.bytes -= kHugePageBytes;
    filled += moved ? kHugePageBytes : oldest.bytes;
    if (moved && oldest.bytes > 0) continue;
    unmap_huge_pages(oldest.start, oldest.bytes);
    idle_.erase(idle_.begin());
  }
  return start;
}

void PageStock::release(void* start, std::size_t bytes) noexcept {
  const Block block{static_cast<char*>(start), whole_huge_pages(bytes)};
  try {
    const std::lock_guard lock(mutex_);
    idle_.push_back(block);
  } catch (const std::exception&) {
    unmap_huge_pages(block.start, block.bytes);
  }
}

void PageStock::clear() {
  const std::lock_guard lock(mutex_);
  for (const Block& block : idle_) unmap_huge_pages(block.start, block.bytes);
  idle_.clear();
}

std::size_t PageStock::idle_bytes() const {
  const std::lock_guard lock(mutex_);
  std::size_t bytes = 0;
  for (const Block& block : idle_) bytes += block.bytes;
  return bytes;
}

}  // namespace certipose::internal
