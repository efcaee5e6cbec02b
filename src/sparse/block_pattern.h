#pragma once

#include <algorithm>
#include <future>
#include <vector>

#include "src/parallel/kernel.h"
#include "src/sparse/elimination.h"
#include "src/sparse/slice.h"

namespace certipose::internal {

/// The two nodes of an edge. They differ; several edges may join the same two.
struct Ends {
  int from = 0;
  int to = 0;

  bool operator==(const Ends& other) const { return from == other.from && to == other.to; }
};

/// An edge as one of its nodes sees it.
struct Link {
  int neighbour = 0;
  int edge = 0;
  bool outgoing = false;
};

/// A graph as the sparsity pattern of block matrices.
class BlockPattern {
 public:
  BlockPattern(Index nodes, std::vector<Ends> ends);

  [[nodiscard]] Index nodes() const { return static_cast<Index>(starts_.size()) - 1; }
  [[nodiscard]] Index edges() const { return static_cast<Index>(ends_.size()); }
  [[nodiscard]] const Ends& ends(Index edge) const { return ends_[edge]; }
  [[nodiscard]] const std::vector<Ends>& ends() const { return ends_; }
  [[nodiscard]] Index mean_degree() const { return 2 * edges() / (nodes() + 1); }

  [[nodiscard]] Slice<Link> links(Index node) const {
    return {links_.data() + starts_[node], links_.data() + starts_[node + 1]};
  }

  /// One that a loop over all nodes' links will come to in time for a prefetch.
  [[nodiscard]] const Link& soon_after(const Link& link) const {
    constexpr Index kLinksAhead = 10;
    return (&link)[std::min(kLinksAhead, &links_.back() - &link)];
  }

  /// The first node after those that hold `part` of `parts` of the links.
  [[nodiscard]] Index node_at_share(Index part, Index parts) const;

  /// Found on first use, and shared by every matrix of this pattern.
  [[nodiscard]] const Elimination& elimination() const;

  /// Makes it a computation that any thread may carry out, and returns that. It keeps the order of
  /// an `earlier` pattern, if that is valid and suits.
  std::shared_future<Elimination> order_after(std::shared_future<Elimination> earlier) const;

  /// Takes that of a pattern with the same nodes and edges.
  void share_order(std::shared_future<Elimination> order) const { elimination_ = std::move(order); }

  /// For each node, the number of blocks in its row of the factor.
  [[nodiscard]] std::vector<int> factor_row_lengths() const;

  /// True if the factor is nearly dense though the matrix is not. Such a graph has no narrow
  /// cuts, so iterative methods converge quickly on it.
  [[nodiscard]] bool is_expander() const;

  /// True if a factor with blocks of this size stays within a few gigabytes and about a minute.
  [[nodiscard]] bool factor_fits(int block_size) const;

 private:
  std::vector<Ends> ends_;
  std::vector<int> starts_;
  LargeVector<Link> links_;
  mutable std::shared_future<Elimination> elimination_;
};

/// The pattern of edges that have members `from` and `to`.
template <typename Edges>
BlockPattern pattern_of(Index nodes, const Edges& edges) {
  std::vector<Ends> ends;
  ends.reserve(edges.size());
  for (const auto& edge : edges) ends.push_back({edge.from, edge.to});
  return {nodes, std::move(ends)};
}

}  // namespace certipose::internal
