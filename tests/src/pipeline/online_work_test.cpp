// How the work of updates grows with a drive. It is counted, not timed.
#include <gtest/gtest.h>

#include "certipose/online_solver.h"
#include "tests/scenes.h"

namespace certipose::test {
namespace {

struct Work {
  double reviewed = 0;  // measurements
  double moved = 0;     // poses
  double doubtful = 0;  // updates

  template <int D>
  void update(OnlineSolver<D>& online) {
    const Changes<D> changes = online.update_changes();
    const std::size_t size = online.graph().edges().size() + online.graph().priors().size();
    reviewed += changes.reviewed ? static_cast<double>(size) : 0;
    moved += static_cast<double>(changes.keys.size());
    doubtful += changes.verdict == Verdict::kDoubtful ? 1 : 0;
  }
};

// With no fixes, nothing checks the odometry.
template <int D>
Work straight_road(Key poses, bool fixes) {
  std::mt19937_64 random(1);
  OnlineSolver<D> online;
  Work work;
  for (Key key = 1; key < poses; ++key) {
    const Pose<D> step{Matrix<D, D>::Identity(), Matrix<D, 1>::Unit(0)};
    online.add_edge(
        {key - 1, key, step * random_pose<D>(random, 0.02, 0.002), isotropic<D>(50, 500)});
    Matrix<D, 1> fix = random_pose<D>(random, 1, 0).translation;
    fix[0] += static_cast<double>(key);
    if (fixes && key % 5 == 0)
      online.add_prior(position_prior<D>(key, fix, Matrix<D, D>::Identity()));
    work.update(online);
  }
  return work;
}

TEST(OnlineWork, AStraightRoadWithFixesTakesLinearWork) {
  for (const auto drive : {&straight_road<2>, &straight_road<3>}) {
    const Work few = drive(800, true);
    const Work many = drive(8000, true);
    EXPECT_LT(many.reviewed, 13 * few.reviewed);
    EXPECT_LT(many.moved, 13 * few.moved);
  }
}

TEST(OnlineWork, OdometryAloneIsSeldomReviewed) {
  EXPECT_LT(straight_road<2>(1000, false).reviewed, 1500);
}

Work through_streets(std::size_t poses, double false_share, std::uint64_t seed = 1) {
  const PoseGraph2 graph = simulate<2>(scene(Topology::kManhattan, poses, false_share, seed)).graph;
  const std::vector<Edge<2>>& edges = graph.edges();
  const auto arrival = [&](std::size_t e) { return std::max(edges[e].from, edges[e].to); };
  OnlineSolver2 online;
  Work work;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    online.add_edge(edges[e]);
    if (e + 1 == edges.size() || arrival(e + 1) > arrival(e)) work.update(online);
  }
  return work;
}

// Chance decides how many second looks one drive takes.
TEST(OnlineWork, FalseClosuresTakeLinearWork) {
  double in_long_drives = 0;
  double in_short_drives = 0;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    in_long_drives += through_streets(5000, 0.5, seed).reviewed;
    in_short_drives += through_streets(500, 0.5, seed).reviewed;
  }
  EXPECT_LT(in_long_drives, 13 * in_short_drives);
}

TEST(OnlineWork, FalseClosuresMoveFewPosesAndRaiseFewDoubts) {
  const Work many = through_streets(5000, 0.5);
  EXPECT_LT(many.moved, 1.5 * through_streets(5000, 0).moved);
  EXPECT_LT(many.doubtful, 5000 / 10);
}

}  // namespace
}  // namespace certipose::test
