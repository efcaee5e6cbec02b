#include "src/parallel/recycler.h"

#include <algorithm>
#include <new>

#ifdef __linux__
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

std::align_val_t alignment_of(std::size_t bytes) {
  return std::align_val_t{bytes >= kHugePage ? kHugePage : kPage};
}

}  // namespace

Recycler::~Recycler() {
  for (const Block& block : blocks_) ::operator delete(block.start, alignment_of(block.bytes));
}

void* Recycler::do_allocate(std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator new (bytes, std::align_val_t{alignment});
  const std::lock_guard lock(mutex_);
  Block* best = nullptr;
  for (Block& block : blocks_) {
    const bool fits = block.idle && block.bytes >= bytes && block.bytes / 4 <= bytes;
    if (fits && (best == nullptr || block.bytes < best->bytes)) best = &block;
  }
  if (best != nullptr) {
    best->idle = false;
    return best->start;
  }

  bytes += bytes / 8;  // the next round's array may be a little larger
  make_room(bytes);
  void* const start = ::operator new(bytes, alignment_of(bytes));
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugePage) madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
  blocks_.push_back({start, bytes, false});
  held_ += bytes;
  return start;
}

// Lets go of the blocks that have been idle the longest.
void Recycler::make_room(std::size_t bytes) {
  std::size_t used = bytes;
  for (const Block& block : blocks_) used += block.idle ? 0 : block.bytes;
  most_used_ = std::max(most_used_, used);
  for (auto block = blocks_.begin(); block != blocks_.end();) {
    if (block->idle && held_ + bytes > most_used_ + most_used_ / 4) {
      held_ -= block->bytes;
      ::operator delete(block->start, alignment_of(block->bytes));
      block = blocks_.erase(block);
    } else {
      ++block;
    }
  }
  blocks_.reserve(blocks_.size() + 1);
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
