#include <gtest/gtest.h>

#include "certify/dual_check.h"
#include "solvers/local/local_solver.h"
#include "solvers/staircase/robust_relaxation.h"
#include "solvers/staircase/squared_relaxation.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

// Entries are random, so in 3D half of the blocks of a square factor are reflections.
template <int D>
Point random_factor(const FactorManifold<D>& manifold, Index width, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  Point y = manifold.zero(width);
  for (double& entry : y) entry = normal(random);
  manifold.orthonormalise(y);
  return y;
}

// Calls check(relaxation, run, random) for least squares and for each robust loss.
template <int D, typename Check>
void for_each_relaxation(std::uint64_t seed, double weight_range, const Check& check,
                         std::size_t least_poses = 4) {
  std::mt19937_64 random(seed);
  Options options = test::using_method(Method::kLeastSquares);
  options.chordal_odometry = seed % 2 == 0;
  RunControl run(options);
  const auto simulation =
      simulate<D>(test::scene(Topology::kErdosRenyi, least_poses + seed % 4, 0.3, seed));
  PoseGraph<D> stated = simulation.graph;
  if (seed % 3 == 2) {
    for (const Key key : {1, 3}) stated.fix_pose(key, simulation.truth.at(key));
  }
  LeveredGraph<D> graph = Contraction<D>(make_problem(stated, options).graph, nullptr).graph();
  std::uniform_real_distribution<double> exponent(-weight_range / 3, 2 * weight_range / 3);
  for (Measurement<D>& edge : graph.edges) {
    edge.rotation_weight = std::pow(10, exponent(random));
    edge.translation_weight = edge.rotation_weight / 30;
  }
  const BlockPattern pattern = graph.pattern();
  SquaredRelaxation<D> squared(graph, pattern, run);
  check(squared, run, random);
  for (const Loss loss : {Loss::kHuber, Loss::kL2, Loss::kL1}) {
    RobustRelaxation<D> robust(graph, pattern, loss, run);
    check(robust, run, random);
  }
}

template <int D>
void expect_derivatives(Relaxation<D>& relaxation, RunControl& /*run*/, std::mt19937_64& random) {
  for (const Index width : {Lift<D>::kRows, Lift<D>::kRows + 4, Lift<D>::kRows + 10}) {
    const Point y = random_factor(relaxation.manifold(), width, random);
    Point tangent = random_factor(relaxation.manifold(), width, random);
    relaxation.project(y, tangent);
    const auto value = [&](double step) {
      Point moved = y + step * tangent;
      relaxation.manifold().orthonormalise(moved);  // a retraction of second order
      return relaxation.value(moved);
    };
    constexpr double kStep = 1e-4;
    const double slope = (value(kStep) - value(-kStep)) / (2 * kStep);
    const double curvature = (value(kStep) - 2 * value(0) + value(-kStep)) / (kStep * kStep);

    Point gradient(y.size());
    Point product(y.size());
    const double size = relaxation.linearise(y, gradient);
    relaxation.apply_hessian(y, tangent, product);
    EXPECT_NEAR(gradient.dot(tangent), slope, 1e-6 * size);
    EXPECT_NEAR(product.dot(tangent), curvature, 1e-4 * size);
    relaxation.update_preconditioner(y);
    relaxation.precondition(y, tangent, product);
    EXPECT_GT(product.dot(tangent), 0);
  }
}

TEST(Relaxation, GradientAndHessianMatchNumericalOnes) {
  for (const std::uint64_t seed : {1, 2}) {
    for_each_relaxation<2>(seed, 1, expect_derivatives<2>);
    for_each_relaxation<3>(seed, 1, expect_derivatives<3>);
  }
}

// With many links and like weights, wide products are taken in single precision.
TEST(Relaxation, SoDoThoseOfDenseGraphs) {
  for_each_relaxation<2>(1, 0, expect_derivatives<2>, 30);
  for_each_relaxation<3>(1, 0, expect_derivatives<3>, 30);
}

// Bounds from every stage of convergence, against the costs of all the points met on the way.
template <int D>
int count_useful_sound_bounds(std::uint64_t seed, double weight_range) {
  int useful = 0;
  for_each_relaxation<D>(
      seed, weight_range, [&](Relaxation<D>& relaxation, RunControl& run, std::mt19937_64& random) {
        DualCheck<typename Lift<D>::Scalar> check(run.pool());
        double highest_bound = -1;
        double lowest_cost = std::numeric_limits<double>::infinity();
        for (const Index width : {Lift<D>::kRows, 3 * Lift<D>::kRows + 2}) {
          Point y = random_factor(relaxation.manifold(), width, random);
          for (const int iterations : {0, 2, 30, 30}) {
            minimise_by_trust_region(relaxation, {0, iterations}, run, y);
            lowest_cost = std::min(lowest_cost, relaxation.cost(y));
            const auto& dual = relaxation.dual(y);
            const auto verdict = check.check(dual, {1e-9 * lowest_cost / dual.trace(), 1, true});
            if (verdict.proven_shift)
              highest_bound = std::max(highest_bound, dual.bound(*verdict.proven_shift));
            if (iterations == 30) relaxation.tighten();
          }
        }
        EXPECT_LE(highest_bound, lowest_cost) << "seed " << seed;
        useful += highest_bound > 0.9 * lowest_cost ? 1 : 0;
      });
  return useful;
}

TEST(Relaxation, NoIterateHoweverPoorGivesABoundAboveAFeasibleCost) {
  int useful = 0;
  for (std::uint64_t seed = 1; seed <= 25; ++seed) {
    useful += count_useful_sound_bounds<2>(seed, 2) + count_useful_sound_bounds<3>(seed, 2);
  }
  EXPECT_GT(useful, 100);  // of 200: the bounds are not sound merely by being low
}

TEST(Relaxation, NorDoWeightsThatSpanEighteenOrdersOfMagnitude) {
  int useful = 0;
  for (std::uint64_t seed = 1; seed <= 150; ++seed) {
    useful += count_useful_sound_bounds<2>(seed, 18) + count_useful_sound_bounds<3>(seed, 18);
  }
  EXPECT_GT(useful, 200);  // of 1200
}

}  // namespace
}  // namespace certipose::internal
