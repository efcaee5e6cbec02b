#include "solvers/selection/search/fitted_map.h"

#include <gtest/gtest.h>

#include "solvers/selection/search/convergence.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

// The root mean square move of the positions after the best alignment, over the first map's radius.
template <int D>
double displacement(const Poses<D>& before, const Poses<D>& after) {
  const auto centred = [](const Poses<D>& poses) {
    Eigen::MatrixXd positions(D, poses.size());
    for (Index i = 0; i < positions.cols(); ++i) positions.col(i) = poses[i].translation;
    return Eigen::MatrixXd(positions.colwise() - positions.rowwise().mean());
  };
  const Eigen::MatrixXd first = centred(before);
  const Eigen::MatrixXd second = centred(after);
  const Matrix<D, D> turn = nearest_rotation(Matrix<D, D>(first.lazyProduct(second.transpose())));
  return (turn.lazyProduct(second) - first).norm() / first.norm();
}

// Both tests are estimates, so they are held to a refit only away from their thousandth.
template <int D>
void expect_slight_moves_as_refits_find() {
  const Simulation<D> simulation = simulate<D>(test::scene(Topology::kManhattan, 200, 0));
  Options options;
  options.noise_scale = NoiseScale{};
  const Problem<D> problem = make_problem(simulation.graph, options);
  RunControl run(options);
  Witnesses<D> witnesses(problem.graph, run.pool());
  const EdgeModel<D> model(witnesses, run);
  const Result<D> solved = solve(simulation.graph);
  Hypothesis<D> best{
      EdgeFlags(model.graph().size(), 1), {solved.poses.begin(), solved.poses.end()}, {}, {}};
  std::vector<int> left_out;
  for (int e = 0; e < model.graph().size(); e += 3) {
    if (model.graph().edges[e].source != Source::kClosure) continue;
    best.kept[e] = 0;
    left_out.push_back(e);
  }
  const FittedMap<D> map(model, best, run);
  const EdgeFlags each = map.each_is_slight(model, left_out, best.poses);
  std::array<int, 2> judged{};
  for (std::size_t k = 0; k < left_out.size(); ++k) {
    Hypothesis<D> other = best;
    other.kept[left_out[k]] = 1;
    fit_poses(model, other, run);
    const double move = displacement(best.poses, other.poses);
    if (move > 0.4e-3 && move < 2.5e-3) continue;
    const bool slight = move < 1e-3;
    EXPECT_EQ(each[k] != 0, slight) << move;
    EXPECT_EQ(map.is_slight(model, {left_out[k]}, best.poses), slight) << move;
    ++judged[slight ? 1 : 0];
  }
  EXPECT_GT(judged[0], 0);
  EXPECT_GT(judged[1], 0);
}

TEST(FittedMap, CallsAMoveSlightWhereARefitDoes) {
  expect_slight_moves_as_refits_find<2>();
  expect_slight_moves_as_refits_find<3>();
}

// Laps of a circle, on odometry that veers, among points that each pose sees one of.
PoseGraph2 veering_laps(Poses<2>& truth) {
  constexpr int kPoses = 1500;
  constexpr int kLap = 500;
  constexpr int kPosesToAPoint = 10;
  const Pose2 step = pose2(1, 0, 2 * M_PI / kLap);
  truth.assign(1, Pose2());
  while (truth.size() < kPoses) truth.push_back(truth.back() * step);
  for (int i = 0; i < kLap; i += kPosesToAPoint) truth.push_back(truth[i] * pose2(5, 30, 0));
  PoseGraph2 graph;
  for (Key i = 0; i < kPoses; ++i) {
    if (i > 0) graph.add_edge({i - 1, i, step * pose2(0, 0, 0.003), test::isotropic<2>(100, 500)});
    const Key point = kPoses + i % kLap / kPosesToAPoint;
    graph.add_sighting({i, point, truth[i].between(truth[point]).translation});
  }
  return graph;
}

TEST(FittedMap, APieceThatSwungAboutAPointReturnsWithoutBendingTheMap) {
  Poses<2> truth;
  Options options;
  options.noise_scale = NoiseScale{};
  const Problem<2> problem = make_problem(veering_laps(truth), options);
  RunControl run(options);
  Witnesses<2> witnesses(problem.graph, run.pool());
  const EdgeModel<2> model(witnesses, run);
  Hypothesis<2> best{EdgeFlags(model.graph().size(), 1), truth, {}, {}};
  fit_poses(model, best, run);
  for (const double turn : {1.0, 2.0, 3.0, -2.5}) {
    Hypothesis<2> swung = best;
    const Pose2 pivot = best.poses[1520];
    for (int i = 702; i < 708; ++i)
      swung.poses[i] = pivot * pose2(0, 0, turn) * pivot.between(best.poses[i]);
    fit_poses(model, swung, run);
    EXPECT_LT(displacement(best.poses, swung.poses), 0.01) << turn;
  }
}

}  // namespace
}  // namespace certipose::internal
