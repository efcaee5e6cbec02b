// Of an edge and its alternatives, at most one is kept.
#include <gtest/gtest.h>

#include "certipose/online_solver.h"
#include "certipose/simulate.h"
#include "certipose/solve.h"

namespace certipose {
namespace {

const Simulation<2> kWalk = simulate<2>({Topology::kManhattan, 300, 3});

// Closures take turns: true with a false alternative, false with a true one, and false twice.
enum Turn : std::uint8_t { kOwn, kOther, kNeither };

Turn turn_of(std::size_t e) {
  const Edge<2>& edge = kWalk.graph.edge(e);
  return edge.to == edge.from + 1 ? kOwn : static_cast<Turn>(edge.to % 3);
}

Edge<2> falsified(Edge<2> edge, double turn) {
  edge.from = (edge.from * 7 + 1) % (edge.to - 1);
  edge.measurement = pose2(40, 0, turn + static_cast<double>(edge.to));
  return edge;
}

template <class Target>
void add(std::size_t e, Target& target) {
  const Edge<2>& edge = kWalk.graph.edge(e);
  target.add_edge(turn_of(e) == kOwn ? edge : falsified(edge, 0));
  if (edge.to == edge.from + 1) return;
  target.add_alternative(e, turn_of(e) == kOther ? edge : falsified(edge, 2));
}

PoseGraph2 walk_with_alternatives() {
  PoseGraph2 graph;
  for (std::size_t e = 0; e < kWalk.graph.edges().size(); ++e) add(e, graph);
  return graph;
}

void expect_the_true_ones(const Result<2>& result) {
  ASSERT_EQ(result.edges.size(), kWalk.graph.edges().size());
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    const Decision& decision = result.edges[e];
    EXPECT_EQ(decision.kept, turn_of(e) != kNeither) << e;
    if (!decision.kept) continue;
    EXPECT_EQ(decision.alternative, turn_of(e) == kOther ? 1 : 0) << e;
    EXPECT_LT(decision.translation_residual, 1) << e;
  }
}

TEST(Alternatives, TheTrueOneIsKeptAndGivesTheCovariance) {
  const PoseGraph2 graph = walk_with_alternatives();
  const Result<2> result = solve(graph);
  expect_the_true_ones(result);
  PoseGraph2 plain;
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    if (turn_of(e) != kNeither) plain.add_edge(kWalk.graph.edge(e));
  }
  EXPECT_NE(result.certificate.problem.find(std::to_string(plain.edges().size()) + " kept of " +
                                            std::to_string(graph.edges().size())),
            std::string::npos);
  EXPECT_TRUE(marginal_covariances(graph, result, {299})[0].isApprox(
      marginal_covariances(plain, solve(plain), {299})[0], 1e-2));
}

TEST(Alternatives, ArriveOnline) {
  OnlineSolver2 solver;
  for (std::size_t e = 0; e < kWalk.graph.edges().size(); ++e) {
    add(e, solver);
    if (e % 10 == 9) (void)solver.update();
  }
  expect_the_true_ones(solver.certify());
}

TEST(Alternatives, OfTwoThatFitOnlyOneBearsOnTheMap) {
  OnlineSolver2 solver;
  for (const Edge<2>& edge : kWalk.graph.edges()) solver.add_edge(edge);
  // Each alone places a new pose, and the two agree within their noise.
  const Information<2>& information = kWalk.graph.edge(0).information;
  const std::size_t position =
      solver.add_edge({0, 1000, pose2(1, 0, 0), information, EdgeKind::kClosure});
  solver.add_alternative(position, {0, 1000, pose2(1.1, 0, 0), information});
  for (const Result<2>& result : {solve(solver.graph()), solver.update()}) {
    ASSERT_TRUE(result.edges[position].kept);
    EXPECT_NEAR(result.pose(0).between(result.pose(1000)).translation.x(),
                result.edges[position].alternative == 0 ? 1 : 1.1, 1e-3);
  }
}

TEST(Alternatives, OtherMethodsTakeTheEdgeItselfAndSaySo) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, pose2(1, 0, 0)});
  graph.add_alternative(0, {0, 1, pose2(5, 0, 0)});
  Options options;
  options.method = Method::kLeastSquares;
  const Result<2> result = solve(graph, options);
  EXPECT_NEAR(result.pose(1).translation.x(), 1, 1e-9);
  EXPECT_EQ(result.warnings.at(0).first_edge, 0);
  EXPECT_NEAR(certify(graph, {{0, {}}, {1, pose2(1, 0, 0)}}).cost, 0, 1e-9);
}

TEST(Alternatives, NeedAnEdgeThatMayBeFalse) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, {}, Information<2>::Identity(), EdgeKind::kByKeys, true});
  graph.add_edge({1, 2, {}});
  EXPECT_THROW(graph.add_alternative(0, {0, 2, {}}), InputError);
  EXPECT_THROW(graph.add_alternative(2, {0, 2, {}}), InputError);
  EXPECT_THROW(graph.add_alternative(1, {0, 2, pose2(NAN, 0, 0)}), InputError);
  EXPECT_TRUE(graph.alternatives().empty());
}

}  // namespace
}  // namespace certipose
