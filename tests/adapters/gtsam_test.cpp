#include "certipose/gtsam.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <gtsam/nonlinear/ISAM2.h>
#include <gtsam/sam/RangeFactor.h>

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
  refused.emplace_shared<gtsam::RangeFactor<gtsam::Pose2>>(0, 2, 2.0, noise::Unit::Create(1));
  EXPECT_THAT(
      [&] { isam.update(refused); },
      testing::ThrowsMessage<InputError>(testing::HasSubstr("factor 3, a gtsam::RangeFactor")));
  EXPECT_TRUE(isam.empty());
  EXPECT_EQ(isam.update(graph).newFactorsIndices, (gtsam::FactorIndices{0, 1, 2}));
  EXPECT_NEAR(isam.calculateEstimate<gtsam::Pose2>(2).x(), 7, 1e-9);
  isam.update({}, {}, {2});
  EXPECT_FALSE(isam.valueExists(2));
  EXPECT_TRUE(isam.marginalCovariance(1).isApprox(0.01 * gtsam::I_3x3, 1e-6));
}

}  // namespace
}  // namespace certipose::test
