#include "src/parallel/recycler.h"

#include <algorithm>
#include <cstdint>
#include <new>

// A sanitizer would not follow pages that move.
#if defined(__linux__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define CERTIPOSE_MAPS_PAGES
#include <sys/mman.h>
#endif

namespace certipose::internal {
namespace {

constexpr std::size_t kPage = 4096;
constexpr std::size_t kHugePage = std::size_t{2} << 20;

// The C library reuses smaller blocks well enough.
bool is_recycled(std::size_t bytes, std::size_t alignment) {
  return bytes >= 16 * kPage && alignment <= kPage;
}

// From a huge page up, a block is a mapping of whole huge pages.
std::size_t rounded(std::size_t bytes) {
  return bytes < kHugePage ? bytes : (bytes + kHugePage - 1) / kHugePage * kHugePage;
}

void* acquire(std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  if (bytes >= kHugePage) {
    void* const mapped = mmap(nullptr, bytes + kHugePage, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) throw std::bad_alloc();
    const std::size_t lead = -reinterpret_cast<std::uintptr_t>(mapped) % kHugePage;
    char* const start = static_cast<char*>(mapped) + lead;
    if (lead > 0) munmap(mapped, lead);
    munmap(start + bytes, kHugePage - lead);
    madvise(start, bytes, MADV_HUGEPAGE);
    return start;
  }
#endif
  return ::operator new (bytes, std::align_val_t{kPage});
}

void release(void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef CERTIPOSE_MAPS_PAGES
  if (bytes >= kHugePage) return static_cast<void>(munmap(start, bytes));
#endif
  ::operator delete (start, std::align_val_t{kPage});
}

// Moves a huge page to another address, which spares the kernel clearing a new one.
bool move_page([[maybe_unused]] void* from, [[maybe_unused]] void* to) {
#ifdef CERTIPOSE_MAPS_PAGES
  return mremap(from, kHugePage, kHugePage, MREMAP_MAYMOVE | MREMAP_FIXED, to) != MAP_FAILED;
#else
  return false;
#endif
}

}  // namespace

Recycler::~Recycler() {
  for (const Block& block : blocks_) release(block.start, block.bytes);
}

void* Recycler::do_allocate(std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator new (bytes, std::align_val_t{alignment});
  const std::lock_guard lock(mutex_);
  Block* best = nullptr;
  for (Block& block : blocks_) {
    const std::size_t most = std::min(4 * bytes, bytes + 2 * kHugePage);
    const bool fits = block.idle && block.bytes >= bytes && block.bytes <= most;
    if (fits && (best == nullptr || block.bytes < best->bytes)) best = &block;
  }
  if (best != nullptr) {
    best->idle = false;
    return best->start;
  }

  // The next round's array may be a little larger.
  bytes = rounded(bytes < kHugePage ? bytes + bytes / 8 : bytes);
  blocks_.reserve(blocks_.size() + 1);
  void* const start = acquire(bytes);
  hand_over_pages(start, bytes);
  make_room(bytes);
  blocks_.push_back({start, bytes, false});
  held_ += bytes;
  return start;
}

// From the blocks that have been idle the longest.
void Recycler::hand_over_pages(void* start, std::size_t bytes) {
  std::size_t filled = 0;
  for (Block& block : blocks_) {
    for (; block.idle && block.bytes >= kHugePage && filled + kHugePage <= bytes;
         filled += kHugePage) {
      if (!move_page(static_cast<char*>(block.start) + block.bytes - kHugePage,
                     static_cast<char*>(start) + filled))
        break;
      block.bytes -= kHugePage;
      held_ -= kHugePage;
    }
  }
  const auto is_spent = [](const Block& block) { return block.bytes == 0; };
  blocks_.erase(std::remove_if(blocks_.begin(), blocks_.end(), is_spent), blocks_.end());
}

// Lets go of the blocks that have been idle the longest.
void Recycler::make_room(std::size_t bytes) {
  std::size_t used = bytes;
  for (const Block& block : blocks_) used += block.idle ? 0 : block.bytes;
  most_used_ = std::max(most_used_, used);
  for (auto block = blocks_.begin(); block != blocks_.end();) {
    if (block->idle && held_ + bytes > most_used_ + most_used_ / 4) {
      held_ -= block->bytes;
      release(block->start, block->bytes);
      block = blocks_.erase(block);
    } else {
      ++block;
    }
  }
}

void Recycler::do_deallocate(void* start, std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator delete (start, std::align_val_t{alignment});
  const std::lock_guard lock(mutex_);
  const auto block = std::find_if(blocks_.begin(), blocks_.end(),
                                  [&](const Block& each) { return each.start == start; });
  block->idle = true;
  std::rotate(block, block + 1, blocks_.end());
}

}  // namespace certipose::internal
