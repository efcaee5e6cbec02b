// The estimator of the noise alone, with no map, against noise that is known.
#include <gtest/gtest.h>

#include <Eigen/LU>

#include "solvers/selection/noise/cycle_fit.h"
#include "solvers/selection/noise/witnesses.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

template <int D>
Simulation<D> walk(std::vector<Habit> habits, std::uint64_t seed, std::size_t poses = 1500) {
  SimulationOptions options = test::scene(Topology::kManhattan, poses, 0.3, seed);
  options.habits = std::move(habits);
  return simulate<D>(options);
}

// The graph states `stated` times its true deviations.
template <int D>
std::optional<GroupTable> fitted_over_true(const PoseGraph<D>& truthful, double stated) {
  const PoseGraph<D> graph = test::edited(truthful, [&](Edge<D>& edge, std::size_t) {
    edge.information /= stated * stated;
    return true;
  });
  ThreadPool pool(1);
  const Problem<D> problem = make_problem(graph, {});
  Witnesses<D> witnesses(problem.graph, pool);
  Noise noise(witnesses.take_stated_noise());
  if (!fit_to_cycles(short_cycles(witnesses.graph(), noise.stated(), pool), noise, pool)) {
    EXPECT_TRUE((noise.factors() == 1).all());
    return std::nullopt;
  }
  return noise.factors() * stated;
}

// Cycles know the sum of their edges' variances far better than each source's share of it.
template <int D>
void expect_true_noise(const std::vector<Habit>& habits) {
  for (const auto& [seed, stated] : {std::pair(1, 1.0), std::pair(2, 30.0), std::pair(3, 0.1)}) {
    const std::optional<GroupTable> ratios = fitted_over_true(walk<D>(habits, seed).graph, stated);
    ASSERT_TRUE(ratios);
    for (int part = 0; part < 2; ++part) {
      const double ratio =
          std::hypot((*ratios)(kSteps, part), (*ratios)(kLoops, part)) / std::sqrt(2.0);
      EXPECT_NEAR(std::log(ratio), 0, 0.5) << D << "D, seed " << seed << ", part " << part;
    }
  }
}

void expect_true_noise_in_both_dimensions(const std::vector<Habit>& habits) {
  expect_true_noise<2>(habits);
  expect_true_noise<3>(habits);
}

TEST(Noise, IsFoundAmongGrossErrors) { expect_true_noise_in_both_dimensions({}); }

TEST(Noise, IsNotCollapsedByDependentEdges) {
  expect_true_noise_in_both_dimensions(
      {Habit::kRepeatedClosures, Habit::kComposedEdges, Habit::kStandingStill});
}

TEST(Noise, IsNotInflatedByNearMisses) { expect_true_noise_in_both_dimensions({Habit::kSlips}); }

TEST(Noise, IsTheScaleOfHeavyTails) { expect_true_noise_in_both_dimensions({Habit::kHeavyTails}); }

TEST(Noise, IsFoundUnderCoupledInformation) {
  expect_true_noise_in_both_dimensions({Habit::kCoupledInformation});
}

// A matcher that is fooled by its own odometry gives runs that agree far better than true closures.
TEST(Noise, IsNotCollapsedByFalseRunsThatAgreeClosely) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    PoseGraph2 graph = test::true_edges(walk<2>({}, seed));
    std::map<Key, Edge<2>> steps;
    for (const Edge<2>& edge : graph.edges()) {
      if (edge.to == edge.from + 1) steps.emplace(edge.from, edge);
    }
    std::mt19937_64 random(seed);
    for (Key start = 0; start < 700; start += 14) {
      Edge<2> link{start, start + 750, Pose<2>(), steps.at(0).information};
      for (int member = 0; member < 8; ++member) {
        graph.add_edge(link);
        link.measurement = steps.at(link.from++).measurement.inverse() * link.measurement *
                           steps.at(link.to++).measurement *
                           test::random_pose<2>(random, 1e-3, 1e-3);
      }
    }
    const std::optional<GroupTable> ratios = fitted_over_true(graph, 10);
    ASSERT_TRUE(ratios);
    EXPECT_NEAR(std::log(std::hypot((*ratios)(kSteps, 0), (*ratios)(kLoops, 0))), 0, 0.7) << seed;
  }
}

TEST(Noise, StaysAsStatedWithFewCycles) {
  const Simulation<2> simulation = walk<2>({}, 1);
  int closures = 0;
  const PoseGraph2 graph = test::edited(simulation.graph, [&](const Edge<2>& edge, std::size_t) {
    return edge.to == edge.from + 1 || ++closures <= 3;
  });
  EXPECT_FALSE(fitted_over_true(graph, 30));
}

TEST(Noise, WeightsKeepTheCouplingOfTranslationWithRotation) {
  const Problem<3> problem = make_problem(walk<3>({Habit::kCoupledInformation}, 1, 50).graph, {});
  const auto lever = [](const TwistMap<3>& whitener) -> Matrix<3, 3> {
    return whitener.topLeftCorner<3, 3>().inverse() * whitener.topRightCorner<3, 3>();
  };
  const TwistMap<3>& stated = problem.graph.whiteners[0];
  ASSERT_GT(lever(stated).norm(), 1);
  EXPECT_TRUE(lever(DeviationFactors{7, 0.01}.applied_to<3>(stated)).isApprox(lever(stated)));
}

TEST(Witnesses, AreTheMeasurementsThatWereNotDerived) {
  ThreadPool pool(1);
  const Problem<2> plain = make_problem(walk<2>({}, 1).graph, {});
  const Problem<2> padded =
      make_problem(walk<2>({Habit::kRepeatedClosures, Habit::kComposedEdges}, 1).graph, {});
  ASSERT_GT(padded.graph.size(), 2 * plain.graph.size());
  const auto count = static_cast<double>(plain.graph.size());
  EXPECT_NEAR(Witnesses<2>(plain.graph, pool).graph().size(), count, count / 500);
  EXPECT_NEAR(Witnesses<2>(padded.graph, pool).graph().size(), count, count / 500);
}

// By quadrature over the radius, which is all that the true density and an offset depend on.
// Without a rotation, slips and other offsets are alike, and begin with equal shares.
TEST(ErrorDensity, BothExplanationsIntegrateToOne) {
  const ErrorDensity density;
  Evidence evidence;
  evidence.dimensions = 3;
  evidence.if_gross = -100;
  double if_true = 0;
  double if_near_miss = 0;
  for (double radius = 1e-3; radius < 1e6; radius *= 1.01) {
    evidence.distance = static_cast<float>(radius * radius);
    density.weigh(evidence);
    const double shell = 4 * kPi * std::pow(radius, 3) * std::log(1.01);
    if_true += shell * std::exp(density.log_if_true(evidence));
    if_near_miss += shell * std::exp(evidence.if_false) / density.slip_share() / 2;
  }
  EXPECT_NEAR(if_true, 1, 1e-3);
  EXPECT_NEAR(if_near_miss, 1, 0.15);
}

}  // namespace
}  // namespace certipose::internal
