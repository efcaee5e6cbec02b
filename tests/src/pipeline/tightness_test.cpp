// Graphs with the habits of real files, on which the proof must close.
#include <gtest/gtest.h>

#include "src/pipeline/description.h"
#include "tests/src/pipeline/small_graphs.h"

namespace certipose::test {
namespace {

using internal::Twist;

// Laps of a circle, with a little of a hill.
PoseMap<3> laps(Key poses, Key per_lap, double hill) {
  PoseMap<3> truth;
  for (Key key = 0; key < poses; ++key) {
    const double angle =
        2 * internal::kPi * static_cast<double>(key) / static_cast<double>(per_lap);
    truth[key] = {internal::rotation_exp(Matrix<3, 1>(0, 0, angle)),
                  {5 * std::sin(angle), -5 * std::cos(angle), hill * std::sin(2 * angle)}};
  }
  return truth;
}

// With the noise that its information states.
Edge<3> measured(const PoseMap<3>& truth, Key from, Key to, const Twist<3>& deviations,
                 std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  Twist<3> noise = deviations;
  for (double& entry : noise) entry *= normal(random);
  const Pose3 miss{internal::rotation_exp(Matrix<3, 1>(noise.tail<3>())), noise.head<3>()};
  return {from,
          to,
          truth.at(from).between(truth.at(to)) * miss,
          deviations.cwiseAbs2().cwiseInverse().asDiagonal(),
          EdgeKind::kByKeys,
          true};
}

Twist<3> deviations(double x, double y, double z, double tilt, double yaw) {
  return (Twist<3>() << x, y, z, tilt, tilt, yaw).finished();
}

// Of ten seeds.
template <typename Make>
int count_closed(const Make& make) {
  int closed = 0;
  for (int seed = 0; seed < 10; ++seed) {
    std::mt19937_64 random(seed);
    PoseMap<3> truth;
    const PoseGraph3 graph = make(truth, random);
    PoseMap<3> best;
    const ChiSquared proof = *certify(graph, truth, {}, best).chi_squared;
    EXPECT_LE(proof.lower_bound, stated_cost(graph, best));
    closed += proof.best_cost <= 1.001 * proof.lower_bound ? 1 : 0;
  }
  return closed;
}

TEST(Tightness, TwoSensorsMakeUpForEachOthersWeakAxes) {
  EXPECT_GE(count_closed([](PoseMap<3>& truth, std::mt19937_64& random) {
              truth = laps(40, 40, 0.1);
              PoseGraph3 graph;
              for (Key key = 0; key < 40; ++key) {
                graph.add_edge(measured(truth, key, (key + 1) % 40,
                                        deviations(0.01, 0.01, 1, 0.2, 0.005), random));
                graph.add_edge(measured(truth, key, (key + 1) % 40,
                                        deviations(1, 1, 0.01, 0.005, 0.2), random));
              }
              return graph;
            }),
            9);
}

TEST(Tightness, MatchesThatAreWeakInHeightBorrowItFromTheOdometry) {
  EXPECT_GE(count_closed([](PoseMap<3>& truth, std::mt19937_64& random) {
              truth = laps(80, 80, 0);
              PoseGraph3 graph;
              for (Key key = 0; key < 80; ++key) {
                graph.add_edge(measured(truth, key, (key + 1) % 80,
                                        deviations(0.05, 0.05, 0.001, 0.001, 0.05), random));
                for (const Key span : {2, 3})
                  graph.add_edge(measured(truth, key, (key + span) % 80,
                                          deviations(0.005, 0.005, 0.3, 0.02, 0.005), random));
              }
              return graph;
            }),
            9);
}

TEST(Tightness, OneEdgeMayStateAnInformationOf1e15) {
  EXPECT_GE(count_closed([](PoseMap<3>& truth, std::mt19937_64& random) {
              truth = laps(30, 30, 1);
              PoseGraph3 graph;
              for (Key key = 0; key < 30; ++key) {
                Edge<3> edge = measured(truth, key, (key + 1) % 30,
                                        deviations(0.1, 0.1, 0.1, 0.02, 0.02), random);
                if (key == 7) edge.information = 1e15 * Information<3>::Identity();
                graph.add_edge(edge);
              }
              return graph;
            }),
            8);
}

TEST(Tightness, ALandmarkDoesNotCostAFlatDriveWithFixesItsProof) {
  EXPECT_EQ(count_closed([](PoseMap<3>& truth, std::mt19937_64& random) {
              truth = laps(60, 60, 0);
              truth[100] = {};
              PoseGraph3 graph;
              for (Key key = 0; key < 59; ++key) {
                graph.add_edge(measured(truth, key, key + 1,
                                        deviations(0.01, 0.01, 0.01, 0.001, 0.001), random));
                const Matrix<3, 1> fix =
                    truth[key].translation + random_pose<3>(random, 0.5, 0).translation;
                graph.add_prior(position_prior<3>(key, fix, 4 * Matrix<3, 3>::Identity()));
                if (key % 20 == 0)
                  graph.add_sighting({key, 100,
                                      truth[key].inverse().translation +
                                          random_pose<3>(random, 1, 0).translation});
              }
              return graph;
            }),
            10);
}

TEST(Tightness, APlanarGraphWithPlaceholdersStaysInItsPlaneAndIsProven) {
  std::mt19937_64 random(1);
  const PoseMap<3> truth = laps(60, 30, 0);
  PoseGraph3 graph;
  const auto add = [&](Key from, Key to) {
    Edge<3> edge = measured(truth, from, to, deviations(0.05, 0.05, 0, 0, 0.02), random);
    edge.information = Twist<3>(deviations(400, 400, 1e-6, 1e-6, 2500)).asDiagonal();
    graph.add_edge(edge);
  };
  for (Key key = 0; key < 59; ++key) add(key, key + 1);
  for (Key key = 0; key < 30; key += 5) add(key, key + 30);
  Options options;
  options.noise_scale = NoiseScale();
  const Result<3> result = solve(graph, options);
  const ChiSquared& proof = *result.certificate.chi_squared;
  EXPECT_EQ(proof.status, Status::kOptimal);
  EXPECT_NEAR(proof.cost / stated_cost(graph, pose_map(result)), 1, 1e-9);
  EXPECT_NE(proof.problem.find("planar"), std::string::npos);
  for (const Pose3& pose : result.poses) EXPECT_NEAR(pose.translation.z(), 0, 1e-9);
  EXPECT_EQ(certify(graph, pose_map(result)).chi_squared->problem.find("planar"),
            std::string::npos);
}

// With information this uneven, the two costs have their optima well apart.
TEST(Tightness, GtsamsCostHasItsOwnOptimumAndItsOwnProof) {
  PoseGraph2 graph;
  graph.add_edge(
      {0, 1, pose2(1, 0, 0), Twist<2>(1, 100, 100).asDiagonal(), EdgeKind::kByKeys, true});
  graph.add_edge(
      {0, 1, pose2(2, 0, 0.2), Twist<2>(1, 100, 100).asDiagonal(), EdgeKind::kByKeys, true});
  Options options;
  options.noise_scale = NoiseScale();
  EXPECT_FALSE(solve(graph, options).certificate.logarithmic);
  options.prove_logarithmic = true;
  const Result<2> result = solve(graph, options);
  EXPECT_EQ(result.certificate.chi_squared->status, Status::kOptimal);
  EXPECT_EQ(result.certificate.logarithmic->status, Status::kBounded);

  std::mt19937_64 random(1);
  PoseMap<2> poses = pose_map(result);
  for (const double step : {0.1, 0.01})
    random_search(poses, 1, step, random,
                  [&](const PoseMap<2>& trial) { return stated_cost(graph, trial, true); });
  const Certificate certificate = certify(graph, poses, options);
  EXPECT_EQ(certificate.logarithmic->status, Status::kOptimal);
  EXPECT_EQ(certificate.chi_squared->status, Status::kBounded);
}

TEST(Description, WarnsOnlyOfGrossFactorsAndGivesTwoDigits) {
  Summary summary;
  internal::describe_corrections({0.612345, 0.7}, false, summary);
  EXPECT_TRUE(summary.warnings.empty());
  EXPECT_NE(summary.certificate.problem.find("0.61 for odometry translation"), std::string::npos);
  internal::describe_corrections({0.612345, 123.4}, false, summary);
  EXPECT_TRUE(has_warning(summary, "multiplied by 120 for odometry rotation)"));
}

}  // namespace
}  // namespace certipose::test
