// A writer's mistake is named, and a clean graph is not accused of one.
#include <gmock/gmock.h>

#include <Eigen/Geometry>
#include <functional>
#include <random>

#include "certipose/solve.h"
#include "src/geometry/geometry.h"

namespace certipose {
namespace {

using internal::Twist;

constexpr int kDrives = 10;

template <int D>
struct Drive {
  std::vector<Pose<D>> truth;
  std::vector<Edge<D>> edges;
};

// A winding drive. Every other pose has a closure to one of the twenty before it.
template <int D>
Drive<D> winding_drive(int seed, double false_share) {
  constexpr int kPoses = 80;
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  const auto motion = [&](double shift, double turn) {
    Twist<D> twist;
    for (int k = 0; k < kPoseDof<D>; ++k) twist[k] = normal(random) * (k < D ? shift : turn);
    return internal::pose_exp(twist);
  };
  Information<D> information = Information<D>::Identity() / (0.05 * 0.05);
  for (int k = D; k < kPoseDof<D>; ++k) information(k, k) = 1 / (0.002 * 0.002);
  Drive<D> drive{{Pose<D>()}, {}};
  const auto join = [&](Key from, Key to) {
    drive.edges.push_back(
        {from, to, drive.truth[from].between(drive.truth[to]) * motion(0.05, 0.002), information});
  };
  for (Key i = 1; i < kPoses; ++i) {
    drive.truth.push_back(drive.truth.back() *
                          Pose<D>{motion(0, 0.3).rotation, Matrix<D, 1>::Unit(0)});
    join(i - 1, i);
    if (i < 20 || i % 2 == 1) continue;
    join(i - 2 - random() % 18, i);
    if (std::uniform_real_distribution<double>()(random) < false_share)
      drive.edges.back().measurement = motion(5, 1);
  }
  return drive;
}

template <int D>
std::string mistake_in(const PoseGraph<D>& graph) {
  Options options;
  options.threads = 1;
  const Result<D> result = solve(graph, options);
  for (const Doubt& doubt : result.doubts) {
    if (doubt.cause == DoubtCause::kMistake) return doubt.message;
  }
  for (const Warning& warning : result.warnings) {
    if (warning.message.find("state their noise") != std::string::npos) return warning.message;
  }
  return {};
}

// In how many drives the message holds these words, once `slip` has changed each edge.
template <int D>
int count_named(const std::string& words, const std::function<void(Edge<D>&)>& slip,
                double false_share = 0.1) {
  int named = 0;
  for (int seed = 0; seed < kDrives; ++seed) {
    PoseGraph<D> graph;
    for (Edge<D> edge : winding_drive<D>(seed, false_share).edges) {
      slip(edge);
      graph.add_edge(edge);
    }
    const std::string message = mistake_in(graph);
    named += !message.empty() && message.find(words) != std::string::npos ? 1 : 0;
  }
  return named;
}

template <int D>
std::function<void(Edge<D>&)> in_frame(const Pose<D>& sensor) {
  return [sensor](Edge<D>& edge) {
    if (edge.to > edge.from + 1) edge.measurement = sensor.inverse() * edge.measurement * sensor;
  };
}

const auto kInvertClosures = [](auto& edge) {
  if (edge.to > edge.from + 1) std::swap(edge.from, edge.to);
};

TEST(Mistakes, NoneIsNamedWhereClosuresAreOnlyFalse) {
  for (const double share : {0.0, 0.5, 0.9}) {
    EXPECT_EQ(count_named<2>(
                  "", [](auto&) {}, share),
              0)
        << share;
    EXPECT_EQ(count_named<3>(
                  "", [](auto&) {}, share),
              0)
        << share;
  }
}

// With no translations, small enough angles close every cycle.
TEST(Mistakes, AViewGraphIsNotInDegrees) {
  EXPECT_EQ(count_named<3>(
                "degrees", [](auto& edge) { edge.measurement.translation.setZero(); }, 0.5),
            0);
}

TEST(Mistakes, InvertedClosures) {
  EXPECT_GE(count_named<2>("closures fit when inverted", kInvertClosures), 9);
  EXPECT_GE(count_named<3>("closures fit when inverted", kInvertClosures), 9);
}

TEST(Mistakes, AnotherSensorsFrame) {
  EXPECT_GE(count_named<2>("turned by half a turn", in_frame(pose2(0, 0, internal::kPi))), 9);
  EXPECT_GE(count_named<2>("turned by 3", in_frame(pose2(0.5, 0.2, 0.6))), 9);  // 34 degrees
  const Pose3 optical{Eigen::Quaterniond(0.5, -0.5, 0.5, -0.5).toRotationMatrix()};
  EXPECT_GE(
      count_named<3>("turned by 120 degrees about (-0.577, 0.577, -0.577)", in_frame(optical)), 9);
}

TEST(Mistakes, QuaternionsWithTheScalarFirst) {
  const auto slip = [](Edge<3>& edge) {
    const Eigen::Quaterniond q(edge.measurement.rotation);
    edge.measurement.rotation = Eigen::Quaterniond(q.z(), q.w(), q.x(), q.y()).toRotationMatrix();
  };
  EXPECT_GE(count_named<3>("quaternions in the other order", slip), 9);
}

TEST(Mistakes, CovariancesInPlaceOfInformation) {
  const auto slip = [](auto& edge) {
    edge.information.diagonal() = edge.information.diagonal().cwiseInverse();
  };
  EXPECT_GE(count_named<2>("is a covariance", slip, 0), 9);
  EXPECT_GE(count_named<3>("is a covariance", slip, 0), 9);
}

TEST(Mistakes, SwappedBlocks) {
  const auto slip = [](Edge<3>& edge) { edge.information.diagonal().reverseInPlace(); };
  EXPECT_GE(count_named<3>("swapped", slip, 0), 9);
}

// The heading's information lands on x, and that of y on the heading.
TEST(Mistakes, APlanarMatrixWithTheHeadingFirst) {
  const auto slip = [](Edge<2>& edge) {
    std::swap(edge.information(0, 0), edge.information(2, 2));
  };
  EXPECT_GE(count_named<2>("swapped", slip, 0), 9);
}

TEST(Mistakes, InformationOutOfProportionIsNoSwap) {
  for (const double factor : {1e-6, 1e-4, 1e-2}) {
    const auto loosen = [factor](Edge<3>& edge) {
      edge.information.bottomRightCorner<3, 3>() *= factor;
    };
    EXPECT_EQ(count_named<3>("", loosen), 0) << factor;
  }
}

// Biased odometry misses the few closures at the end of a ring, which some frame would always mend.
TEST(Mistakes, TheDriftOfOneLoopIsNoSensorsFrame) {
  constexpr Key kLap = 100;
  for (int seed = 0; seed < kDrives; ++seed) {
    std::mt19937 random(seed);
    std::normal_distribution<double> normal(0, 0.002);
    const Pose2 step = pose2(1, 0, 2 * internal::kPi / kLap);
    const auto noisy = [&](const Pose2& pose) {
      return pose * pose2(normal(random), normal(random), normal(random) / 10);
    };
    const Information<2> information = 1e8 * Information<2>::Identity();
    PoseGraph2 graph;
    for (Key i = 0; i < kLap + 8; ++i)
      graph.add_edge({i, i + 1, noisy(step * pose2(0, 0, 1e-4)), information});
    for (Key i = 0; i < 6; ++i) graph.add_edge({i, i + kLap + 2, noisy(step * step), information});
    EXPECT_EQ(mistake_in(graph), "") << seed;
  }
}

TEST(Mistakes, FixesThatAreTurnedAgainstAFixedPose) {
  for (const double angle : {0.0, 1.0}) {
    int named = 0;
    for (int seed = 0; seed < kDrives; ++seed) {
      const Drive<2> drive = winding_drive<2>(seed, 0.5);
      std::mt19937 random(seed);
      std::normal_distribution<double> noise(0, 0.3);
      PoseGraph2 graph;
      for (const Edge<2>& edge : drive.edges) graph.add_edge(edge);
      graph.fix_pose(0, {});
      for (Key i = 2; i < drive.truth.size(); i += 3) {
        const Matrix<2, 1> error{noise(random), noise(random)};
        graph.add_prior(position_prior<2>(i,
                                          (pose2(0, 0, angle) * drive.truth[i]).translation + error,
                                          Matrix<2, 2>::Identity() / 0.09));
      }
      const std::string message = mistake_in(graph);
      if (message.empty()) continue;
      EXPECT_THAT(message, testing::ContainsRegex("turned by [56]. degrees against pose 0"));
      ++named;
    }
    EXPECT_TRUE(angle == 0 ? named == 0 : named >= 9) << named;
  }
}

}  // namespace
}  // namespace certipose
