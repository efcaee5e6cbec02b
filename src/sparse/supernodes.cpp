#include "src/sparse/supernodes.h"

#include <algorithm>
#include <utility>

#include "src/sparse/block_pattern.h"

namespace certipose::internal {
namespace {

// A supernode may store this share of zeros to be wider. They stay exactly zero.
constexpr double kMostZeros = 0.1;

// The shares of all work between which a subtree makes a branch. Smaller ones stay in the trunk.
constexpr double kLargestBranch = 1.0 / 8;
constexpr double kSmallestBranch = 1.0 / 512;

// Besides its products, a row costs about this many to clear, to fill and to solve with.
constexpr double kWorkOfRow = 10;

class Analysis {
 public:
  Analysis(const BlockPattern& pattern, const Elimination& plan) : pattern_(pattern), plan_(plan) {}

  Supernodes run() {
    group_columns();
    list_rows();
    list_updates();
    cut_branches();
    return std::move(layout_);
  }

 private:
  [[nodiscard]] int count() const { return static_cast<int>(layout_.list.size()); }

  void group_columns() {
    const auto nodes = static_cast<int>(pattern_.nodes());
    owners_.resize(nodes);
    layout_.list.reserve(nodes);
    int rows = 0;
    for (int k = 0; k < nodes;) {
      Supernode node{k, 1, plan_.column_lengths[k], rows, 0, 0, layout_.blocks, 0};
      double entries = node.height;
      for (++k; k < nodes && plan_.parent[k - 1] == k && node.width < Supernode::kWidest; ++k) {
        const int height = node.width + plan_.column_lengths[k];
        entries += plan_.column_lengths[k];
        if (entries < (1 - kMostZeros) * (node.width + 1) * (height - node.width / 2.0)) break;
        node.height = height;
        ++node.width;
      }
      std::fill_n(owners_.begin() + node.first, node.width, count());
      rows += node.height;
      layout_.blocks += Index{node.height} * node.width;
      layout_.list.push_back(node);
    }
    layout_.rows.resize(rows);
    parents_.reserve(count());
    for (const Supernode& node : layout_.list) {
      const int above = plan_.parent[node.first + node.width - 1];
      parents_.push_back(above < 0 ? -1 : owners_[above]);
    }
  }

  // Row k holds the paths in the tree from k's earlier neighbours up to k.
  void list_rows() {
    std::vector<int> next(count());
    for (int s = 0; s < count(); ++s) next[s] = layout_.list[s].first_row;
    std::vector<int>& rows = layout_.rows;
    for (int k = 0; k < pattern_.nodes(); ++k) {
      rows[next[owners_[k]]++] = k;
      for (const Link& link : pattern_.links(plan_.order[k])) {
        const int j = plan_.position[link.neighbour];
        if (j > k) continue;
        for (int s = owners_[j]; rows[next[s] - 1] != k; s = parents_[s]) rows[next[s]++] = k;
      }
    }
  }

  template <typename Visit>
  void for_each_update(const Visit& visit) {
    for (int s = 0; s < count(); ++s) {
      const Supernode& source = layout_.list[s];
      const int* const rows = &layout_.rows[source.first_row];
      for (int begin = source.width, end = begin; begin < source.height; begin = end) {
        Supernode& target = layout_.list[owners_[rows[begin]]];
        while (end < source.height && rows[end] < target.first + target.width) ++end;
        visit(source, target, Update{s, begin, end});
      }
    }
  }

  void list_updates() {
    for_each_update([](const Supernode& source, Supernode& target, const Update& update) {
      ++target.updates;
      target.work +=
          1.0 * source.width * (update.end - update.begin) * (source.height - update.begin);
    });
    int total = 0;
    for (Supernode& node : layout_.list) {
      node.first_update = total;
      total += std::exchange(node.updates, 0);
      node.work += node.height * (kWorkOfRow + node.width * node.width / 2.0);
    }
    layout_.updates.resize(total);
    for_each_update([&](const Supernode& /*source*/, Supernode& target, const Update& update) {
      layout_.updates[target.first_update + target.updates++] = update;
    });
  }

  void cut_branches() {
    std::vector<double> work(count());  // of each subtree
    std::vector<int> sizes(count(), 1);
    double total = 0;
    for (int s = 0; s < count(); ++s) {
      work[s] += layout_.list[s].work;
      total += layout_.list[s].work;
      if (parents_[s] < 0) continue;
      work[parents_[s]] += work[s];
      sizes[parents_[s]] += sizes[s];
    }
    std::vector<int> roots;
    std::vector<int> trunk;
    for (int s = count() - 1; s >= 0;) {
      const bool branch = work[s] <= kLargestBranch * total && work[s] >= kSmallestBranch * total;
      (branch ? roots : trunk).push_back(s);
      s -= branch ? sizes[s] : 1;
    }
    std::stable_sort(roots.begin(), roots.end(), [&](int a, int b) { return work[a] > work[b]; });

    layout_.private_rows.reserve(layout_.rows.size());
    for (const int row : layout_.rows) layout_.private_rows.push_back(plan_.order[row]);
    layout_.schedule.reserve(count());
    layout_.part_starts.push_back(0);
    std::vector<int> copies(pattern_.nodes());
    for (const int root : roots) add_branch(root + 1 - sizes[root], root, copies);
    layout_.schedule.insert(layout_.schedule.end(), trunk.rbegin(), trunk.rend());
    layout_.part_starts.push_back(count());
  }

  // The rows of the trunk that a branch touches are all in its root.
  void add_branch(int first, int root, std::vector<int>& copies) {
    const Supernode& top = layout_.list[root];
    for (int i = top.width; i < top.height; ++i) {
      const int row = layout_.rows[top.first_row + i];
      copies[row] = ~static_cast<int>(layout_.copied.size());
      layout_.copied.push_back(plan_.order[row]);
    }
    for (int i = layout_.list[first].first_row; i < top.first_row + top.height; ++i) {
      const int row = layout_.rows[i];
      if (row >= top.first + top.width) layout_.private_rows[i] = copies[row];
    }
    for (int s = first; s <= root; ++s) layout_.schedule.push_back(s);
    layout_.part_starts.push_back(static_cast<int>(layout_.schedule.size()));
  }

  const BlockPattern& pattern_;
  const Elimination& plan_;
  Supernodes layout_;
  std::vector<int> owners_;   // the supernode of each position
  std::vector<int> parents_;  // of each supernode, or -1
};

}  // namespace

Supernodes find_supernodes(const BlockPattern& pattern, const Elimination& plan) {
  return Analysis(pattern, plan).run();
}

}  // namespace certipose::internal
