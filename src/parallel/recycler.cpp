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

void Recycler::release_idle() {
  const std::lock_guard lock(mutex_);
  most_used_ = 0;
  release_idle_beyond(0);
}

void* Recycler::do_allocate(std::size_t bytes, std::size_t alignment) {
  if (!is_recycled(bytes, alignment)) return ::operator new (bytes, std::align_val_t{alignment});
  const std::lock_guard lock(mutex_);
  Block* best = nullptr;
  for (Block& block : blocks_) {
    const std::size_t most = std::min(4 * bytes, bytes + 2 * kHugePageBytes);
    const bool fits = block.idle && block.bytes >= bytes && block.bytes <= most;
    if (fits && (best == nullptr || block.bytes < best->bytes)) best = &block;
  }
  if (best != nullptr) {
    best->idle = false;
    return best->start;
  }

  // The next round's array may be a little larger.
  bytes = rounded_to_pages(bytes < kHugePageBytes ? bytes + bytes / 8 : bytes);
  blocks_.reserve(blocks_.size() + 1);
  void* const start = acquire_block(bytes);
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
    for (; block.idle && block.bytes >= kHugePageBytes && filled + kHugePageBytes <= bytes;
         filled += kHugePageBytes) {
      if (!move_huge_page(static_cast<char*>(block.start) + block.bytes - kHugePageBytes,
                          static_cast<char*>(start) + filled))
        break;
      block.bytes -= kHugePageBytes;
      held_ -= kHugePageBytes;
    }
  }
  const auto is_spent = [](const Block& block) { return block.bytes == 0; };
  blocks_.erase(std::remove_if(blocks_.begin(), blocks_.end(), is_spent), blocks_.end());
}

void Recycler::make_room(std::size_t bytes) {
  std::size_t used = bytes;
  for (const Block& block : blocks_) used += block.idle ? 0 : block.bytes;
  most_used_ = std::max(most_used_, used);
  release_idle_beyond(most_used_ + most_used_ / 4 - bytes);
}

// Those that have been idle the longest go first.
void Recycler::release_idle_beyond(std::size_t most_held) {
  for (auto block = blocks_.begin(); block != blocks_.end();) {
    if (block->idle && held_ > most_held) {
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
  const std::lock_guard lock(mutex_);
  const auto block = std::find_if(blocks_.begin(), blocks_.end(),
                                  [&](const Block& each) { return each.start == start; });
  block->idle = true;
  std::rotate(block, block + 1, blocks_.end());
}

}  // namespace certipose::internal
