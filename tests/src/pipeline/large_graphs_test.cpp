// The short cuts and the limits that only a large graph reaches.
#include <gtest/gtest.h>

#include <atomic>

#include "tests/src/pipeline/random_closures.h"

namespace certipose::test {
namespace {

bool is_unfinished(const Result<2>& result) {
  return std::any_of(result.doubts.begin(), result.doubts.end(),
                     [](const Doubt& doubt) { return doubt.cause == DoubtCause::kUnfinished; });
}

std::size_t wrong_decisions(const Simulation<2>& simulation, const Result<2>& result) {
  std::size_t wrong = 0;
  for (std::size_t e = 0; e < result.edges.size(); ++e)
    wrong += result.edges[e].kept == simulation.is_outlier[e] ? 1 : 0;
  return wrong;
}

TEST(LargeGraphs, TrustingTheFamiliesSavesMostRounds) {
  const Simulation<2> simulation = simulate<2>(scene(Topology::kManhattan, 10'000, 0.1));
  int rounds = 0;
  Options options;
  options.progress = [&](const Progress& progress) {
    rounds += progress.stage == "selecting edges" && progress.detail.rfind("round", 0) == 0 ? 1 : 0;
  };
  EXPECT_LE(wrong_decisions(simulation, solve(simulation.graph, options)), 2);
  EXPECT_GT(rounds, 0);
  EXPECT_LE(rounds, 4);
}

TEST(LargeGraphs, FalseFamiliesDoNotStayWithTheTrustedOnes) {
  SimulationOptions options = scene(Topology::kManhattan, 5000, 0.05);
  options.false_closures = FalseClosures::kGrouped;
  for (options.seed = 1; options.seed <= 3; ++options.seed) {
    const Simulation<2> simulation = simulate<2>(options);
    EXPECT_LE(wrong_decisions(simulation, solve(simulation.graph)), 5) << options.seed;
  }
}

// No two are neighbours, so no short cycle confirms any.
TEST(LargeGraphs, TrueClosuresBetweenRandomPosesAreKept) {
  constexpr Key kPoses = 3000;
  EXPECT_LE(solve(random_closures(kPoses, 1)).outliers().size(), kPoses / 1000);
}

TEST(LargeGraphs, FalseClosuresThatFillTheFactorEndInADoubt) {
  SimulationOptions options = scene(Topology::kManhattan, 8000, 0.9, 2);
  options.false_closures = FalseClosures::kAliased;
  options.rotation_noise = 0.3;
  options.translation_noise = 0.5;
  Options least_rank;
  least_rank.max_rank = 2;
  EXPECT_TRUE(is_unfinished(solve(simulate<2>(options).graph, least_rank)));
}

// A stopped stage is left out, rather than ended in good order.
TEST(LargeGraphs, CancellingAtAnyStageLeavesPosesAndClaimsNothingUnearned) {
  SimulationOptions walk = scene(Topology::kManhattan, 13'000, 0.3, 2);
  walk.robots = 3;
  PoseGraph2 graph = simulate<2>(walk).graph;
  // A closure that nothing checks calls for the trials.
  graph.add_edge({5, 9'000'000, pose2(1, 0, 0), graph.edges()[0].information, EdgeKind::kClosure});
  std::vector<std::string> stages;
  Options options;
  options.progress = [&](const Progress& progress) { stages.emplace_back(progress.stage); };
  const Result<2> whole = solve(graph, options);
  ASSERT_NE(std::find(stages.begin(), stages.end(), "challenging"), stages.end());

  for (std::size_t last = 0; last < stages.size(); ++last) {
    SCOPED_TRACE(stages[last]);
    std::atomic<bool> cancel(false);
    std::size_t reports = 0;
    options.cancel = &cancel;
    options.progress = [&](const Progress&) { cancel = reports++ >= last; };
    const Result<2> result = solve(graph, options);
    EXPECT_EQ(result.termination, Termination::kCancelled);
    ASSERT_EQ(result.poses.size(), whole.poses.size());
    EXPECT_TRUE(std::all_of(result.poses.begin(), result.poses.end(),
                            [](const Pose2& pose) { return pose.translation.allFinite(); }));
    EXPECT_LE(result.certificate.lower_bound, result.certificate.cost);
    if (!is_unfinished(result)) {
      EXPECT_EQ(result.outliers(), whole.outliers());
      EXPECT_LE(result.certificate.lower_bound, whole.certificate.cost);
    }
  }
}

}  // namespace
}  // namespace certipose::test
