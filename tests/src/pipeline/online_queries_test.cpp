// What a back end asks of an online solver between updates, and its saved form.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <numeric>

#include "certipose/online_solver.h"
#include "tests/scenes.h"
#include "tests/src/formats/scratch_folder.h"
#include "tests/src/pipeline/add_step.h"

namespace certipose::test {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

// Adds what is measured at the poses from `first` to before `last`, and calls `after` at each.
template <int D, typename After>
void drive(const PoseGraph<D>& graph, Key first, Key last, OnlineSolver<D>& online,
           const After& after) {
  for (Key key = first; key < last; ++key) {
    online.add_pose(key);
    add_step(graph, key, online);
    after(key, online.update_changes());
  }
}

// The largest difference, each over the product of its row's and column's deviations.
template <int N>
double scaled_gap(const Matrix<N, N>& found, const Matrix<N, N>& expected) {
  double worst = 0;
  for (int k = 0; k < N * N; ++k) {
    const double scale = std::sqrt(expected(k % N, k % N) * expected(k / N, k / N)) + 1e-12;
    const double gap = std::abs(found(k) - expected(k)) / scale;
    if (!(gap <= worst)) worst = gap;
  }
  return worst;
}

// The stated noise is thrice the true, so that the live map's weights are not the stated ones.
template <int D>
void compare_with_batch_covariances(const SimulationOptions& world, std::vector<double>& gaps) {
  const PoseGraph<D> honest = simulate<D>(world).graph;
  PoseGraph<D> graph = edited(honest, [](Edge<D>& edge, std::size_t) {
    edge.information /= 9;
    return true;
  });
  for (const Prior<D>& prior : honest.priors()) graph.add_prior(prior);
  for (const Sighting<D>& sighting : honest.sightings()) graph.add_sighting(sighting);
  for (const Direction<D>& direction : honest.directions()) graph.add_direction(direction);
  OnlineSolver<D> online;
  drive(graph, 0, world.poses, online, [&](Key key, const Changes<D>&) {
    static_cast<void>(online.covariance(key));
    if (key % 60 != 59) return;
    if (key > 100) online.remove_pose(key / 60 - 1, true);
    const Result<D> map = online.update();
    const PoseGraph<D>& rest = online.graph();
    EXPECT_TRUE(online.covariance(map.keys[0]).isZero(0) || map.world_component);
    const JointCovariance<D> joint = joint_covariance(rest, map, key / 2, key);
    gaps.push_back(scaled_gap(online.joint_covariance(key / 2, key), joint));
    gaps.push_back(scaled_gap(online.covariance(key), marginal_covariances(rest, map, {key})[0]));
    const internal::TwistMap<D> carry =
        -internal::adjoint(map.pose(key).between(map.pose(key / 2)));
    Matrix<kPoseDof<D>, 2 * kPoseDof<D>> slope;
    slope << carry, Covariance<D>::Identity();
    const Covariance<D> relative = slope.lazyProduct(joint).eval().lazyProduct(slope.transpose());
    gaps.push_back(scaled_gap(online.relative_covariance(key / 2, key), relative));
    if (map.points.empty()) return;
    const Matrix<D, D> own = online.covariance(map.point_keys[0]).template topLeftCorner<D, D>();
    gaps.push_back(scaled_gap(own, point_covariances(rest, map, {map.point_keys[0]})[0]));
  });

  const Result<D> map = online.update();
  const std::vector<Covariance<D>> all = marginal_covariances(online.graph(), map, map.keys);
  for (std::size_t i = 0; i < all.size(); i += 40)
    EXPECT_LT(scaled_gap(all[i], marginal_covariances(online.graph(), map, {map.keys[i]})[0]),
              1e-3);
}

// How far the live map has moved from where it was linearised, up to 0.1 rad, is a matter of
// chance.
TEST(OnlineQueries, CovariancesAreThoseOfTheBatchGraph) {
  std::vector<double> gaps;
  for (const std::uint64_t seed : {1, 2, 3}) {
    SimulationOptions world = scene(Topology::kManhattan, 180, 0.2, seed);
    compare_with_batch_covariances<2>(world, gaps);
    world.gravity = true;
    compare_with_batch_covariances<3>(world, gaps);
    world.gravity = false;
    world.habits = {Habit::kGpsLever};
    compare_with_batch_covariances<2>(world, gaps);
    world.habits = {};
    world.points = 12;
    compare_with_batch_covariances<2>(world, gaps);
  }
  const auto beyond = [&](double most) {
    return std::count_if(gaps.begin(), gaps.end(), [&](double gap) { return !(gap < most); });
  };
  EXPECT_LE(20 * beyond(0.03), static_cast<std::ptrdiff_t>(gaps.size()));
  EXPECT_EQ(beyond(0.1), 0);
}

// Two unit steps along x. The second pose has both shifts, and the first turn at a lever of 1.
TEST(OnlineQueries, JointCovarianceOfAChainIsKnownInClosedForm) {
  OnlineSolver2 online;
  for (const Key key : {0, 1}) online.add_edge({key, key + 1, pose2(1, 0, 0)});
  online.add_pose(7);
  JointCovariance<2> expected = JointCovariance<2>::Identity();
  expected.bottomRightCorner<3, 3>() << 2, 0, 0, 0, 3, 1, 0, 1, 2;
  expected.bottomLeftCorner<3, 3>() << 1, 0, 0, 0, 1, 1, 0, 0, 1;
  expected.topRightCorner<3, 3>() = expected.bottomLeftCorner<3, 3>().transpose();
  EXPECT_LT(scaled_gap(online.joint_covariance(1, 2), expected), 1e-6);
  EXPECT_LT(scaled_gap(joint_covariance(online.graph(), online.update(), 1, 2), expected), 1e-6);
  EXPECT_TRUE(online.relative_covariance(1, 2).isIdentity(1e-6));
  EXPECT_TRUE(std::isinf(online.relative_covariance(1, 7)(0, 0)));
  EXPECT_THAT([&] { static_cast<void>(online.covariance(5)); },
              ThrowsMessage<InputError>(HasSubstr("no pose or point 5")));

  // LIO-SAM's first prior.
  online.add_prior({0, {}, Matrix<3, 1>(1e-8, 1e-8, 100).asDiagonal(), true});
  EXPECT_NEAR(online.covariance(2)(0, 0), 1e8, 1e6);
}

template <int D>
void expect_equal(const Changes<D>& first, const Changes<D>& second) {
  ASSERT_EQ(first.keys, second.keys);
  for (std::size_t i = 0; i < first.keys.size(); ++i)
    EXPECT_TRUE(first.poses[i].translation == second.poses[i].translation &&
                first.poses[i].rotation == second.poses[i].rotation);
  ASSERT_EQ(first.edges.size(), second.edges.size());
  for (std::size_t k = 0; k < first.edges.size(); ++k)
    EXPECT_EQ(first.edges[k].log_odds, second.edges[k].log_odds);
  EXPECT_EQ(first.reviewed, second.reviewed);
  EXPECT_EQ(first.verdict, second.verdict);
}

TEST(OnlineQueries, ATrialForeseesTheDecisionAndChangesNothing) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 300, 0.3));
  OnlineSolver2 asked;
  OnlineSolver2 twin;
  std::array<int, 2> foreseen{};
  double distances = 0;
  double freedom = 0;
  // Each pose's step comes before its closures.
  const auto arrival = [&](std::size_t e) {
    const auto [low, high] = std::minmax(walk.graph.edges()[e].from, walk.graph.edges()[e].to);
    return std::pair(high, high - low);
  };
  std::vector<std::size_t> order(walk.graph.edges().size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return arrival(a) < arrival(b); });
  for (const std::size_t e : order) {
    const Edge<2>& edge = walk.graph.edges()[e];
    const bool step = arrival(e).second == 1;
    const Trial trial = step && e > 5 ? Trial{true, 0, false, 0, 0, {}} : asked.test(edge, 1);
    if (trial.checked && !walk.is_outlier[e]) {
      distances += trial.squared_distance;
      freedom += trial.degrees_of_freedom;
    }
    asked.add_edge(edge);
    twin.add_edge(edge);
    if (e % 50 == 0) static_cast<void>(asked.covariance(edge.to));
    const Changes<2> changes = asked.update_changes();
    expect_equal(changes, twin.update_changes());
    if (!step) ++foreseen[changes.edges.back().kept == trial.kept];
  }
  EXPECT_GT(foreseen[1], 30 * foreseen[0]);
  EXPECT_NEAR(distances / freedom, 1, 0.4);
}

// One false closure is all that joins two robots.
TEST(OnlineQueries, ObjectionsNameWhatContradictsAMeasurement) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 200, 0));
  OnlineSolver2 online;
  for (const Key offset : {0, 1000}) {
    for (Edge<2> edge : walk.graph.edges()) {
      edge.from += offset;
      edge.to += offset;
      online.add_edge(edge);
    }
  }
  const std::size_t wrong = online.add_edge({120, 1180, pose2(30, -20, 2), isotropic<2>(10, 100)});
  online.mark({List::kEdges, wrong}, Mark::kCertain);
  const Edge<2> right{100, 1100, {}, isotropic<2>(10, 100)};
  const Trial trial = online.test(right, 3);
  EXPECT_FALSE(trial.kept);
  ASSERT_EQ(trial.objections.size(), 3U);
  const auto names_it = [&](const Objection& one) {
    return one.measurement.position == wrong && one.share > 0.99;
  };
  EXPECT_TRUE(std::any_of(trial.objections.begin(), trial.objections.end(), names_it));
  online.mark({List::kEdges, wrong}, Mark::kFalse);
  EXPECT_TRUE(online.test(right).kept);
  EXPECT_FALSE(online.test(right).checked);
}

TEST(OnlineQueries, MarksOverruleTheSolverUntilTheyAreLifted) {
  const Simulation<2> walk = simulate<2>(scene(Topology::kManhattan, 300, 0.2));
  OnlineSolver2 online;
  for (const Edge<2>& edge : walk.graph.edges()) online.add_edge(edge);
  online.update_changes();
  const std::vector<std::size_t> outliers = online.update().outliers();
  std::size_t closure = walk.graph.edges().size() - 1;
  while (walk.is_outlier[closure] ||
         walk.graph.edges()[closure].from + 1 == walk.graph.edges()[closure].to)
    --closure;

  online.mark({List::kEdges, closure}, Mark::kFalse);
  const Changes<2> changes = online.update_changes();
  ASSERT_EQ(changes.edges.size(), 1U);
  EXPECT_FALSE(changes.edges[0].kept);
  const Result<2> without = online.certify();
  EXPECT_EQ(without.edges[closure].log_odds, -std::numeric_limits<double>::infinity());
  EXPECT_EQ(without.outliers().size(), outliers.size() + 1);
  EXPECT_EQ(marginal_covariances(online.graph(), without, {9}).size(), 1U);
  online.mark({List::kEdges, closure}, Mark::kNone);
  EXPECT_TRUE(online.update_changes().edges.at(0).kept);

  online.mark({List::kEdges, outliers[0]}, Mark::kCertain);
  EXPECT_TRUE(online.update().edges[outliers[0]].kept);
  EXPECT_TRUE(online.graph().edges()[outliers[0]].certain);
  EXPECT_THROW(online.add_alternative(outliers[0], {0, 9, {}}), InputError);
  online.mark({List::kEdges, outliers[0]}, Mark::kNone);
  EXPECT_EQ(online.update().outliers(), outliers);
  EXPECT_THROW(online.mark({List::kPriors, 0}, Mark::kFalse), InputError);
}

TEST(OnlineQueries, AFreedPoseLetsGoAndTheFrameStays) {
  OnlineSolver2 online;
  for (Key key = 0; key < 4; ++key)
    online.add_edge({key, key + 1, pose2(1, 0, 0), isotropic<2>(1, 10), EdgeKind::kOdometry, true});
  online.fix_pose(0, pose2(50, 0, 0));
  online.fix_pose(4, pose2(55, 0, 0));
  EXPECT_NEAR(online.update().pose(2).translation.x(), 52.5, 1e-6);
  online.free_pose(4);
  EXPECT_NEAR(online.update().pose(4).translation.x(), 54, 1e-6);
  online.free_pose(0);
  const Result<2> result = online.update();
  EXPECT_FALSE(result.world_component);
  EXPECT_NEAR(result.pose(4).translation.x(), 54, 1e-6);
  EXPECT_THAT([&] { online.free_pose(0); },
              ThrowsMessage<InputError>(HasSubstr("no fixed pose 0")));
}

template <int D>
void expect_a_copy_to_carry_on(const SimulationOptions& world) {
  const PoseGraph<D> graph = simulate<D>(world).graph;
  Options options;
  options.noise_scale = NoiseScale{1, 1, 2, 2};
  OnlineSolver<D> original(options);
  OnlineSolver<D> copy(options);
  for (Key first = 0; first < world.poses; first += 40) {
    std::vector<Changes<D>> expected;
    drive(graph, first, first + 40, original,
          [&](Key, const Changes<D>& changes) { expected.push_back(changes); });
    drive(graph, first, first + 40, copy, [&](Key key, const Changes<D>& changes) {
      expect_equal(changes, expected[key - first]);
    });
    for (OnlineSolver<D>* online : {&original, &copy}) {
      online->remove_pose(first + 20, true);
      online->mark({List::kEdges, online->positions().edges[first + 3]}, Mark::kCertain);
    }
    copy = OnlineSolver<D>::from_bytes(copy.to_bytes());
  }
}

TEST(SavedSolver, CarriesOnExactlyAsTheOriginal) {
  SimulationOptions world = scene(Topology::kManhattan, 240, 0.3);
  world.gravity = true;
  expect_a_copy_to_carry_on<3>(world);
  world.gravity = false;
  world.habits = {Habit::kGpsLever};
  expect_a_copy_to_carry_on<2>(world);
}

TEST(SavedSolver, AFaultyFileIsRefusedByItsCause) {
  const ScratchFolder folder;
  const std::filesystem::path path = folder / "solver.gz";
  OnlineSolver2 online;
  drive(simulate<2>(scene(Topology::kManhattan, 30, 0)).graph, 0, 30, online,
        [](Key, const Changes<2>&) {});
  online.save(path);
  EXPECT_EQ(OnlineSolver2::load(path).positions().edges, online.positions().edges);
  EXPECT_THROW(online.save(path / "below"), Error);
  EXPECT_THAT([&] { static_cast<void>(OnlineSolver3::load(path)); },
              ThrowsMessage<InputError>(HasSubstr("solver.gz: it holds a 2D")));

  const std::string bytes = online.to_bytes();
  const auto expect_refusal = [](const std::string& faulty, const char* words) {
    EXPECT_THAT([&] { static_cast<void>(OnlineSolver2::from_bytes(faulty)); },
                ThrowsMessage<InputError>(HasSubstr(words)));
  };
  const auto flipped = [&](std::size_t place) {
    std::string faulty = bytes;
    faulty[place] ^= 1;
    return faulty;
  };
  expect_refusal("", "no saved");
  expect_refusal("VERTEX_SE2 0 0 0 0\n", "no saved");
  expect_refusal(bytes.substr(0, 20), "cut off");
  expect_refusal(bytes.substr(0, bytes.size() - 9), "9 bytes are missing");
  expect_refusal(bytes + "x", "damaged");
  expect_refusal(flipped(16), "version 3");
  for (std::size_t place = 32; place < bytes.size(); place += 997)
    expect_refusal(flipped(place), "damaged");
}

// The file is of version 1, and its working state of no build. It was saved from a chain of poses 0
// to 5 with unit steps, after pose 0 was removed, edge 2 marked certain and closure 5 marked false.
TEST(SavedSolver, AnotherReleaseKeepsMeasurementsMarksAndFrame) {
  OnlineSolver2 online = OnlineSolver2::load(CERTIPOSE_SAVED_SOLVER);
  EXPECT_EQ(online.positions().edges, (std::vector<std::size_t>{1, 2, 3, 4, 5}));
  EXPECT_TRUE(online.graph().edges()[1].certain);
  const Changes<2> changes = online.update_changes();
  ASSERT_EQ(changes.keys, (std::vector<Key>{1, 2, 3, 4, 5}));
  EXPECT_NEAR(changes.poses[4].translation.x(), 5, 1e-6);
  EXPECT_FALSE(changes.edges.at(4).kept);
  EXPECT_EQ(online.add_edge({5, 6, {}}), 6U);
}

TEST(OnlineSolver, APoseThatStandsAloneIsReported) {
  OnlineSolver2 online;
  online.add_pose(0);
  EXPECT_EQ(online.update_changes().keys, std::vector<Key>{0});
  for (Key key = 0; key < 99; ++key)
    online.add_edge({key, key + 1, pose2(1, 0, 0.02), isotropic<2>(10, 100)});
  const std::size_t component = online.update_changes().components.at(1);
  online.add_pose(200);
  EXPECT_EQ(online.update_changes().keys, std::vector<Key>{200});
  online.remove_edge(98);
  const Changes<2> changes = online.update_changes();
  ASSERT_EQ(changes.keys, std::vector<Key>{99});
  EXPECT_NE(changes.components[0], component);
}

// Marginalising a pose out changes neither the other poses nor their covariances.
TEST(OnlineSolver, CarriesParallelStepsTogether) {
  std::mt19937_64 random(4);
  Options options;
  options.noise_scale = NoiseScale();
  OnlineSolver3 online(options);
  for (Key key = 0; key < 2; ++key) {
    const Pose3 step = random_pose<3>(random, 1, 0.5);
    const auto noisy = [&] { return step * random_pose<3>(random, 0.02, 0.005); };
    online.add_edge({key, key + 1, noisy(), isotropic<3>(0, 200)});
    online.add_edge({key, key + 1, noisy(), isotropic<3>(10, 100)});
    online.add_edge({key + 1, key, noisy().inverse(), isotropic<3>(30, 50)});
  }
  const Pose3 before = online.update().pose(2);
  const Covariance<3> spread = online.covariance(2);
  EXPECT_EQ(online.remove_pose(1, true).size(), 1U);
  EXPECT_LT(internal::pose_log(before.between(online.update().pose(2))).norm(), 1e-4);
  EXPECT_LT(scaled_gap(online.covariance(2), spread), 0.01);
}

}  // namespace
}  // namespace certipose::test
