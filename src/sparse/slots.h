#pragma once

#include <utility>
#include <vector>

namespace certipose::internal {

/// Items that keep their numbers while others come and go. A released number is used again, so the
/// storage is that of the most items held at once.
template <typename Item>
class Slots {
 public:
  int add(Item item) {
    if (free_.empty()) {
      items_.push_back(std::move(item));
      return size() - 1;
    }
    const int number = free_.back();
    free_.pop_back();
    items_[number] = std::move(item);
    return number;
  }

  /// Leaves an empty item.
  void release(int number) {
    free_.push_back(number);
    items_[number] = Item();
  }

  void reserve(std::size_t count) { items_.reserve(count); }

  /// All numbers lie below this.
  [[nodiscard]] int size() const { return static_cast<int>(items_.size()); }
  [[nodiscard]] Item& operator[](int number) { return items_[number]; }
  [[nodiscard]] const Item& operator[](int number) const { return items_[number]; }

  template <typename Archive>
  void serialise(Archive& archive) {
    archive(items_, free_);
  }

 private:
  std::vector<Item> items_;
  std::vector<int> free_;
};

}  // namespace certipose::internal
