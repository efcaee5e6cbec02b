#include "src/parallel/recycler.h"

#include <algorithm>
#include <new>

#include "src/parallel/pages.h"

namespace certipose::internal {
namespace {

// The C library reuses smaller blocks well enough.
bool is_recycled(std::size_t bytes, std::size_t alignment) {
  return bytes >= 16 * kPageBytes && alignment <= kCacheLineBytes;
}

}  // namespace

Recycler::~Recycler() {
  for (const Block& block : blocks_) release_block(block.start, block.bytes);
}

void* Recycler::do_allocate(std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator new (bytes, std::align_val_t{alignment});
  if (bytes >= kHugePageBytes) return pages_.acquire(bytes);
  const std::lock_guard lock(mutex_);
  Block* best = nullptr;
  for (Block& block : blocks_) {
    const bool fits = block.idle && block.bytes >= bytes && block.bytes <= 4 * bytes;
    if (fits && (best == nullptr || block.bytes < best->bytes)) best = &block;
  }
  if (best != nullptr) {
    best->idle = false;
    return best->start;
  }

  // The next round's array may be a little larger.
  bytes = std::min(bytes + bytes / 8, kHugePageBytes - 1);
  blocks_.reserve(blocks_.size() + 1);
  void* const start = acquire_block(bytes);
  make_room(bytes);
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
      release_block(block->start, block->bytes);
      block = blocks_.erase(block);
    } else {
      ++block;
    }
  }
}

void Recycler::do_deallocate(void* start, std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator delete (start, std::align_val_t{alignment});
  if (bytes >= kHugePageBytes) return pages_.release(start, bytes);
  const std::lock_guard lock(mutex_);
  const auto block = std::find_if(blocks_.begin(), blocks_.end(),
                                  [&](const Block& each) { return each.start == start; });
  block->idle = true;
  std::rotate(block, block + 1, blocks_.end());
}

}  // namespace certipose::internal
