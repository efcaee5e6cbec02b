#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "certipose/online_solver.h"
#include "tests/scenes.h"

namespace certipose::test {
namespace {

// Robots drive at the same time, and a measurement arrives with the last pose that it names.
template <int D>
class RangeDrive {
 public:
  explicit RangeDrive(const SimulationOptions& options)
      : world(simulate<D>(options)), steps(options.poses / options.robots) {
    std::size_t rank = 0;
    for (const auto& pose : world.truth) times_[pose.first] = rank++ % steps;
  }

  // Returns whether each new range is false.
  std::vector<bool> add(std::size_t time, OnlineSolver<D>& online) const {
    for (const auto& point : world.true_points) {
      if (time == 0) online.add_point(point.first);
    }
    for (const Edge<D>& edge : world.graph.edges()) {
      if (arrival(edge) == time) online.add_edge(edge);
    }
    std::vector<bool> is_false;
    for (std::size_t k = 0; k < world.graph.ranges().size(); ++k) {
      if (arrival(world.graph.ranges()[k]) != time) continue;
      online.add_range(world.graph.ranges()[k]);
      is_false.push_back(world.is_false_range[k]);
    }
    return is_false;
  }

  Simulation<D> world;
  std::size_t steps;

 private:
  template <typename Item>
  [[nodiscard]] std::size_t arrival(const Item& item) const {
    const auto time_of = [&](Key key) { return times_.count(key) != 0 ? times_.at(key) : 0; };
    return std::max(time_of(item.from), time_of(item.to));
  }

  std::map<Key, std::size_t> times_;
};

SimulationOptions among_beacons(std::size_t poses, std::uint64_t seed = 1) {
  SimulationOptions world = scene(Topology::kManhattan, poses, 0, seed);
  world.habits = {Habit::kNoClosures};
  world.range_beacons = 4;
  world.range_probability = 0.5;
  world.false_range_share = 0.15;
  return world;
}

template <int D>
void expect_ranges_to_track_the_batch_map(const SimulationOptions& options) {
  const RangeDrive<D> drive(options);
  OnlineSolver<D> online;
  PoseMap<D> poses;
  std::map<std::size_t, bool> kept;
  std::vector<bool> is_false;
  std::size_t reviews = 0;
  Changes<D> changes;
  for (std::size_t time = 0; time < drive.steps; ++time) {
    for (const bool own : drive.add(time, online)) is_false.push_back(own);
    if (time == 0) continue;
    changes = online.update_changes();
    for (std::size_t i = 0; i < changes.keys.size(); ++i) poses[changes.keys[i]] = changes.poses[i];
    for (const DecisionChange& range : changes.ranges) kept[range.position] = range.kept;
    reviews += changes.reviewed && 2 * time > drive.steps ? 1 : 0;
  }
  const Result<D> batch = solve(online.graph());
  ASSERT_EQ(kept.size(), batch.ranges.size());
  std::size_t errors = 0;
  for (const auto& [position, own] : kept) errors += own == is_false[position];
  EXPECT_LE(errors, kept.size() / 100);
  const double allowed = 1.5 * map_error(pose_map(batch), drive.world.truth);
  EXPECT_LT(map_error(poses, drive.world.truth), allowed);
  EXPECT_LT(reviews, drive.steps / 20);
  EXPECT_NEAR(changes.range_calibration->scale, options.range_calibration.scale, 0.03);
  const Result<D> certified = online.certify();
  EXPECT_LT(map_error(pose_map(certified), drive.world.truth), allowed);
  EXPECT_NEAR(certified.range_calibration->scale, batch.range_calibration->scale, 0.01);
}

TEST(OnlineRanges, UnknownBeaconsEndAsWellAsInBatch) {
  SimulationOptions world = among_beacons(300);
  expect_ranges_to_track_the_batch_map<2>(world);
  world.range_lever = true;
  world.range_beacons = 6;
  expect_ranges_to_track_the_batch_map<3>(world);
}

TEST(OnlineRanges, NewRangesAreCorrectedAsTheLastReviewsWere) {
  SimulationOptions world = among_beacons(300);
  world.range_calibration = {1.1, 0.5};
  expect_ranges_to_track_the_batch_map<2>(world);
}

// They share the streets, so some ranges are no longer than their deviation.
TEST(OnlineRanges, RangesAloneJoinTwoRobots) {
  for (const std::uint64_t seed : {1, 2}) {
    SimulationOptions world = among_beacons(600, seed);
    world.range_beacons = 0;
    world.range_probability = 1;
    world.robots = 2;
    world.robot_ranges = true;
    expect_ranges_to_track_the_batch_map<2>(world);
  }
}

TEST(OnlineRanges, ALateBeaconIsDoubtedUntilItIsPlaced) {
  const RangeDrive<2> drive(among_beacons(300));
  OnlineSolver2 online;
  for (std::size_t time = 0; time < drive.steps; ++time) drive.add(time, online);
  online.update_changes();
  constexpr Key kBeacon = 5000;
  const Matrix<2, 1> place(7, -4);
  online.add_point(kBeacon);
  for (Key key = 0; key < 300; key += 6) {
    const double distance = (drive.world.truth.at(key).translation - place).norm();
    const std::size_t position = online.add_range({kBeacon, key, distance, 100});
    const Changes<2> changes = online.update_changes();
    ASSERT_EQ(changes.ranges.back().position, position);
    EXPECT_TRUE(changes.ranges.back().kept || changes.verdict == Verdict::kDoubtful) << key;
  }
  const Result<2> result = online.update();
  for (const Key key : {0, 100, 200}) {
    EXPECT_NEAR((result.point(kBeacon) - result.pose(key).translation).norm(),
                (place - drive.world.truth.at(key).translation).norm(), 0.3);
  }
}

TEST(OnlineRanges, AreTriedMarkedRemovedAndSaved) {
  SimulationOptions world = among_beacons(200);
  world.range_calibration.scale = 1.1;
  const RangeDrive<2> drive(world);
  Options options;
  options.noise_scale.emplace().range = 1.5;
  OnlineSolver2 online(options);
  for (std::size_t time = 0; time < 180; ++time) drive.add(time, online);
  const Result<2> before = online.update();
  std::size_t position = 40;
  while (!before.ranges[position].kept) ++position;

  Range<2> range = online.graph().ranges()[position];
  EXPECT_TRUE(online.test(range).kept);
  range.distance += 4;
  const Trial trial = online.test(range, 2);
  EXPECT_TRUE(trial.checked && !trial.kept);
  EXPECT_EQ(trial.degrees_of_freedom, 1);
  EXPECT_EQ(trial.objections.at(0).measurement.list, List::kRanges);
  range.to_lever.x() = 1;
  EXPECT_THAT([&] { online.add_range(range); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("both a pose and a point")));

  online.mark({List::kRanges, position}, Mark::kFalse);
  online.remove_range(0);
  EXPECT_EQ(online.positions().ranges.front(), 1U);
  OnlineSolver2 copy = OnlineSolver2::from_bytes(online.to_bytes());
  for (std::size_t time = 180; time < 200; ++time) {
    for (OnlineSolver2* solver : {&online, &copy}) drive.add(time, *solver);
    EXPECT_EQ(copy.update_changes().points, online.update_changes().points);
  }
  const Result<2> after = copy.certify();
  EXPECT_FALSE(after.ranges[position].kept);
  EXPECT_EQ(after.noise_scale->range, 1.5);
  EXPECT_EQ(after.points, online.certify().points);
}

}  // namespace
}  // namespace certipose::test
