#include "solvers/selection/search/fitted_map.h"

#include <gtest/gtest.h>

#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

// The root mean square move of the positions, over the first map's radius.
template <int D>
double displacement(const Poses<D>& before, const Poses<D>& after) {
  Vector<D> centre = Vector<D>::Zero();
  for (const Pose<D>& pose : before) centre += pose.translation / before.size();
  double move = 0;
  double spread = 0;
  for (std::size_t i = 0; i < before.size(); ++i) {
    move += (after[i].translation - before[i].translation).squaredNorm();
    spread += (before[i].translation - centre).squaredNorm();
  }
  return std::sqrt(move / spread);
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
  for (int e = 0; e < model.graph().size(); e += 2) {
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

}  // namespace
}  // namespace certipose::internal
