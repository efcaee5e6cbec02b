#include <gtest/gtest.h>

#include "src/pipeline/default_method.h"
#include "src/pipeline/pose_numbering.h"
#include "tests/src/pipeline/small_graphs.h"

namespace certipose::test {
namespace {

// The default method's result if it rejected just what `all` has beyond `kept`, in each list.
template <int D>
Result<D> result_keeping(const PoseGraph<D>& kept, const PoseGraph<D>& all, const PoseMap<D>& start,
                         Options options) {
  options.threads = 1;
  internal::RunControl run(options);
  const internal::Problem<D> problem = internal::make_problem(all, options);
  internal::Selection<D> selection;
  selection.kept.assign(problem.graph.size(), 1);
  selection.log_odds.assign(problem.graph.size(), 0);
  selection.poses = internal::GivenPoses<D>(all, problem, start).numbered();
  const auto reject = [&](const std::vector<int>& numbers, std::size_t first) {
    for (std::size_t k = first; k < numbers.size(); ++k) selection.kept[numbers[k]] = 0;
  };
  reject(problem.numbers[internal::kEdgeList], kept.edges().size());
  reject(problem.numbers[internal::kPriorList], kept.priors().size());
  reject(problem.numbers[internal::kSightingList], kept.sightings().size());
  reject(problem.numbers[internal::kDirectionList], kept.directions().size());
  reject(problem.numbers[internal::kRangeList], kept.ranges().size());
  return internal::certified_result(all, problem, selection, run);
}

// Returns the prices as shares of what the cheapest poses that are found make the measurements
// cost.
template <int D>
std::vector<double> shares_of_true_prices(Flaw flaw) {
  std::mt19937_64 random(static_cast<int>(flaw));
  Options options;
  options.prove_rejections = true;
  std::vector<double> shares;
  for (unsigned trial = 0; trial < 80; ++trial) {
    SCOPED_TRACE(testing::Message() << D << "D, trial " << trial);
    const unsigned kind = trial % 5;
    SmallWorld<D> world(trial % 3 == 0 ? 0.3 : 0.03, flaw, random);
    PoseGraph<D> kept = world.graph(trial % 32 | (kind == 1 ? 1 : 0));
    world.truth[kSmallPoses] = random_pose<D>(random, 1, 2);
    Edge<D> tail = world.edge(3, kSmallPoses);
    // A bridge, which may leave its far end free to slide or to turn.
    if (trial % 7 == 1) tail.information = isotropic<D>(0, 2);
    if (trial % 7 == 2) tail.information = isotropic<D>(1, 0);
    kept.add_edge(tail);
    if (trial % 11 == 0) kept.fix_pose(2, world.truth.at(2));

    PoseGraph<D> all = kept;
    world.set_noise(trial % 2 == 0 ? 2 : 0.5);
    const Key key = 2 + random() % 3;
    if (kind == 0) all.add_edge(trial % 4 < 2 ? world.edge(0, key) : world.edge(key, 0));
    if (kind == 1) all.add_sighting(world.sighting(key));
    if (kind == 2 || kind == 3) all.add_prior(world.position(key, kind == 2 ? D : 2));
    if (kind == 4) all.add_direction(world.direction(key));
    const Result<D> result = result_keeping(kept, all, world.truth, options);
    const Decision& decision = (kind == 0   ? result.edges
                                : kind == 1 ? result.sightings
                                : kind == 4 ? result.directions
                                            : result.priors)
                                   .back();
    EXPECT_FALSE(result.edges[0].price);
    EXPECT_GE(decision.price.value_or(-1), 0);

    PoseMap<D> best;
    (void)certify(all, world.truth, {}, best);
    const auto cost = [&](const PoseMap<D>& poses) { return stated_cost(all, poses); };
    const double least =
        all.fixed_poses().empty() ? random_search(best, 0, 1, random, cost) : cost(best);
    const double rise = least - result.certificate.chi_squared->best_cost;
    if (*decision.price > 0) {
      EXPECT_LE(*decision.price, rise);
    }
    if (rise > 1e-3) shares.push_back(*decision.price / rise);
  }
  std::sort(shares.begin(), shares.end());
  return shares;
}

TEST(Prices, NeverExceedWhatLettingAMeasurementInCosts) {
  for (const std::vector<double>& shares :
       {shares_of_true_prices<2>(Flaw::kNone), shares_of_true_prices<3>(Flaw::kNone)}) {
    EXPECT_GT(shares[shares.size() / 2], 0.1);
    EXPECT_GT(shares.back(), 0.5);
  }
  EXPECT_GT(shares_of_true_prices<2>(Flaw::kSingular).back(), 0.1);
  EXPECT_GT(shares_of_true_prices<3>(Flaw::kSingular).back(), 0.1);
}

// The range is too long or too short, from a pose or from a point. Every other graph keeps ranges.
template <int D>
double greatest_share_of_a_ranges_price() {
  std::mt19937_64 random(D);
  Options options;
  options.prove_rejections = true;
  double greatest = 0;
  for (unsigned trial = 0; trial < 32; ++trial) {
    SmallWorld<D> world(0.03, Flaw::kNone, random);
    PoseGraph<D> kept = world.graph(trial | 1);
    if (trial % 2 == 0) add_beacons(0.03, random, world.truth, kept);
    PoseGraph<D> all = kept;
    Range<D> range{trial % 3 == 0 ? kSmallPoint : 0, 2};
    range.to_lever[0] = 0.2;
    range.distance = range_length(range, world.truth) * (trial % 5 < 2 ? 0.3 : 2);
    all.add_range(range);
    const Result<D> result = result_keeping(kept, all, world.truth, options);
    PoseMap<D> best;
    const double rise = certify(all, world.truth, {}, best).chi_squared->best_cost -
                        result.certificate.chi_squared->best_cost;
    EXPECT_LE(*result.ranges.back().price, rise) << D << "D, trial " << trial;
    greatest = std::max(greatest, *result.ranges.back().price / rise);
  }
  return greatest;
}

TEST(Prices, NeverExceedWhatLettingARangeInCosts) {
  EXPECT_GT(greatest_share_of_a_ranges_price<2>(), 0.3);
  EXPECT_GT(greatest_share_of_a_ranges_price<3>(), 0.3);
}

// Two springs in series, with nothing to turn.
TEST(Prices, AreExactWhereTheProblemIsLinear) {
  PoseGraph2 kept;
  kept.add_edge({0, 1, {}, isotropic<2>(2, 1)});
  PoseGraph2 all = kept;
  all.add_edge({0, 1, pose2(3, 4, 0), isotropic<2>(1, 1)});
  all.add_edge({1, 7, pose2(3, 4, 0)});
  Options options;
  options.prove_rejections = true;
  options.error_bar_margin = 9;
  const Result<2> result = result_keeping(kept, all, {{0, {}}, {1, {}}, {7, {}}}, options);
  EXPECT_NEAR(*result.edges[1].price, 25 / (1 + 0.25) - 1e-3, 1e-3);
  EXPECT_EQ(*result.edges[2].price, 0);
  EXPECT_NEAR(result.error_bars[0], 0, 1e-12);
  EXPECT_NEAR(result.error_bars[1], 1.5 + 1e-4, 1e-4);
}

// Returns the furthest that a search pushes a position, as a share of its error bar.
template <int D>
std::vector<double> shares_of_error_bars() {
  std::mt19937_64 random(5);
  std::vector<double> shares;
  for (unsigned extras = 0; extras < 32; ++extras) {
    SmallWorld<D> world(extras % 3 == 0 ? 0.3 : 0.03, Flaw::kNone, random);
    const PoseGraph<D> graph = world.graph(extras);
    Options options;
    options.error_bar_margin = extras % 2 == 0 ? 0.1 : 5;
    options.refine = extras % 5 != 0;
    const Result<D> result = result_keeping(graph, graph, world.truth, options);
    const PoseMap<D> returned = with_points(result);
    const double limit = result.certificate.chi_squared->best_cost + *options.error_bar_margin;
    const Key key = (extras & 1) != 0 ? kSmallPoint : 2;
    const double bar = key == kSmallPoint ? result.point_error_bars[0] : result.error_bars[key];
    if (std::isinf(bar)) continue;

    // The position is pulled away ever harder, and the cost holds it back.
    PoseMap<D> poses = returned;
    double furthest = 0;
    for (int round = 0; round < 4; ++round) {
      const double pull = *options.error_bar_margin / bar * (1 + round);
      random_search(poses, graph.priors().empty() ? 1 : 0, bar, random,
                    [&](const PoseMap<D>& trial) {
                      const double distance =
                          (trial.at(key).translation - returned.at(key).translation).norm();
                      const double cost = stated_cost(graph, trial);
                      if (cost <= limit) furthest = std::max(furthest, distance);
                      return cost - pull * distance;
                    });
    }
    EXPECT_LE(furthest, bar) << D << "D, extras " << extras;
    shares.push_back(furthest / bar);
  }
  std::sort(shares.begin(), shares.end());
  return shares;
}

TEST(ErrorBars, HoldEveryMapWithinTheMargin) {
  for (const std::vector<double>& shares : {shares_of_error_bars<2>(), shares_of_error_bars<3>()}) {
    ASSERT_GT(shares.size(), 15);               // of 32
    EXPECT_GT(shares[shares.size() / 2], 0.2);  // so that the search puts them to the test
  }
}

TEST(Prices, PutGrossClosuresBeyondTheGateOnAnyNumberOfThreads) {
  const Simulation<3> simulation = simulate<3>(scene(Topology::kManhattan, 300, 0.3));
  Options options;
  options.noise_scale = NoiseScale();
  options.prove_rejections = true;
  options.error_bar_margin = 10;
  options.threads = 1;
  const Result<3> result = solve(simulation.graph, options);
  options.threads = 2;
  const Result<3> other = solve(simulation.graph, options);
  std::size_t beyond = 0;
  for (const std::size_t e : result.outliers()) {
    beyond += *result.edges[e].price > 16.81 ? 1 : 0;
    EXPECT_EQ(result.edges[e].price, other.edges[e].price);
  }
  EXPECT_GT(beyond, result.outliers().size() * 9 / 10);
  EXPECT_EQ(result.error_bars, other.error_bars);

  options.error_bar_margin = -1;
  EXPECT_THROW((void)solve(simulation.graph, options), InputError);
}

}  // namespace
}  // namespace certipose::test
