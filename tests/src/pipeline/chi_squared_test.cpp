#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

using internal::kPi;
using internal::Twist;

template <int D>
double term_cost(const Pose<D>& measured, const Information<D>& information,
                 const Pose<D>& relative) {
  const Pose<D> miss = measured.between(relative);
  auto turn = internal::rotation_log(miss.rotation);
  if (D == 3 && turn.norm() > 0) turn *= 2 * std::sin(turn.norm() / 2) / turn.norm();
  Twist<D> error;
  error << miss.translation, turn;
  return error.dot(information * error);
}

template <int D>
double chi_squared(const PoseGraph<D>& graph, const PoseMap<D>& poses) {
  double sum = 0;
  for (const Edge<D>& edge : graph.edges()) {
    sum += term_cost<D>(edge.measurement, edge.information,
                        poses.at(edge.from).between(poses.at(edge.to)));
  }
  for (const Prior<D>& prior : graph.priors()) {
    sum += term_cost<D>(prior.measurement, prior.information, poses.at(prior.key));
  }
  return sum;
}

// The information is stretched by up to `anisotropy`, along axes that mix the two parts.
template <int D>
Information<D> skewed(const Information<D>& information, double anisotropy,
                      std::mt19937_64& random) {
  const Twist<D> axis = internal::pose_log(random_pose<D>(random, 1, 0.7)).normalized();
  const Twist<D> row = information.diagonal().cwiseSqrt().cwiseProduct(axis);
  return information + (anisotropy - 1) * row * row.transpose();
}

Options trusting_the_stated_noise() {
  Options options;
  options.noise_scale = NoiseScale();
  return options;
}

// The least cost that random searches find, each from afar and then ever nearer.
template <int D>
double brute_force(const PoseGraph<D>& graph, std::mt19937_64& random) {
  double least = std::numeric_limits<double>::infinity();
  for (int start = 0; start < 4; ++start) {
    PoseMap<D> poses{{0, {}}, {1, random_pose<D>(random, 1, 2)}, {2, random_pose<D>(random, 1, 2)}};
    double cost = chi_squared(graph, poses);
    for (double step = 2; step > 1e-3; step *= 0.99) {
      Pose<D>& pose = poses[1 + random() % 2];
      const Pose<D> before = pose;
      pose = before * random_pose<D>(random, step, step);
      const double trial = chi_squared(graph, poses);
      if (trial > cost) pose = before;
      cost = std::min(cost, trial);
    }
    least = std::min(least, cost);
  }
  return least;
}

template <int D>
int count_sound_proofs(int trials) {
  std::mt19937_64 random(1);
  int proven = 0;
  for (int trial = 0; trial < trials; ++trial) {
    const double noise = 0.1 + 0.3 * (trial % 5);
    const PoseMap<D> start{
        {0, {}}, {1, random_pose<D>(random, 1, 2)}, {2, random_pose<D>(random, 1, 2)}};
    PoseGraph<D> graph;
    for (Key k = 0; k < 4; ++k) {
      const Pose<D> relative = start.at(k % 3).between(start.at((k + 1) % 3));
      graph.add_edge({k % 3, (k + 1) % 3, relative * random_pose<D>(random, noise, noise),
                      skewed<D>(isotropic<D>(1, 2), 1 + trial % 4, random)});
    }
    PoseMap<D> best;
    const ChiSquared proof = *certify(graph, start, {}, best).chi_squared;
    EXPECT_NEAR(proof.cost, chi_squared(graph, start), 1e-9);
    EXPECT_NEAR(proof.best_cost, chi_squared(graph, best), 1e-9);
    EXPECT_LE(proof.lower_bound, std::min(proof.best_cost, brute_force(graph, random))) << trial;
    proven += proof.best_cost <= 1.001 * proof.lower_bound ? 1 : 0;
  }
  return proven;
}

TEST(ChiSquared, NeverBeatsBruteForceUnderLargeNoise) {
  EXPECT_GT(count_sound_proofs<2>(40), 20);
  EXPECT_GT(count_sound_proofs<3>(20), 4);
}

template <int D>
void expect_proven_map(const PoseGraph<D>& graph) {
  const Result<D> result = solve(graph, trusting_the_stated_noise());
  ASSERT_TRUE(result.outliers().empty());
  const ChiSquared& proof = *result.certificate.chi_squared;
  EXPECT_EQ(proof.status, Status::kOptimal);
  EXPECT_NEAR(proof.cost / chi_squared(graph, pose_map(result)), 1, 1e-6);
  EXPECT_LE(proof.lower_bound, proof.cost);
  EXPECT_EQ(certify(graph, pose_map(result)).chi_squared->status, Status::kOptimal);

  const PoseMap<D> plain = pose_map(solve(graph, using_method(Method::kLeastSquares)));
  const ChiSquared of_plain = *certify(graph, plain).chi_squared;
  EXPECT_EQ(of_plain.status, Status::kBounded);
  EXPECT_NEAR(of_plain.lower_bound / proof.cost, 1 - 5e-4, 5e-4);
}

template <int D>
void expect_proofs_of_every_sort_of_graph() {
  std::mt19937_64 random(1);
  const Simulation<D> simulation = simulate<D>(scene(Topology::kManhattan, 120, 0));
  const auto stretch = [&](Edge<D>& edge, std::size_t) {
    edge.information = skewed<D>(edge.information, 10, random);
    edge.certain = true;
    return true;
  };
  PoseGraph<D> graph = edited(simulation.graph, stretch);
  expect_proven_map(graph);

  SCOPED_TRACE("a second component, singular information and a self loop");
  const Simulation<D> dense = simulate<D>(scene(Topology::kErdosRenyi, 12, 0));
  for (Edge<D> edge : dense.graph.edges()) {
    stretch(edge, 0);
    if (graph.edges().size() % 5 == 0) {
      edge.information.row(1).setZero();
      edge.information.col(1).setZero();
    }
    edge.from += 500;
    edge.to += 500;
    graph.add_edge(edge);
  }
  graph.add_edge({3, 3, random_pose<D>(random, 1, 0.1)});
  expect_proven_map(graph);

  SCOPED_TRACE("priors and fixed poses");
  for (Key key = 5; key < 120; key += 20) {
    const Pose<D> seen = simulation.truth.at(key) * random_pose<D>(random, 0.1, 0.01);
    Prior<D> prior = key % 40 == 5
                         ? Prior<D>{key, seen, skewed<D>(isotropic<D>(10, 100), 10, random)}
                         : position_prior<D>(key, seen.translation, 100 * Matrix<D, D>::Identity());
    prior.certain = true;
    graph.add_prior(prior);
  }
  for (const Key key : {30, 31, 90}) graph.fix_pose(key, simulation.truth.at(key));
  expect_proven_map(graph);
}

TEST(ChiSquared, ProvesTheReturnedMapAndNoWorseOne) {
  expect_proofs_of_every_sort_of_graph<2>();
  expect_proofs_of_every_sort_of_graph<3>();
}

template <int D>
void expect_wound_ring_to_fail() {
  constexpr Key kPoses = 30;
  const auto turned = [](double angle) {
    Pose<D> pose;
    pose.rotation.template topLeftCorner<2, 2>() = pose2(0, 0, angle).rotation;
    return pose;
  };
  PoseGraph<D> ring;
  PoseMap<D> wound;
  for (Key i = 0; i < kPoses; ++i) {
    Edge<D> edge{i, (i + 1) % kPoses, turned(0.01)};
    edge.information(kPoseDof<D> - 1, kPoseDof<D> - 1) = 0.1;  // too soft to slip off sideways
    ring.add_edge(edge);
    wound[i] = turned(2 * kPi * static_cast<double>(i) / kPoses);
  }
  PoseMap<D> best;
  const ChiSquared proof = *certify(ring, wound, {}, best).chi_squared;
  EXPECT_EQ(proof.status, Status::kBounded);
  EXPECT_NEAR(proof.lower_bound / (kPoses * 0.1 * 0.01 * 0.01), 1 - 5e-4, 5e-4);
  EXPECT_TRUE(best.at(0).rotation.isApprox(wound.at(0).rotation));
  EXPECT_EQ(certify(ring, best).chi_squared->status, Status::kOptimal);
}

TEST(ChiSquared, ALocalMinimumFailsAndTheBetterPosesPass) {
  expect_wound_ring_to_fail<2>();
  expect_wound_ring_to_fail<3>();
}

TEST(ChiSquared, CoversTheFactorsThatTheResultGives) {
  std::mt19937_64 random(1);
  const PoseGraph2 graph = edited(simulate<2>(scene(Topology::kManhattan, 120, 0.2)).graph,
                                  [&](Edge<2>& edge, std::size_t) {
                                    edge.information = skewed<2>(edge.information, 2, random);
                                    return true;
                                  });
  Options options;
  options.noise_scale = NoiseScale{2, 3, 1.5, 4};
  const Result<2> result = solve(graph, options);
  const PoseGraph2 weighted = edited(graph, [&](Edge<2>& edge, std::size_t e) {
    const Decision& decision = result.edges[e];
    Information<2> root = edge.information.llt().matrixU();
    root.topRows<2>() /= decision.translation_factor;
    root.row(2) /= decision.rotation_factor;
    edge.information = root.transpose() * root;
    return decision.kept;
  });
  const ChiSquared& proof = *result.certificate.chi_squared;
  EXPECT_EQ(proof.status, Status::kOptimal);
  EXPECT_NEAR(proof.cost / chi_squared(weighted, pose_map(result)), 1, 1e-9);
  EXPECT_NE(proof.problem.find("factors"), std::string::npos);

  options.refine = false;
  const ChiSquared unrefined = *solve(graph, options).certificate.chi_squared;
  EXPECT_EQ(unrefined.status, Status::kBounded);
  EXPECT_NEAR(unrefined.best_cost / proof.cost, 1, 1e-5);
}

TEST(ChiSquared, SingularInformationCountsAsStatedAndTheIsotropicMethodsWarn) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, pose2(1, 0, 0), Information<2>::Identity(), EdgeKind::kByKeys, true});
  graph.add_edge(
      {0, 1, pose2(2, 1000, 0), Twist<2>(1e4, 0, 1).asDiagonal(), EdgeKind::kByKeys, true});
  const Result<2> result = solve(graph, trusting_the_stated_noise());
  EXPECT_NEAR(result.pose(1).translation.x(), 20001.0 / 10001, 1e-5);
  EXPECT_NEAR(result.pose(1).translation.y(), 0, 1e-3);
  EXPECT_EQ(result.certificate.chi_squared->status, Status::kOptimal);
  EXPECT_NEAR(result.certificate.chi_squared->cost, 1e4 / 10001, 1e-6);
  EXPECT_TRUE(has_warning(solve(graph, using_method(Method::kLeastSquares)), "very uneven"));
}

// A loop of 3 km, closed with little error by a weak edge, and a tail as long.
TEST(ChiSquared, LongChainsWithATinyCostAreProvenUnderBothCosts) {
  constexpr Key kLoop = 600;
  std::mt19937_64 random(1);
  PoseGraph2 graph;
  for (Key i = 0; i < 2 * kLoop; ++i) {
    const Pose2 step =
        pose2(5, 0, i < kLoop ? 2 * kPi / kLoop : 0) * random_pose<2>(random, 1e-4, 1e-6);
    graph.add_edge({i, i + 1, step, Twist<2>(1e4, 4e4, 1e6).asDiagonal(), EdgeKind::kByKeys, true});
  }
  graph.add_edge({kLoop, 0, {}, Information<2>::Identity(), EdgeKind::kByKeys, true});
  const Certificate certificate = solve(graph, trusting_the_stated_noise()).certificate;
  EXPECT_EQ(certificate.status, Status::kOptimal);
  EXPECT_EQ(certificate.chi_squared->status, Status::kOptimal);
  EXPECT_GT(certificate.lower_bound, 0);
  EXPECT_GT(certificate.chi_squared->lower_bound, 0);
}

// The fixes' heights are those of the odometry upside down, so a reflection would fit far better.
TEST(ChiSquared, AFlatDriveWithFixesIsProvenThoughItsMirrorImageCostsLess) {
  std::mt19937_64 random(1);
  PoseGraph3 graph;
  Pose3 pose;
  for (Key i = 0; i < 200; ++i) {
    Twist<3> twist;
    twist << 2, 0, 0.01 * std::cos(0.1 * static_cast<double>(i)), 0, 0, 0.02;
    const Pose3 step = internal::pose_exp(twist);
    graph.add_edge({i, i + 1, step, isotropic<3>(50, 1000), EdgeKind::kByKeys, true});
    pose = pose * step;
    if (i % 5 != 0) continue;
    Matrix<3, 1> fix = pose.translation + random_pose<3>(random, 0.1, 0).translation;
    fix.z() = -pose.translation.z();
    Prior<3> prior = position_prior<3>(i + 1, fix, Matrix<3, 3>::Identity());
    prior.certain = true;
    graph.add_prior(prior);
  }
  const Result<3> result = solve(graph, trusting_the_stated_noise());
  EXPECT_EQ(result.certificate.status, Status::kOptimal);
  EXPECT_EQ(result.certificate.chi_squared->status, Status::kOptimal);
  EXPECT_LE(result.certificate.chi_squared->lower_bound, chi_squared(graph, pose_map(result)));
}

TEST(ChiSquared, ACostThatRoundingHidesIsNeitherProvenNorJudged) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, pose2(7e17, 0, 0)});
  for (const double x : {1, 3}) graph.add_edge({1, 2, pose2(x, 0, 0), isotropic<2>(10, 10)});
  EXPECT_THROW((void)certify(graph, {{0, {}}, {1, pose2(7e17, 0, 0)}, {2, pose2(7e17, 0, 0)}}),
               InputError);
  const Result<2> result = solve(graph, using_method(Method::kLeastSquares));
  EXPECT_EQ(result.certificate.status, Status::kBounded);
  EXPECT_TRUE(has_warning(result, "rounding"));
}

}  // namespace
}  // namespace certipose::test
