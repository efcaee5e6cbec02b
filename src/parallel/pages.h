// Memory for large arrays. The first touch of a small page costs several times as much as filling
// it, so large arrays take huge pages, and middling ones have all their pages made in one call.
#pragma once

#include <cstddef>
#include <vector>

namespace certipose::internal {

inline constexpr std::size_t kCacheLineBytes = 64;
inline constexpr std::size_t kPageBytes = 4096;
inline constexpr std::size_t kHugePageBytes = std::size_t{2} << 20;

/// A block that starts on a cache line, and is about to be filled. Throws std::bad_alloc.
void* acquire_block(std::size_t bytes);
void release_block(void* start, std::size_t bytes);

/// Asks for huge pages within memory from any allocator.
void prefer_huge_pages(const void* start, std::size_t bytes);

template <typename Item>
struct BlockAllocator {
  using value_type = Item;

  BlockAllocator() = default;
  template <typename Other>
  explicit BlockAllocator(const BlockAllocator<Other>& /*other*/) {}

  [[nodiscard]] Item* allocate(std::size_t count) {
    return static_cast<Item*>(acquire_block(count * sizeof(Item)));
  }
  void deallocate(Item* start, std::size_t count) { release_block(start, count * sizeof(Item)); }

  bool operator==(const BlockAllocator& /*other*/) const { return true; }
  bool operator!=(const BlockAllocator& /*other*/) const { return false; }
};

/// For an array with a sizeable item for each pose or edge.
template <typename Item>
using LargeVector = std::vector<Item, BlockAllocator<Item>>;

/// An array of numbers that start with no value, so that its pages are first touched by the threads
/// that fill it.
template <typename Number>
class Workspace {
 public:
  Workspace() = default;
  ~Workspace() { release(); }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// Loses the contents if it has to grow.
  Number* reserve(std::size_t count) {
    if (count * sizeof(Number) > bytes_) {
      release();
      data_ = acquire_block(count * sizeof(Number));
      bytes_ = count * sizeof(Number);
    }
    return data();
  }

  [[nodiscard]] Number* data() const { return static_cast<Number*>(data_); }

 private:
  void release() {
    if (bytes_ > 0) release_block(data_, bytes_);
    bytes_ = 0;
  }

  void* data_ = nullptr;
  std::size_t bytes_ = 0;
};

}  // namespace certipose::internal
