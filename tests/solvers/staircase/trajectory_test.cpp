// The robust relaxations on trajectories, where the staircase takes the central path.
#include <gtest/gtest.h>

#include <numeric>

#include "certify/dual_check.h"
#include "solvers/staircase/frontal_cholesky.h"
#include "solvers/staircase/robust_relaxation.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

// A ring with chords, some of them repeated or reversed.
BlockPattern ring_with_chords(int nodes, int chords, std::mt19937_64& random) {
  std::vector<Ends> ends;
  for (int i = 0; i < nodes; ++i) ends.push_back({i, (i + 1) % nodes});
  for (int k = 0; k < chords; ++k) {
    const auto from = static_cast<int>(random() % nodes);
    ends.push_back({from, static_cast<int>((from + 1 + random() % (nodes - 1)) % nodes)});
  }
  return {nodes, std::move(ends)};
}

TEST(CliqueTree, HoldsEachEdgeOnceAndGivesEachPairOneNumber) {
  std::mt19937_64 random(1);
  const BlockPattern pattern = ring_with_chords(80, 40, random);
  const CliqueTree tree = find_cliques(pattern, 2);
  std::vector<int> held(pattern.edges());
  std::map<std::pair<int, int>, int> numbers;
  for (const Clique& clique : tree.cliques) {
    for (const CliqueEdge& edge : clique.edges) {
      ++held[edge.edge];
      EXPECT_EQ(clique.nodes[edge.from], pattern.ends(edge.edge).from);
      EXPECT_EQ(clique.nodes[edge.to], pattern.ends(edge.edge).to);
    }
    for (Index b = 0; b < clique.size(); ++b) {
      for (Index a = 0; a < b; ++a) {
        const int number = clique.pairs[pair_index(a, b, clique.size())];
        const auto known = numbers.emplace(std::minmax(clique.nodes[a], clique.nodes[b]), number);
        EXPECT_EQ(known.first->second, number);
      }
    }
  }
  EXPECT_EQ(held, std::vector<int>(pattern.edges(), 1));
  EXPECT_EQ(static_cast<Index>(numbers.size()), tree.pairs);
}

// Each clique's term is I + v v^T, whose product with a vector needs no matrix.
TEST(FrontalCholesky, SolvesWithTheSumOfItsTerms) {
  std::mt19937_64 random(2);
  for (const int entries : {2, 9}) {
    const CliqueTree tree = find_cliques(ring_with_chords(50, 35, random), entries);
    const auto v = [](Index clique, Index i) { return std::sin(1.0 * (7 * clique + i * i)); };
    std::vector<double> truth(tree.pairs * entries);
    std::iota(truth.begin(), truth.end(), 1);
    std::vector<double> x(truth.size());
    FrontalCholesky cholesky(tree, entries);
    ASSERT_TRUE(cholesky.factorise([&](Index k, double* front, Index stride) {
      const std::vector<int>& pairs = tree.cliques[k].pairs;
      const auto size = static_cast<Index>(pairs.size()) * entries;
      const auto unknown = [&](Index i) {
        return Index{pairs[i / entries]} * entries + i % entries;
      };
      double along = 0;
      for (Index i = 0; i < size; ++i) along += v(k, i) * truth[unknown(i)];
      for (Index i = 0; i < size; ++i) {
        x[unknown(i)] += truth[unknown(i)] + along * v(k, i);
        for (Index j = 0; j <= i; ++j)
          front[i * stride + j] += v(k, i) * v(k, j) + (i == j ? 1 : 0);
      }
      return true;
    }));
    cholesky.solve(x.data());
    for (std::size_t i = 0; i < x.size(); ++i) ASSERT_NEAR(x[i], truth[i], 1e-7);
  }
}

// The path alone, on small graphs with fixed poses, linear terms and uneven weights. Returns how
// many of its three proven bounds come within 1e-4 of the cost of its factor.
template <int D>
int count_closed_gaps(std::uint64_t seed, double weight_range) {
  std::mt19937_64 random(seed);
  Options options = test::using_method(Method::kL1TwoStage);
  options.chordal_odometry = seed % 2 == 0;
  RunControl run(options);
  const auto simulation = simulate<D>(test::scene(Topology::kErdosRenyi, 8, 0.3, seed));
  PoseGraph<D> stated = simulation.graph;
  if (seed % 3 == 0) {
    for (const Key key : {1, 3}) stated.fix_pose(key, simulation.truth.at(key));
  }
  LeveredGraph<D> graph = Contraction<D>(make_problem(stated, options).graph, nullptr).graph();
  std::uniform_real_distribution<double> exponent(-weight_range / 2, weight_range / 2);
  for (Measurement<D>& edge : graph.edges) edge.rotation_weight = std::pow(10, exponent(random));
  const BlockPattern pattern = graph.pattern();

  int closed = 0;
  for (const Loss loss : {Loss::kHuber, Loss::kL2, Loss::kL1}) {
    RobustRelaxation<D> relaxation(graph, pattern, loss, run);
    const auto leap = relaxation.leap(1e-5, std::numeric_limits<double>::infinity());
    if (!leap || !leap->factor) continue;
    const double cost = relaxation.cost(*leap->factor);
    DualCheck<typename Lift<D>::Scalar> check(run.pool());
    const auto shift =
        check.check(leap->dual, {1e-6 * cost / leap->dual.trace(), 1, true}).proven_shift;
    if (!shift) continue;
    EXPECT_LE(leap->dual.bound(*shift), cost) << "seed " << seed;
    closed += leap->dual.bound(*shift) > (1 - 1e-4) * cost ? 1 : 0;
  }
  return closed;
}

TEST(CentralPath, EndsAtAFactorAndABoundThatMeet) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    EXPECT_EQ(count_closed_gaps<2>(seed, 2), 3) << "seed " << seed;
    EXPECT_EQ(count_closed_gaps<3>(seed, 2), 3) << "seed " << seed;
  }
}

TEST(CentralPath, GivesNoBoundAboveACostUnderExtremeWeights) {
  int closed = 0;
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    closed += count_closed_gaps<2>(seed, 12) + count_closed_gaps<3>(seed, 12);
  }
  EXPECT_GT(closed, 6);  // of 36: the bounds are not sound merely by being low
}

// A walk with its odometry and one in fifteen of its closures, so that its chains are long.
template <int D>
PoseGraph<D> trajectory(std::size_t poses) {
  int closures = 0;
  return test::edited(simulate<D>(test::scene(Topology::kManhattan, poses, 0.1)).graph,
                      [&](const Edge<D>& edge, std::size_t) {
                        return edge.to == edge.from + 1 || ++closures % 15 == 0;
                      });
}

// Local steps alone take many more stairs on these graphs, if they get there at all.
template <int D>
void expect_solved_in_few_stairs(const PoseGraph<D>& graph, Method method) {
  const Options options = test::using_method(method);
  const Certificate proof = solve(graph, options).certificate;
  EXPECT_EQ(proof.status, Status::kRelaxationSolved);
  EXPECT_LE(proof.lower_bound, proof.relaxed_cost);
  EXPECT_LE(proof.relaxed_cost, (1 + options.tolerance) * proof.lower_bound);
  EXPECT_LE(proof.stairs.size(), 3U);
}

TEST(Trajectory, EveryRobustRelaxationIsSolved) {
  for (const Method method : test::kTwoStageMethods) {
    expect_solved_in_few_stairs(trajectory<2>(500), method);
    expect_solved_in_few_stairs(trajectory<3>(200), method);
  }
}

TEST(Trajectory, TheFactorKeepsToTheRankLimit) {
  Options options = test::using_method(Method::kHuberTwoStage);
  options.max_rank = 4;
  const Certificate proof = solve(trajectory<2>(300), options).certificate;
  EXPECT_LE(proof.rank, 4);
  EXPECT_EQ(proof.stairs.back().rank, 4);
  for (const Stair& stair : proof.stairs) EXPECT_LE(stair.rank, 4);
}

}  // namespace
}  // namespace certipose::internal
