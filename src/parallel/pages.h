// Memory for large arrays. The first touch of a small page costs several times as much as filling
// it, so large arrays take huge pages, and middling ones have all their pages made in one call.
#pragma once

#include <cstddef>
#include <mutex>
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

/// The huge pages of freed blocks, which new blocks take over, so that the kernel need not clear
/// others. They are never more than were once in use together. A block that came from a stock may
/// outlive it, and any block of a huge page or more may go to one.
class PageStock {
 public:
  /// While this lives, `acquire_block` and `release_block` use the stock on this thread.
  class Scope {
   public:
    explicit Scope(PageStock& stock);
    ~Scope();
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

   private:
    PageStock* outer_;
  };

  PageStock() = default;
  ~PageStock() { clear(); }
  PageStock(const PageStock&) = delete;
  PageStock& operator=(const PageStock&) = delete;

  [[nodiscard]] void* acquire(std::size_t bytes);
  void release(void* start, std::size_t bytes) noexcept;
  void clear();
  [[nodiscard]] std::size_t idle_bytes() const;

 private:
  struct Block {
    char* start;
    std::size_t bytes;
  };

  mutable std::mutex mutex_;
  std::vector<Block> idle_;  // the last to be freed comes last
};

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

}  // namespace certipose::internal
