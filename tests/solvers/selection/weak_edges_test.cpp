#include "solvers/selection/search/weak_edges.h"

#include <gtest/gtest.h>

namespace certipose::internal {
namespace {

// A firm triangle, from which poses 3, 4 and 5 hang in a row. The last edge is rejected.
TEST(WeakEdges, AHangingClusterIsCutOffWhole) {
  WeightedGraph<2> graph{6, {}};
  for (const auto& [from, to] : {std::pair{0, 1}, {1, 2}, {2, 0}, {2, 3}, {3, 4}, {4, 5}, {0, 5}}) {
    graph.edges.push_back({from, to, Pose2()});
    graph.edges.back().source = Source::kClosure;
  }
  const EdgeFlags kept{1, 1, 1, 1, 1, 1, 0};
  EdgeFlags weak{0, 0, 0, 1, 1, 1, 0};
  EXPECT_TRUE(spare_clusters(graph, kept, weak));
  EXPECT_EQ(weak, (EdgeFlags{0, 0, 0, 1, 0, 0, 0}));

  EdgeFlags bridge_alone{0, 0, 0, 1, 0, 0, 0};
  EXPECT_FALSE(spare_clusters(graph, kept, bridge_alone));
}

}  // namespace
}  // namespace certipose::internal
