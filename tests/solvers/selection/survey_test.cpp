// The estimator of the noise alone, with no map, against noise that is known.
#include <gtest/gtest.h>

#include <Eigen/LU>

#include "tests/solvers/selection/surveyed.h"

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
PoseGraph<D> misstated(const PoseGraph<D>& truthful, double stated) {
  return test::edited(truthful, [&](Edge<D>& edge, std::size_t) {
    edge.information /= stated * stated;
    return true;
  });
}

// The root mean square of the steps' and the closures' deviations, as fitted over true.
template <int D>
PerPart<double> fitted_over_true(const PoseGraph<D>& truthful, double stated) {
  const Surveyed<D> surveyed(misstated(truthful, stated));
  const std::vector<Group>& groups = surveyed.model.groups;
  std::vector<int> sizes(groups.size());
  for (const Role& role : surveyed.survey.roles)
    sizes[role.group] += groups[role.group].steps || role.derived || role.at_rest ? 0 : 1;
  const Group& closures = groups[std::max_element(sizes.begin(), sizes.end()) - sizes.begin()];
  const Group& steps =
      *std::find_if(groups.begin(), groups.end(), [](const Group& group) { return group.steps; });
  PerPart<double> ratios{};
  for (const Part part : kBothParts)
    ratios[part] =
        stated * std::hypot(steps.factors[part], closures.factors[part]) / std::sqrt(2.0);
  return ratios;
}

// Cycles know the sum of their edges' variances far better than each source's share of it.
template <int D>
void expect_true_noise(const std::vector<Habit>& habits) {
  for (const auto& [seed, stated] : {std::pair(1, 1.0), std::pair(2, 30.0), std::pair(3, 0.1)}) {
    for (const double ratio : fitted_over_true(walk<D>(habits, seed).graph, stated))
      EXPECT_NEAR(std::log(ratio), 0, 0.5) << D << "D, seed " << seed;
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

// Short cycles hardly show the translation's own noise beside what the rotation adds. The map does.
template <int D>
void expect_true_noise_from_the_map() {
  for (const auto& [seed, stated] : {std::pair(1, 1.0), std::pair(2, 30.0), std::pair(3, 0.1)}) {
    const NoiseScale found =
        *solve(misstated(walk<D>({Habit::kCoupledInformation}, seed).graph, stated)).noise_scale;
    for (const double sum : {std::hypot(found.odometry_translation, found.closure_translation),
                             std::hypot(found.odometry_rotation, found.closure_rotation)})
      EXPECT_NEAR(std::log(stated * sum / std::sqrt(2.0)), 0, 0.5) << D << "D, seed " << seed;
  }
}

TEST(Noise, IsFoundUnderCoupledInformation) {
  expect_true_noise_from_the_map<2>();
  expect_true_noise_from_the_map<3>();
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
    EXPECT_NEAR(std::log(std::sqrt(2.0) * fitted_over_true(graph, 10)[kShift]), 0, 0.7) << seed;
  }
}

TEST(Noise, StaysNearTheStatedWithFewCycles) {
  const Simulation<2> simulation = walk<2>({}, 1);
  int closures = 0;
  const PoseGraph2 graph = test::edited(simulation.graph, [&](const Edge<2>& edge, std::size_t) {
    return edge.to == edge.from + 1 || ++closures <= 3;
  });
  for (const double ratio : fitted_over_true(graph, 1)) EXPECT_NEAR(std::log(ratio), 0, 0.7);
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

TEST(Survey, SetsAsideTheMeasurementsThatWereDerived) {
  const Surveyed<2> plain(walk<2>({}, 1).graph);
  const Surveyed<2> padded(walk<2>({Habit::kRepeatedClosures, Habit::kComposedEdges}, 1).graph);
  ASSERT_GT(padded.problem.graph.size(), 2 * plain.problem.graph.size());
  const auto count = static_cast<double>(plain.problem.graph.size());
  for (const Surveyed<2>* surveyed : {&plain, &padded}) {
    const std::vector<Role>& roles = surveyed->survey.roles;
    const auto is_evidence = [](const Role& role) { return !role.derived; };
    EXPECT_NEAR(std::count_if(roles.begin(), roles.end(), is_evidence), count, count / 500);
  }
}

}  // namespace
}  // namespace certipose::internal
