#include "solvers/selection/map/fitted_map.h"

#include <gtest/gtest.h>

#include "solvers/selection/map/displacement.h"
#include "tests/solvers/selection/surveyed.h"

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

template <int D>
Hypothesis<D> true_map(const Surveyed<D>& surveyed, const Simulation<D>& simulation) {
  Poses<D> poses;
  for (const auto& entry : simulation.truth) poses.push_back(entry.second);
  return surveyed.trusting(std::move(poses));
}

template <int D>
void fit_and_assess(const Surveyed<D>& surveyed, Hypothesis<D>& hypothesis) {
  FittedMap<D> map(surveyed.inference, hypothesis);
  ASSERT_TRUE(map.fit());
  map.assess(false);
}

// Whether it is kept or not, an honest measurement's miss is a chi-squared. With n samples of a
// covariance in d dimensions, its mean is at most n / (n - d - 1) times too large.
template <int D>
void expect_honest_misses(bool rotations_only = false) {
  const Simulation<D> simulation = simulate<D>(test::scene(Topology::kManhattan, 1500, 0));
  Options options = with_stated_noise();
  options.rotations_only = rotations_only;
  const Surveyed<D> surveyed(simulation.graph, options);
  const int dimensions = rotations_only ? kRotationDof<D> : kPoseDof<D>;
  Hypothesis<D> hypothesis = true_map(surveyed, simulation);
  const auto& edges = surveyed.problem.graph.edges;
  for (std::size_t e = 0; e < edges.size(); e += 3) hypothesis.kept[e] = edges[e].is_step();
  fit_and_assess(surveyed, hypothesis);
  std::array<double, 2> sums{};
  std::array<double, 2> counts{};
  for (std::size_t e = 0; e < edges.size(); ++e) {
    if (edges[e].is_step()) continue;
    sums[hypothesis.kept[e]] += hypothesis.assessment.edges[e].whole_distance();
    counts[hypothesis.kept[e]] += dimensions;
  }
  constexpr double kSamples = FittedMap<D>::kSamples;
  for (const int kept : {0, 1}) {
    const double mean = sums[kept] / counts[kept];
    const double chance = 3 * std::sqrt(2 / counts[kept]);
    EXPECT_GT(mean, 1 - chance);
    EXPECT_LT(mean, (1 + chance) * kSamples / (kSamples - dimensions - 1));
  }
}

TEST(FittedMap, MissesAreChiSquaredWhetherKeptOrNot) {
  expect_honest_misses<2>();
  expect_honest_misses<3>();
  expect_honest_misses<3>(true);
}

TEST(FittedMap, SweepsInvertWhatIsDefiniteAndNothingElse) {
  std::mt19937_64 random(1);
  const TwistMap<3> root = adjoint(test::random_pose<3>(random, 3, 1));
  TwistMap<3> matrix = root * root.transpose();
  EXPECT_LT((inverse_of(matrix) * matrix - TwistMap<3>::Identity()).norm(), 1e-8);
  matrix(4, 4) = 0;
  EXPECT_FALSE(inverse_of(matrix).allFinite());
}

// Both the samples and the linear model are approximate, so they are held to a refit in the median.
template <int D>
void expect_responses_as_refits_find() {
  const Simulation<D> simulation = simulate<D>(test::scene(Topology::kManhattan, 200, 0));
  const Surveyed<D> surveyed(simulation.graph, with_stated_noise());
  Hypothesis<D> best = true_map(surveyed, simulation);
  std::vector<std::vector<int>> reversals;
  for (int e = 0; e < surveyed.problem.graph.size(); e += 3) {
    if (surveyed.problem.graph.edges[e].is_step()) continue;
    best.kept[e] = static_cast<char>(e % 2);
    reversals.push_back({e});
  }
  fit_and_assess(surveyed, best);
  FittedMap<D> map(surveyed.inference, best);
  ASSERT_TRUE(map.fit());
  const RowMatrix<double> twists = map.responses(reversals);
  const Displacement<D> from_best(surveyed.problem.graph, best.kept, best.poses);
  std::vector<double> errors;
  for (Index k = 0; k < twists.cols(); ++k) {
    Hypothesis<D> other = best;
    other.kept[reversals[k][0]] ^= 1;
    fit_and_assess(surveyed, other);
    const double move = displacement(best.poses, other.poses);
    EXPECT_NEAR(from_best.to(other.poses), move, 1e-3 * move);
    errors.push_back(std::abs(std::log(from_best.along(twists, k) / move)));
  }
  ASSERT_GT(errors.size(), 10);
  std::sort(errors.begin(), errors.end());
  EXPECT_LT(errors[errors.size() / 2], 0.3);
}

TEST(FittedMap, RespondsToAReversedDecisionAsARefitDoes) {
  expect_responses_as_refits_find<2>();
  expect_responses_as_refits_find<3>();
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
  const Surveyed<2> laps(veering_laps(truth), with_stated_noise());
  Hypothesis<2> best = laps.trusting(truth);
  fit_and_assess(laps, best);
  for (const double turn : {1.0, 2.0, 3.0, -2.5}) {
    Hypothesis<2> swung = best;
    const Pose2 pivot = best.poses[1520];
    for (int i = 702; i < 708; ++i)
      swung.poses[i] = pivot * pose2(0, 0, turn) * pivot.between(best.poses[i]);
    fit_and_assess(laps, swung);
    EXPECT_LT(displacement(best.poses, swung.poses), 0.01) << turn;
  }
}

// Nothing measures a point's rotation, whose vast variance must not leak into its position.
TEST(FittedMap, APointThatTheFitMovesIsPredictedAsSharplyAsOneThatStays) {
  SimulationOptions scene = test::scene(Topology::kManhattan, 200, 0);
  scene.beacons = 2;
  const Simulation<2> simulation = simulate<2>(scene);
  const Surveyed<2> surveyed(simulation.graph, with_stated_noise());
  Hypothesis<2> hypothesis = true_map(surveyed, simulation);
  for (const auto& [key, point] : simulation.true_points)
    hypothesis.poses.push_back(pose2(point.x() + 1, point.y(), 0));
  const std::vector<int>& sightings = surveyed.problem.numbers[kSightingList];
  const int rejected = sightings[sightings.size() / 2];
  hypothesis.kept[rejected] = 0;
  fit_and_assess(surveyed, hypothesis);
  const double after_moving = hypothesis.assessment.edges[rejected].most_vagueness();
  fit_and_assess(surveyed, hypothesis);
  EXPECT_NEAR(after_moving / hypothesis.assessment.edges[rejected].most_vagueness(), 1, 0.1);
}

}  // namespace
}  // namespace certipose::internal
