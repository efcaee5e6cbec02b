#include "src/sparse/edge_loop.h"

#include <gtest/gtest.h>

#include "tests/src/sparse/random_matrices.h"

namespace certipose::internal {
namespace {

TEST(EdgeLoop, EachNodeMeetsItsEdgesOnceAndInOrder) {
  std::mt19937_64 random(1);
  // The last nodes have no edge.
  const BlockPattern pattern(510, random_pattern(500, 1500, random).ends());
  std::vector<std::vector<Index>> expected(pattern.nodes());
  for (Index e = 0; e < pattern.edges(); ++e) {
    expected[pattern.ends(e).from].push_back(e);
    expected[pattern.ends(e).to].push_back(e);
  }
  for (const int threads : {1, 2, 7}) {
    ThreadPool pool(threads);
    std::vector<std::vector<Index>> met(pattern.nodes());
    for_each_edge(pattern, pool, 10'000, [&](Index e, OwnEnds own) {
      if (own.from) met[pattern.ends(e).from].push_back(e);
      if (own.to) met[pattern.ends(e).to].push_back(e);
    });
    EXPECT_EQ(met, expected) << threads;
  }
}

}  // namespace
}  // namespace certipose::internal
