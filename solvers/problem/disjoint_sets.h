#pragma once

#include <numeric>
#include <utility>
#include <vector>

namespace certipose::internal {

/// Union-find in which each set is named by its lowest member.
class DisjointSets {
 public:
  explicit DisjointSets(std::ptrdiff_t size) : parent_(size) {
    std::iota(parent_.begin(), parent_.end(), 0);
  }

  int find(int member) {
    while (parent_[member] != member) {
      parent_[member] = parent_[parent_[member]];
      member = parent_[member];
    }
    return member;
  }

  /// False if they were in one set already.
  bool unite(int a, int b) {
    a = find(a);
    b = find(b);
    if (a > b) std::swap(a, b);
    parent_[b] = a;
    return a != b;
  }

  /// The name of each member's set.
  [[nodiscard]] std::vector<int> names() {
    for (int& parent : parent_) parent = parent_[parent];  // parents precede their children
    return parent_;
  }

 private:
  std::vector<int> parent_;
};

}  // namespace certipose::internal
