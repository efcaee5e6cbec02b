#include "src/sparse/block_pattern.h"

#include <algorithm>
#include <utility>

#include "src/sparse/counting_sort.h"

namespace certipose::internal {
namespace {

constexpr double kMostFactorOperations = 2e12;

}  // namespace

BlockPattern::BlockPattern(Index nodes, std::vector<Ends> ends)
    : ends_(std::move(ends)), links_(2 * ends_.size()) {
  const auto node_of = [&](std::size_t k) {
    return k % 2 == 0 ? ends_[k / 2].from : ends_[k / 2].to;
  };
  starts_ = counting_sort(links_.size(), nodes, node_of, [&](int k, int at) {
    links_[at] = {node_of(k ^ 1), k / 2, k % 2 == 0};
  });
}

Index BlockPattern::node_at_share(Index part, Index parts) const {
  return std::lower_bound(starts_.begin(), starts_.end(), 2 * edges() * part / parts) -
         starts_.begin();
}

const Elimination& BlockPattern::elimination() const {
  if (!elimination_.valid()) order_after({});
  return elimination_.get();
}

// The computation may outlive this pattern, so it takes a copy, and lets go of it when done.
std::shared_future<Elimination> BlockPattern::order_after(
    std::shared_future<Elimination> earlier) const {
  const auto plan = [](BlockPattern&& copy, std::shared_future<Elimination>&& hint) {
    const BlockPattern pattern = std::move(copy);
    const std::shared_future<Elimination> before = std::move(hint);
    return plan_elimination(pattern, before.valid() ? &before.get() : nullptr);
  };
  return elimination_ = std::async(std::launch::deferred, plan, *this, std::move(earlier));
}

// Row k of the factor holds the paths in the elimination tree from k's earlier neighbours up to k.
std::vector<int> BlockPattern::factor_row_lengths() const {
  const Elimination& plan = elimination();
  std::vector<int> lengths(nodes(), 1);
  std::vector<int> seen_from(nodes(), -1);
  for (int k = 0; k < nodes(); ++k) {
    for (const Link& link : links(plan.order[k])) {
      for (int j = plan.position[link.neighbour]; j < k && seen_from[j] != k; j = plan.parent[j]) {
        seen_from[j] = k;
        ++lengths[plan.order[k]];
      }
    }
  }
  return lengths;
}

bool BlockPattern::is_expander() const {
  const auto size = static_cast<double>(nodes());
  const double entries = elimination().entries;
  return entries > 0.1 * size * size && entries > 8 * (size + static_cast<double>(edges()));
}

bool BlockPattern::factor_fits(int block_size) const {
  const double block = block_size;
  return elimination().entries * block * block < Elimination::kMostEntries &&
         elimination().operations * block * block * block < kMostFactorOperations;
}

}  // namespace certipose::internal
