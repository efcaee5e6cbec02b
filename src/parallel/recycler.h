#pragma once

#include <cstddef>
#include <memory_resource>
#include <mutex>
#include <vector>

#include "src/parallel/pages.h"

namespace certipose::internal {

/// Memory for large arrays that are freed and soon made again, as in each round of a solve. The C
/// library would hand them back to the kernel, which then clears every page anew.
class Recycler final : public std::pmr::memory_resource {
 public:
  Recycler() = default;
  ~Recycler() override;
  Recycler(const Recycler&) = delete;
  Recycler& operator=(const Recycler&) = delete;

  /// Where the arrays of a huge page or more come from.
  [[nodiscard]] PageStock& pages() { return pages_; }

  /// Of the smaller arrays, in use or idle. At most a quarter more than was ever in use at once.
  [[nodiscard]] std::size_t held_bytes() const { return held_; }

 private:
  struct Block {
    void* start;
    std::size_t bytes;
    bool idle;
  };

  void* do_allocate(std::size_t bytes, std::size_t alignment) override;
  void do_deallocate(void* start, std::size_t bytes, std::size_t alignment) override;
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }

  void make_room(std::size_t bytes);

  PageStock pages_;
  std::mutex mutex_;
  std::vector<Block> blocks_;  // the last to be freed comes last
  std::size_t held_ = 0;
  std::size_t most_used_ = 0;
};

/// An array of numbers that start with no value, so that its pages are first touched by the threads
/// that fill it. The memory must outlive it.
template <typename Number>
class Workspace {
 public:
  explicit Workspace(std::pmr::memory_resource* memory) : memory_(memory) {}
  ~Workspace() { release(); }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// Loses the contents if it has to grow.
  Number* reserve(std::size_t count) {
    if (count * sizeof(Number) > bytes_) {
      release();
      data_ = memory_->allocate(count * sizeof(Number), kCacheLineBytes);
      bytes_ = count * sizeof(Number);
    }
    return data();
  }

  [[nodiscard]] Number* data() const { return static_cast<Number*>(data_); }

 private:
  void release() {
    if (bytes_ > 0) memory_->deallocate(data_, bytes_, kCacheLineBytes);
    bytes_ = 0;
  }

  std::pmr::memory_resource* memory_;
  void* data_ = nullptr;
  std::size_t bytes_ = 0;
};

}  // namespace certipose::internal
