#include "certipose/gtsam.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <gtsam/nonlinear/ISAM2.h>
#include <gtsam/sam/BearingFactor.h>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

using gtsam_adapter::host_pose;
namespace noise = gtsam::noiseModel;

Options at_stated_noise() {
  Options options;
  options.noise_scale = NoiseScale();
  options.stated_weights = true;
  return options;
}

// LIO-SAM's calls. GTSAM's own iSAM2 gets the true factors alone.
template <int D>
void expect_to_follow_isam2() {
  using HostPose = gtsam_adapter::HostPose<D>;
  using HostPoint = gtsam_adapter::HostPoint<D>;
  constexpr Key kPoses = 120;
  constexpr Key kPoint = 1000;
  const Simulation<D> walk = simulate<D>(scene(Topology::kManhattan, kPoses, 0.2));
  const HostPoint point = HostPoint::Constant(2.5);
  gtsam::ISAM2Params params;
  params.relinearizeSkip = 1;
  params.setRelinearizeThreshold(0.001);
  gtsam::ISAM2 theirs(params);
  BasicISAM2<D> ours(params, at_stated_noise());
  std::vector<std::size_t> wrong;

  for (Key key = 0; key < kPoses; ++key) {
    const HostPose pose = host_pose(walk.truth.at(key));
    gtsam::NonlinearFactorGraph all;
    gtsam::Values initial;
    initial.insert(key, pose);
    if (key == 0) {
      all.addPrior(key, pose,
                   noise::Diagonal::Sigmas(gtsam::Vector::LinSpaced(kPoseDof<D>, 0.01, 0.05)));
      initial.insert(kPoint, point);
    }
    if (key % 10 == 0) {
      all.emplace_shared<gtsam::BearingRangeFactor<HostPose, HostPoint>>(
          key, kPoint, pose.bearing(point), pose.range(point),
          noise::Diagonal::Sigmas(gtsam::Vector::LinSpaced(D, 0.01, 0.1)));
    }
    if constexpr (D == 3) {
      if (key % 20 == 7)
        all.emplace_shared<gtsam::GPSFactor>(key, pose.translation(),
                                             noise::Isotropic::Sigma(3, 0.5));
    }
    gtsam::NonlinearFactorGraph clean = all;
    for (std::size_t e = 0; e < walk.graph.edges().size(); ++e) {
      const Edge<D>& edge = walk.graph.edges()[e];
      if (std::max(edge.from, edge.to) != key) continue;
      const gtsam::Matrix information = gtsam_adapter::reordered<D>(edge.information);
      all.emplace_shared<gtsam::BetweenFactor<HostPose>>(edge.from, edge.to,
                                                         host_pose(edge.measurement),
                                                         noise::Gaussian::Information(information));
      if (walk.is_outlier[e]) {
        wrong.push_back(ours.getFactorsUnsafe().size() + all.size() - 1);
      } else {
        clean.push_back(all.back());
      }
    }
    ours.update(all, initial);
    ours.update();
    theirs.update(clean, initial);
    theirs.update();
  }
  EXPECT_EQ(ours.outliers(), wrong);
  for (int step = 0; step < 5; ++step) theirs.update();
  const gtsam::Values expected = theirs.calculateBestEstimate();
  EXPECT_TRUE(ours.calculateEstimate().equals(expected, 0.05));
  for (const Key key : {kPoses - 1, kPoint})
    EXPECT_TRUE(ours.marginalCovariance(key).isApprox(theirs.marginalCovariance(key), 0.03)) << key;

  BasicOptimizer<D> batch(ours.getFactorsUnsafe(), {}, at_stated_noise());
  EXPECT_TRUE(batch.optimize().equals(expected, 0.02));
  EXPECT_EQ(batch.outliers(), wrong);
}

TEST(Gtsam, FollowsIsam2AndRejectsFalseFactors) {
  expect_to_follow_isam2<2>();
  expect_to_follow_isam2<3>();
}

TEST(Gtsam, FactorsComeAndGoAndARefusalChangesNothing) {
  const auto unit = noise::Isotropic::Sigma(3, 0.1);
  PlanarISAM2 isam;
  gtsam::NonlinearFactorGraph graph;
  graph.addPrior(0, gtsam::Pose2(5, 0, 0), noise::Constrained::All(3));
  for (const Key key : {0, 1})
    graph.emplace_shared<gtsam::BetweenFactor<gtsam::Pose2>>(key, key + 1, gtsam::Pose2(1, 0, 0),
                                                             unit);
  gtsam::NonlinearFactorGraph refused = graph;
  refused.emplace_shared<gtsam::BearingFactor<gtsam::Pose2, gtsam::Pose2>>(0, 2, gtsam::Rot2(),
                                                                           noise::Unit::Create(1));
  EXPECT_THAT(
      [&] { isam.update(refused); },
      testing::ThrowsMessage<InputError>(testing::HasSubstr("factor 3, a gtsam::BearingFactor")));
  EXPECT_TRUE(isam.empty());
  EXPECT_EQ(isam.update(graph).newFactorsIndices, (gtsam::FactorIndices{0, 1, 2}));
  EXPECT_NEAR(isam.calculateEstimate<gtsam::Pose2>(2).x(), 7, 1e-9);
  isam.update({}, {}, {2});
  EXPECT_FALSE(isam.valueExists(2));
  EXPECT_TRUE(isam.marginalCovariance(1).isApprox(0.01 * gtsam::I_3x3, 1e-6));
}

using gtsam::Pose3;

// A tilted loop with noisy odometry.
struct Loop {
  static constexpr Key kPoses = 24;

  std::mt19937_64 random{1};
  std::vector<Pose3> poses;
  gtsam::NonlinearFactorGraph graph;
  gtsam::Values truth;

  Loop() {
    for (Key key = 0; key < kPoses; ++key) {
      const double angle = 2 * internal::kPi * static_cast<double>(key) / kPoses;
      poses.emplace_back(
          gtsam::Rot3::Ypr(angle, 0.3 * std::sin(angle), 0.2),
          gtsam::Point3(5 * std::sin(angle), -5 * std::cos(angle), std::sin(2 * angle)));
      truth.insert(key, poses.back());
    }
    for (Key key = 0; key < kPoses; ++key)
      between(key, (key + 1) % kPoses, noise::Isotropic::Sigma(6, 0.01));
  }

  void between(Key from, Key to, const gtsam::SharedNoiseModel& model) {
    graph.emplace_shared<gtsam::BetweenFactor<Pose3>>(
        from, to, poses[from].between(poses[to]) * host_pose(random_pose<3>(random, 0.01, 0.01)),
        model);
  }
  // GTSAM's own, from the truth.
  [[nodiscard]] gtsam::Values optimum() const {
    gtsam::ISAM2Params params;
    params.relinearizeSkip = 1;
    params.setRelinearizeThreshold(1e-9);
    gtsam::ISAM2 isam(params);
    isam.update(graph, truth);
    for (int step = 0; step < 20; ++step) isam.update();
    return isam.calculateBestEstimate();
  }
  [[nodiscard]] gtsam::Vector miss(std::size_t factor, const gtsam::Values& values) const {
    return dynamic_cast<const gtsam::NoiseModelFactor&>(*graph[factor]).unwhitenedError(values);
  }
};

TEST(Gtsam, EqualitiesLinksAndOtherConstraintsHold) {
  Loop loop;
  loop.graph.emplace_shared<gtsam::NonlinearEquality<Pose3>>(0, loop.poses[0]);
  loop.graph.emplace_shared<gtsam::NonlinearEquality<Pose3>>(12, loop.poses[12], 100.0);
  ISAM2 isam;
  isam.update(loop.graph);
  loop.between(3, 6, noise::Constrained::All(6));
  loop.between(15, 19, noise::Diagonal::Sigmas((gtsam::Vector6() << 0, 1, 1, 0, 1, 0).finished()));
  const gtsam::Values values = Optimizer(loop.graph).optimize();
  for (const Key key : {0, 12}) {
    EXPECT_TRUE(values.at<Pose3>(key).equals(loop.poses[key], 1e-12));
    EXPECT_TRUE(isam.calculateEstimate<Pose3>(key).equals(loop.poses[key], 1e-12));
  }
  EXPECT_LT(loop.miss(Loop::kPoses + 2, values).norm(), 1e-12);
  for (const int k : {0, 3, 5}) EXPECT_NEAR(loop.miss(Loop::kPoses + 3, values)[k], 0, 1e-7);
}

TEST(Gtsam, AttitudesMayBeOppositeAndUneven) {
  Loop loop;
  const gtsam::Unit3 up(0, 0, 1);
  for (Key key = 0; key < Loop::kPoses; ++key) {
    loop.graph.emplace_shared<gtsam::Pose3AttitudeFactor>(
        key, gtsam::Unit3(0, 0, -1), noise::Diagonal::Sigmas(gtsam::Vector2(0.003, 0.03)),
        loop.poses[key].rotation().unrotate(up));
  }
  loop.graph.addPrior(0, loop.poses[0], noise::Isotropic::Sigma(6, 0.01));
  const gtsam::Values expected = loop.optimum();
  Optimizer batch(loop.graph, loop.truth, at_stated_noise());
  EXPECT_TRUE(batch.optimize().equals(expected, 1e-3));
  ISAM2 isam(at_stated_noise());
  isam.update(loop.graph, loop.truth);
  EXPECT_TRUE(isam.outliers().empty());
  EXPECT_TRUE(isam.calculateEstimate().equals(expected, 0.01));
}

TEST(Gtsam, RangesOfEveryTypeReachGtsamsOptimum) {
  using gtsam::Point3;
  Loop loop;
  const auto model = noise::Isotropic::Sigma(1, 0.01);
  const Pose3 sensor = host_pose(random_pose<3>(loop.random, 0.5, 1));
  const std::array beacons{Point3(1, 9, 4), Point3(8, -3, -5)};
  for (Key key = 0; key < Loop::kPoses; ++key) {
    loop.graph.emplace_shared<gtsam::RangeFactor<Pose3, Point3>>(
        key, 100, loop.poses[key].range(beacons[0]), model);
    loop.graph.emplace_shared<gtsam::RangeFactorWithTransform<Pose3, Point3>>(
        key, 101, (loop.poses[key] * sensor).range(beacons[1]), model, sensor);
  }
  for (const Key k : {0, 1}) loop.truth.insert(100 + k, beacons[k]);
  loop.graph.emplace_shared<gtsam::RangeFactor<Point3>>(100, 101, (beacons[0] - beacons[1]).norm(),
                                                        model);
  loop.graph.emplace_shared<gtsam::RangeFactorWithTransform<Pose3>>(
      2, 13, (loop.poses[2] * sensor).range(loop.poses[13]), model, sensor);
  loop.graph.addPrior(0, loop.poses[0], noise::Isotropic::Sigma(6, 0.01));
  const gtsam::Values expected = loop.optimum();
  loop.graph.emplace_shared<gtsam::RangeFactor<Pose3>>(5, 17, 30, model);
  Options options = at_stated_noise();
  options.range_calibration.emplace();
  Optimizer batch(loop.graph, {}, options);
  ISAM2 isam(options);
  isam.update(loop.graph);
  EXPECT_TRUE(batch.optimize().equals(expected, 0.005));
  EXPECT_EQ(batch.outliers(), std::vector{loop.graph.size() - 1});
  loop.graph.remove(loop.graph.size() - 1);
  EXPECT_NEAR(loop.graph.error(isam.calculateEstimate()), loop.graph.error(expected), 1);
  EXPECT_EQ(isam.outliers(), batch.outliers());
}

TEST(Gtsam, SimilaritiesCostWhatTheyCostInGtsam) {
  using gtsam::Similarity3;
  Loop loop;
  std::vector<Similarity3> poses;
  for (const Pose3& pose : loop.poses)
    poses.emplace_back(pose.rotation(), pose.translation(), std::exp(1 + pose.x() / 5));
  gtsam::Matrix information = gtsam::Matrix::Constant(7, 7, 2e3);
  information.diagonal() = gtsam::Vector::LinSpaced(7, 5e3, 2e4);
  const auto model = noise::Gaussian::Information(information);
  gtsam::NonlinearFactorGraph graph;
  graph.addPrior(4, poses[4], model);
  std::normal_distribution<double> normal(0, 0.01);
  for (Key key = 0; key < Loop::kPoses; ++key) {
    const Key next = (key + 1) % Loop::kPoses;
    const gtsam::Vector7 error = gtsam::Vector7::NullaryExpr([&] { return normal(loop.random); });
    graph.emplace_shared<gtsam::BetweenFactor<Similarity3>>(
        key, next, poses[key].between(poses[next]).retract(error), model);
  }
  Optimizer batch(graph, {}, at_stated_noise());
  const gtsam::Values values = batch.optimize();
  EXPECT_TRUE(batch.outliers().empty());
  EXPECT_NEAR(2 * graph.error(values) / batch.result().certificate.chi_squared->cost, 1, 1e-6);
  ISAM2 isam(at_stated_noise());
  isam.update(graph);
  EXPECT_TRUE(isam.calculateEstimate().equals(values, 1e-9));
  // A step from the gauge, and a long way round.
  EXPECT_NEAR(
      isam.marginalCovariance(5).diagonal().cwiseQuotient(model->covariance().diagonal()).mean(),
      0.9, 0.1);
}

}  // namespace
}  // namespace certipose::test
