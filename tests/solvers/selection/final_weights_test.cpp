#include "solvers/selection/final_weights.h"

#include <gtest/gtest.h>

#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

// A chain of close calls, from which so many closures were narrowly rejected. A `cut` chain lacks
// the middle step, which they all span.
bool leaves_stated_weights(int rejected, bool cut) {
  constexpr Key kSteps = 100;
  PoseGraph2 graph;
  const Information<2> information = test::isotropic<2>(10, 10);
  for (Key k = 0; k < kSteps; ++k) graph.add_edge({k, k + 1, pose2(1, 0, 0), information});
  for (Key k = 0; k < static_cast<Key>(rejected); ++k)
    graph.add_edge({k, k + 60, pose2(60, 1, 0), information});
  const Options options;
  const Problem<2> problem = make_problem(graph, options);
  Selection<2> selection;
  for (Index e = 0; e < problem.graph.size(); ++e) {
    const bool is_step = problem.graph.edges[e].source == Source::kOdometry;
    selection.kept.push_back(is_step && !(cut && e == kSteps / 2));
    selection.log_odds.push_back(selection.kept.back() != 0 ? 2 : -2);
  }
  for (int i = 0; i < problem.graph.poses; ++i) selection.poses.push_back(pose2(i, 0, 0));
  selection.roles.resize(selection.kept.size(), Role::kWitness);
  RunControl run(options);
  return !final_weights(problem.graph, selection, run).each.empty();
}

TEST(FinalWeights, FollowTheTailsOnlyWhereCheckedCloseCallsFallOnBothSides) {
  EXPECT_TRUE(leaves_stated_weights(40, false));
  EXPECT_FALSE(leaves_stated_weights(12, false));
  EXPECT_FALSE(leaves_stated_weights(40, true));
}

}  // namespace
}  // namespace certipose::internal
