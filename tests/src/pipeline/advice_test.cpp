// A user who knows the truth and follows a doubt's advice ends with the right map and no doubt.
#include <gtest/gtest.h>

#include <set>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

constexpr int kSeeds = 5;

struct Labelled {
  PoseGraph2 graph;
  PoseMap<2> truth;
  std::set<std::size_t> false_edges;
  std::set<std::size_t> false_priors;
};

// Marks what the doubts name as certain or leaves it out, as --certain and --reject do.
Labelled advised(const Labelled& given, const Summary& result) {
  Labelled next{{}, given.truth, {}, {}};
  const auto copy = [&](const auto& items, auto list, const std::set<std::size_t>& were_false,
                        std::set<std::size_t>& are_false, const auto& add) {
    std::set<std::size_t> named;
    for (const Doubt& doubt : result.doubts)
      named.insert((doubt.*list).begin(), (doubt.*list).end());
    for (std::size_t k = 0; k < items.size(); ++k) {
      if (named.count(k) > 0 && were_false.count(k) > 0) continue;
      auto item = items[k];
      item.certain = item.certain || named.count(k) > 0;
      const std::size_t position = add(item);
      if (were_false.count(k) > 0) are_false.insert(position);
    }
  };
  copy(given.graph.edges(), &Doubt::edges, given.false_edges, next.false_edges,
       [&](const Edge<2>& edge) { return next.graph.add_edge(edge); });
  copy(given.graph.priors(), &Doubt::priors, given.false_priors, next.false_priors,
       [&](const Prior<2>& prior) { return next.graph.add_prior(prior); });
  return next;
}

// Returns the result after one round of advice, which must begin with this doubt and end with none.
Result<2> after_advice(const Labelled& given, DoubtCause cause) {
  const Result<2> first = solve(given.graph);
  EXPECT_TRUE(std::any_of(first.doubts.begin(), first.doubts.end(),
                          [&](const Doubt& doubt) { return doubt.cause == cause; }));
  Result<2> second = solve(advised(given, first).graph);
  EXPECT_EQ(second.verdict, Verdict::kConfident);
  return second;
}

// Two robots drive side by side, with pose 1000 + i to the left of i.
class SideBySide : public Labelled {
 public:
  explicit SideBySide(int seed) : random_(seed) {
    for (Key i = 0; i < 100; ++i) {
      truth[i] = pose2(static_cast<double>(i), 0, 0);
      truth[1000 + i] = pose2(static_cast<double>(i), 1, 0);
      if (i == 0) continue;
      add(i - 1, i, pose2(1, 0, 0));
      add(999 + i, 1000 + i, pose2(1, 0, 0));
    }
  }

  void join(Key first, Key count) {
    for (Key i = first; i < first + count; ++i) add(i, 1000 + i, pose2(0, 1, 0));
  }

  void join_falsely(Key first, Key count, bool aligned) {
    const Pose2 offset = random_pose<2>(random_, 30, aligned ? 0 : 2);
    for (Key i = first; i < first + count; ++i) false_edges.insert(add(i, 1000 + i, offset));
  }

 private:
  std::size_t add(Key from, Key to, const Pose2& pose) {
    return graph.add_edge(
        {from, to, pose * random_pose<2>(random_, 0.01, 0.001), isotropic<2>(100, 1000)});
  }

  std::mt19937_64 random_;
};

TEST(Advice, SettlesALoneClosureEitherWay) {
  for (int seed = 0; seed < kSeeds; ++seed) {
    SideBySide truly(seed);
    truly.join(10, 1);
    EXPECT_LT(map_error(pose_map(after_advice(truly, DoubtCause::kUncorroborated)), truly.truth),
              0.01);
    SideBySide falsely(seed);
    falsely.join_falsely(10, 1, false);
    EXPECT_EQ(after_advice(falsely, DoubtCause::kUncorroborated).component_count, 2);
  }
}

TEST(Advice, ChoosesBetweenRivalRuns) {
  for (int seed = 0; seed < kSeeds; ++seed) {
    SideBySide robots(seed);
    robots.join(seed % 2 == 0 ? 10 : 60, 10);
    robots.join_falsely(seed % 2 == 0 ? 60 : 10, 10, true);
    EXPECT_LT(map_error(pose_map(after_advice(robots, DoubtCause::kRivalMap)), robots.truth), 0.01);
  }
}

TEST(Advice, JoinsPartsByTheirOneTrueClosure) {
  for (int seed = 0; seed < kSeeds; ++seed) {
    SideBySide robots(seed);
    for (Key i = 0; i < 99; i += 7) robots.join_falsely(i, 1, false);
    robots.join(45, 1);
    const Result<2> result = after_advice(robots, DoubtCause::kParts);
    EXPECT_EQ(result.component_count, 1);
    EXPECT_LT(map_error(pose_map(result), robots.truth), 0.01);
  }
}

// The fixes that bend the map are those that were kept, so it is of no use to name the others
// alone.
TEST(Advice, MendsAMapThatFollowedCreepingFixes) {
  int doubted = 0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    std::mt19937_64 random(seed);
    Labelled drive;
    Pose2 truth;
    for (Key i = 0; i < 800; ++i) {
      drive.truth[i] = truth;
      const double creep = i >= 300 && i < 500 ? 0.025 * static_cast<double>(i - 300) : 0;
      const Pose2 fix = pose2(creep, creep, 0) * truth * random_pose<2>(random, 0.05, 0);
      if (i % 5 == 0) {
        const std::size_t position = drive.graph.add_prior(
            position_prior<2>(i, fix.translation, 400 * Matrix<2, 2>::Identity()));
        if (creep > 0.15) drive.false_priors.insert(position);
      }
      const Pose2 step = pose2(1, 0, 0.002);
      drive.graph.add_edge(
          {i, i + 1, step * random_pose<2>(random, 0.01, 0.001), isotropic<2>(100, 1000)});
      truth = truth * step;
    }
    const Result<2> first = solve(drive.graph);
    doubted += first.verdict == Verdict::kDoubtful ? 1 : 0;
    const Result<2> second = solve(advised(drive, first).graph);
    EXPECT_EQ(second.verdict, Verdict::kConfident) << seed;
    EXPECT_LT((second.pose(400).translation - drive.truth[400].translation).norm(), 1) << seed;
  }
  EXPECT_GT(doubted, 0);
}

TEST(Advice, TheTrueNoiseClearsTheDoubtOfIt) {
  SimulationOptions walk = scene(Topology::kManhattan, 300, 0.2);
  walk.translation_noise = 0.02;
  walk.rotation_noise = 0.002;
  const Simulation<2> world = simulate<2>(walk);
  const PoseGraph2 graph = edited(world.graph, [](Edge<2>& edge, std::size_t) {
    edge.information *= 50 * 50;
    return true;
  });
  ASSERT_EQ(solve(graph).verdict, Verdict::kDoubtful);
  Options options;
  options.noise_scale = NoiseScale{50, 50, 50, 50};
  const Result<2> result = solve(graph, options);
  EXPECT_EQ(result.verdict, Verdict::kConfident);
  EXPECT_LT(map_error(pose_map(result), world.truth), 0.02);
}

}  // namespace
}  // namespace certipose::test
