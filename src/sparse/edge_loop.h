// A parallel loop over edges that add to sums at their nodes.
#pragma once

#include <algorithm>

#include "src/parallel/thread_pool.h"
#include "src/sparse/block_pattern.h"

namespace certipose::internal {

/// The nodes of an edge that a call may write to. What belongs to the edge goes with `from`.
struct OwnEnds {
  bool from;
  bool to;
};

/// Calls body(edge, own ends), which takes about `operations`. Each thread owns a range of nodes,
/// so an edge between two ranges is visited twice. A node meets its edges in their order, on any
/// number of threads.
template <typename Body>
void for_each_edge(const BlockPattern& pattern, ThreadPool& pool, Index operations,
                   const Body& body) {
  const Index ranges =
      std::min<Index>(pool.threads(), 1 + pattern.edges() / ThreadPool::grain_for(operations));
  pool.for_each(ranges, 1, [&](Index range) {
    const Index first = pattern.node_at_share(range, ranges);
    const Index end = pattern.node_at_share(range + 1, ranges);
    for (Index e = 0; e < pattern.edges(); ++e) {
      const auto [from, to] = pattern.ends(e);
      const OwnEnds own{from >= first && from < end, to >= first && to < end};
      if (own.from || own.to) body(e, own);
    }
  });
}

}  // namespace certipose::internal
