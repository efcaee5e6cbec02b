#pragma once

#include <cstddef>
#include <vector>

#include "src/parallel/pages.h"
#include "src/parallel/thread_pool.h"
#include "src/sparse/slice.h"

namespace certipose::internal {

class BlockPattern;
struct Elimination;

/// Consecutive columns of the factor that are stored as one dense, row-major array. Its first rows
/// are those of its own columns. All counts are of blocks.
struct Supernode {
  static constexpr int kWidest = 24;

  int first = 0;  ///< the position of its first column
  int width = 0;
  int height = 0;
  int first_row = 0;
  int first_update = 0;
  int updates = 0;
  std::ptrdiff_t first_block = 0;
  double work = 0;  ///< the products of two blocks that make it
};

/// The rows [begin, end) of an earlier supernode, which are columns of a later one.
struct Update {
  int source = 0;
  int begin = 0;
  int end = 0;
};

/// The layout of a Cholesky factor, for blocks of any size.
///
/// The elimination tree is cut into branches, which are disjoint subtrees, and a trunk. The cut
/// does not depend on the number of threads, and so neither does any result.
struct Supernodes {
  LargeVector<Supernode> list;
  std::vector<int> rows;  ///< positions, ascending within each supernode
  LargeVector<Update> updates;
  std::ptrdiff_t blocks = 0;

  std::vector<int> schedule;     ///< the supernodes of each branch, then those of the trunk
  std::vector<int> part_starts;  ///< in the schedule: of each branch, of the trunk, and its end

  /// The node of each of `rows`, but a branch has its own copy of each row of the trunk, so that
  /// branches write to no common row. Copy k stands as ~k, and `copied` has the node of each.
  std::vector<int> private_rows;
  std::vector<int> copied;

  [[nodiscard]] int branches() const { return static_cast<int>(part_starts.size()) - 2; }

  /// For a loop over the branches that takes so many operations for each block.
  [[nodiscard]] std::ptrdiff_t grain_of_branches(std::ptrdiff_t operations) const {
    return ThreadPool::grain_for(blocks * operations) > 1 ? branches() + 1 : 1;
  }

  /// A branch, or after the last of them the trunk.
  [[nodiscard]] Slice<int> part(std::ptrdiff_t k) const {
    return {schedule.data() + part_starts[k], schedule.data() + part_starts[k + 1]};
  }

  [[nodiscard]] Slice<Update> updates_of(const Supernode& target) const {
    const Update* const first = updates.data() + target.first_update;
    return {first, first + target.updates};
  }
};

Supernodes find_supernodes(const BlockPattern& pattern, const Elimination& plan);

}  // namespace certipose::internal
