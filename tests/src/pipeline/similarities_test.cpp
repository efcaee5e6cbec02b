#include <gmock/gmock.h>

#include <algorithm>
#include <atomic>
#include <functional>

#include "certipose/simulate.h"
#include "certipose/solve.h"
#include "src/geometry/similarity.h"

namespace certipose {
namespace {

using internal::ScaledTwist;
using internal::Similarity;
using testing::HasSubstr;
using testing::ThrowsMessage;

SimulationOptions monocular(std::size_t poses, std::uint64_t seed) {
  SimulationOptions options;
  options.poses = poses;
  options.seed = seed;
  options.similarities = true;
  options.scale_drift = 1.5 / static_cast<double>(poses);
  return options;
}

Options plain() {
  Options options;
  options.method = Method::kLeastSquares;
  return options;
}

// The graph again, with each edge as `change` leaves it, unless that returns false.
template <int D, typename Change>
PoseGraph<D> rebuilt(const PoseGraph<D>& graph, const Change& change) {
  PoseGraph<D> other;
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    Edge<D> edge = graph.edges()[e];
    EdgeScale<D> scale = graph.edge_scales()[e];
    if (change(e, edge, scale)) other.add_similarity(edge, scale);
  }
  return other;
}

template <int D>
PoseGraph<D> true_edges(const Simulation<D>& scene) {
  return rebuilt(scene.graph,
                 [&](std::size_t e, Edge<D>&, EdgeScale<D>&) { return !scene.is_outlier[e]; });
}

template <int D>
std::vector<Similarity<D>> map_of(const Result<D>& result) {
  std::vector<Similarity<D>> map;
  for (std::size_t i = 0; i < result.keys.size(); ++i)
    map.push_back({result.poses[i], result.scales[i]});
  return map;
}

// Of the largest distance between positions, over the largest from the origin.
template <int D>
double distance(const Result<D>& first, const Result<D>& second) {
  double apart = 0;
  double size = 0;
  for (std::size_t i = 0; i < first.poses.size(); ++i) {
    apart = std::max(apart, (first.poses[i].translation - second.poses[i].translation).norm());
    size = std::max(size, second.poses[i].translation.norm());
  }
  return apart / size;
}

// The documented cost, for keys that run from 0.
template <int D>
double cost_of(const PoseGraph<D>& graph, const std::vector<Similarity<D>>& map,
               const Summary* kept = nullptr) {
  double sum = 0;
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    if (kept != nullptr && !kept->edges[e].kept) continue;
    const Edge<D>& edge = graph.edges()[e];
    const EdgeScale<D>& scale = graph.edge_scales()[e];
    const ScaledTwist<D> error =
        internal::similarity_log(Similarity<D>{edge.measurement, scale.scale}.inverse() *
                                 map[edge.from].inverse() * map[edge.to]);
    const double growth = error[kPoseDof<D>];
    sum += scale.information * growth * growth;
    for (int i = 0; i < kPoseDof<D>; ++i) {
      sum += 2 * scale.coupling[i] * error[i] * growth;
      for (int j = 0; j < kPoseDof<D>; ++j) sum += error[i] * edge.information(i, j) * error[j];
    }
  }
  return sum;
}

// No move along one coordinate gains more than a negligible share of the cost.
template <int D>
void expect_minimum(const PoseGraph<D>& graph, const Result<D>& result, std::size_t stride = 1) {
  const std::vector<Similarity<D>> map = map_of(result);
  const double cost = cost_of(graph, map, &result);
  EXPECT_NEAR(result.certificate.chi_squared->cost, cost, 1e-8 * cost);
  for (std::size_t i = 0; i < map.size(); i += stride) {
    for (int k = 0; k <= kPoseDof<D>; ++k) {
      if ((k < kPoseDof<D> ? graph.fixed_poses().count(i) : graph.fixed_scales().count(i)) > 0)
        continue;
      const auto moved = [&](double step) {
        std::vector<Similarity<D>> other = map;
        other[i] = map[i] * internal::similarity_exp<D>(step * ScaledTwist<D>::Unit(k));
        return cost_of(graph, other, &result);
      };
      const double up = moved(1e-4);
      const double down = moved(-1e-4);
      EXPECT_LT((up - down) * (up - down) / (8 * (up + down - 2 * cost)), 1e-6 * cost)
          << i << " " << k;
    }
  }
}

// A small graph whose information couples the scale with the rest.
template <int D>
PoseGraph<D> coupled_graph(std::uint64_t seed, double outliers = 0) {
  SimulationOptions options{Topology::kErdosRenyi, 8, seed, 1, 0.05, outliers, 0.6};
  options.similarities = true;
  options.scale_noise = 0.05;
  return rebuilt(simulate<D>(options).graph, [](std::size_t e, Edge<D>& edge, EdgeScale<D>& scale) {
    for (const int k : {static_cast<int>(e % D), kPoseDof<D> - 1})
      scale.coupling[k] =
          (e % 2 == 0 ? 0.5 : -0.5) * std::sqrt(scale.information * edge.information(k, k));
    return true;
  });
}

template <int D>
void expect_least_squares() {
  PoseGraph<D> graph = coupled_graph<D>(1);
  const Result<D> result = solve(graph, plain());
  expect_minimum(graph, result);
  EXPECT_EQ(result.scales[0], 1);
  EXPECT_TRUE(result.poses[0].translation.isZero(0));
  EXPECT_EQ(result.termination, Termination::kConverged);

  // One fixed pose and one fixed scale choose the frame and the unit, and more pull on the map.
  graph.fix_pose(3, result.pose(5));
  graph.fix_scale(6, 40);
  const Result<D> moved = solve(graph, plain());
  EXPECT_EQ(moved.pose(3).translation, result.pose(5).translation);
  EXPECT_EQ(moved.scales[6], 40);
  EXPECT_NEAR(moved.certificate.chi_squared->cost / result.certificate.chi_squared->cost, 1, 1e-5);
  graph.fix_pose(6, moved.pose(6));
  EXPECT_THAT([&] { (void)solve(graph); },
              ThrowsMessage<InputError>(HasSubstr("several fixed poses")));
  graph.fix_scale(3, 1.1 * moved.scales[3]);
  const Result<D> strained = solve(graph, plain());
  expect_minimum(graph, strained);
  EXPECT_EQ(strained.scales[3], 1.1 * moved.scales[3]);
  EXPECT_EQ(strained.pose(6).translation, moved.pose(6).translation);
  EXPECT_GT(strained.certificate.chi_squared->cost, moved.certificate.chi_squared->cost + 1);
  EXPECT_LT(strained.certificate.chi_squared->lower_bound, strained.certificate.chi_squared->cost);
}

TEST(Similarities, LeastSquaresMinimisesTheDocumentedCost) {
  expect_least_squares<2>();
  expect_least_squares<3>();
}

// Returns 1 if the map is called doubtful.
template <int D>
int expect_recovery(const SimulationOptions& options) {
  const Simulation<D> scene = simulate<D>(options);
  const Result<D> result = solve(scene.graph);
  std::size_t wrong = 0;
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    wrong += result.edges[e].kept == scene.is_outlier[e] ? 1 : 0;
    if (scene.is_outlier[e] && !result.edges[e].kept) {
      EXPECT_LT(result.edges[e].log_odds, 0);
    }
  }
  EXPECT_LE(wrong, result.edges.size() / 200);
  EXPECT_LT(distance(result, solve(true_edges(scene), plain())), 0.02);
  EXPECT_NEAR(std::log(result.scales.back() / scene.true_scales.rbegin()->second), 0, 0.25);
  return result.verdict == Verdict::kConfident ? 0 : 1;
}

TEST(Similarities, FalseClosuresAreRejectedWhileTheScaleDrifts) {
  int doubtful = 0;
  for (const FalseClosures kind :
       {FalseClosures::kRandom, FalseClosures::kAliased, FalseClosures::kGrouped}) {
    SimulationOptions options = monocular(400, 1 + static_cast<int>(kind));
    options.outlier_share = 0.5;
    options.false_closures = kind;
    doubtful += expect_recovery<2>(options);
    options.robots = 3;
    doubtful += expect_recovery<3>(options);
  }
  EXPECT_LE(doubtful, 1);
}

TEST(Similarities, AClosureWhoseScaleAloneIsFalseIsRejected) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    SimulationOptions options = monocular(400, seed);
    options.false_scale_share = 0.2;
    EXPECT_EQ(expect_recovery<2>(options), 0);
  }
}

TEST(Similarities, AViewGraphNeedsNoOdometry) {
  SimulationOptions options{Topology::kErdosRenyi, 40, 1, 0.1, 0.01, 0.4};
  options.similarities = true;
  EXPECT_EQ(expect_recovery<2>(options) + expect_recovery<3>(options), 0);
}

// Few loops and exact translations leave the scales' error as all that a closure misses by.
TEST(Similarities, TheErrorOfTheScalesPassesForNoFalseTranslation) {
  std::size_t closures = 0;
  std::size_t rejected = 0;
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    SimulationOptions options = monocular(600, seed);
    options.translation_noise = 0.003;
    options.rotation_noise = 0.0005;
    options.scale_noise = 0.04;
    const PoseGraph2 graph =
        rebuilt(simulate<2>(options).graph, [&](std::size_t, Edge<2>& edge, EdgeScale<2>&) {
          const bool closes = edge.to != edge.from + 1;
          closures += closes && edge.to % 30 == 0 ? 1 : 0;
          return !closes || edge.to % 30 == 0;
        });
    rejected += solve(graph).outliers().size();
  }
  EXPECT_GT(closures, 50);
  EXPECT_LE(rejected, closures / 30);
}

TEST(Similarities, EdgesComposedOfStepsAreNoEvidence) {
  SimulationOptions options = monocular(400, 1);
  options.outlier_share = 0.3;
  Simulation<2> scene = simulate<2>(options);
  std::vector<Edge<2>> steps;
  for (const Edge<2>& edge : scene.graph.edges()) {
    if (edge.to == edge.from + 1) steps.push_back(edge);
  }
  for (std::size_t k = 1; k < steps.size(); ++k) {
    scene.graph.add_similarity(
        {steps[k - 1].from, steps[k].to, steps[k - 1].measurement * steps[k].measurement,
         steps[k].information},
        {1, 1e4});
  }
  scene.is_outlier.resize(scene.graph.edges().size());
  const Result<2> result = solve(scene.graph);
  for (std::size_t e = 0; e < result.edges.size(); ++e)
    EXPECT_NE(result.edges[e].kept, scene.is_outlier[e]);
  EXPECT_NEAR(result.noise_scale->odometry_translation, 1, 0.3);
  EXPECT_NEAR(result.noise_scale->odometry_scale, 1, 0.5);
}

TEST(Similarities, TheNoiseIsLearntAndTheMapIsTheOptimumUnderItsWeights) {
  SimulationOptions options = monocular(1000, 2);
  options.scale_drift = 0;
  options.outlier_share = 0.2;
  const PoseGraph2 graph =
      rebuilt(simulate<2>(options).graph, [](std::size_t, Edge<2>& edge, EdgeScale<2>& scale) {
        edge.information(2, 2) /= 1e5;
        scale.information /= edge.to == edge.from + 1 ? 1e4 : 25;
        return true;
      });
  const Result<2> result = solve(graph);
  EXPECT_NEAR(std::log(result.noise_scale->odometry_scale / 0.01), 0, 0.4);
  EXPECT_NEAR(std::log(result.noise_scale->closure_scale / 0.2), 0, 0.4);
  EXPECT_LT(result.edges[0].rotation_factor, 0.1);
  expect_minimum(with_solved_weights(graph, result), result, 333);
}

TEST(Similarities, APlaceholderForTheScalesInformationGivesWayUnlessItIsAskedFor) {
  SimulationOptions simulated = monocular(500, 1);
  simulated.scale_drift = 0;
  const PoseGraph2 honest = simulate<2>(simulated).graph;
  const PoseGraph2 graph = rebuilt(honest, [](std::size_t, Edge<2>&, EdgeScale<2>& scale) {
    scale.information = 1;
    return true;
  });
  const Result<2> best = solve(honest, plain());
  Options options;
  const auto error = [&] {
    const Result<2> result = solve(graph, options);
    expect_minimum(with_solved_weights(graph, result), result, 250);
    return distance(result, best);
  };
  const double learnt = error();
  options.noise_scale.emplace().odometry_scale = 0.01;
  options.noise_scale->closure_scale = 0.01;
  EXPECT_LT(error(), 1e-3);
  options.stated_weights = true;
  EXPECT_GT(error(), 5 * learnt);
}

TEST(Similarities, NeitherUnitsNorThreadsChangeTheMap) {
  SimulationOptions simulated = monocular(300, 4);
  simulated.outlier_share = 0.3;
  PoseGraph3 graph = simulate<3>(simulated).graph;
  Options options;
  options.threads = 1;
  const Result<3> first = solve(graph, options);
  options.threads = 3;
  EXPECT_EQ(solve(graph, options).scales, first.scales);
  graph.fix_scale(0, 1e6);
  Result<3> second = solve(graph, options);
  for (Pose3& pose : second.poses) pose.translation /= 1e6;
  EXPECT_EQ(second.outliers(), first.outliers());
  EXPECT_LT(distance(second, first), 1e-4);
}

// Where the translations say nothing, the bound is that of the whole cost.
template <int D>
void expect_true_bounds() {
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const PoseGraph<D> graph = coupled_graph<D>(seed, seed % 2 == 0 ? 0.3 : 0);
    const ChiSquared proof = *solve(graph, plain()).certificate.chi_squared;
    EXPECT_GT(proof.lower_bound, 0);
    EXPECT_LT(proof.lower_bound, 0.95 * proof.cost);
    EXPECT_EQ(proof.status, Status::kBounded);
  }
  PoseGraph<D> still =
      rebuilt(coupled_graph<D>(1), [](std::size_t, Edge<D>& edge, EdgeScale<D>& scale) {
        edge.measurement.translation.setZero();
        scale.coupling.setZero();
        return true;
      });
  for (const Key key : {1, 2, 4}) {
    const ChiSquared proof = *solve(still, plain()).certificate.chi_squared;
    EXPECT_EQ(proof.status, Status::kOptimal);
    EXPECT_LT(proof.lower_bound, proof.cost);
    still.fix_scale(key, 2);
  }
}

TEST(Similarities, TheBoundIsTrueAndTightWithoutTranslations) {
  expect_true_bounds<2>();
  expect_true_bounds<3>();
}

TEST(Similarities, CertifyJudgesPosesAndScales) {
  const PoseGraph3 graph = coupled_graph<3>(3);
  const Result<3> result = solve(graph, plain());
  std::map<Key, Pose3> poses;
  std::map<Key, double> scales;
  std::vector<Similarity<3>> map = map_of(result);
  map[4].scale *= 1.5;
  for (const Key key : result.keys) {
    poses[key] = map[key].pose;
    scales[key] = map[key].scale;
  }
  const ChiSquared proof = *certify_similarities(graph, poses, scales).chi_squared;
  EXPECT_NEAR(proof.cost / cost_of(graph, map), 1, 1e-9);
  EXPECT_NEAR(proof.best_cost / result.certificate.chi_squared->cost, 1, 1e-5);
  EXPECT_EQ(proof.status, Status::kBounded);
  EXPECT_THAT([&] { (void)certify(graph, poses); },
              ThrowsMessage<InputError>(HasSubstr("certify_similarities")));
  scales[4] = 0;
  EXPECT_THROW((void)certify_similarities(graph, poses, scales), InputError);
  scales.erase(4);
  EXPECT_THROW((void)certify_similarities(graph, poses, scales), InputError);
}

template <int D>
void expect_calibrated_covariances() {
  constexpr int kSeeds = 150;
  double sum = 0;
  for (std::uint64_t seed = 1; seed <= kSeeds; ++seed) {
    SimulationOptions options{Topology::kGrid, 9, seed, 0.3, 0.003};
    options.similarities = true;
    const Simulation<D> scene = simulate<D>(options);
    const Result<D> result = solve(scene.graph, plain());
    const auto covariances = similarity_covariances(scene.graph, result, {0, 8});
    ASSERT_TRUE(covariances[0].isZero(0));
    const Similarity<D> truth{scene.truth.at(0).between(scene.truth.at(8)),
                              scene.true_scales.at(8)};
    ScaledTwist<D> error = internal::similarity_log(map_of(result)[8].between(truth));
    // Gaussian elimination leaves the squared Mahalanobis distance as a sum.
    SimilarityCovariance<D> rest = covariances[1];
    for (int k = 0; k <= kPoseDof<D>; ++k) {
      sum += error[k] * error[k] / rest(k, k);
      for (int i = k + 1; i <= kPoseDof<D>; ++i) {
        error[i] -= rest(i, k) / rest(k, k) * error[k];
        for (int j = k + 1; j <= kPoseDof<D>; ++j)
          rest(i, j) -= rest(i, k) / rest(k, k) * rest(k, j);
      }
    }
  }
  EXPECT_NEAR(sum / kSeeds / (kPoseDof<D> + 1), 1, 0.2);
}

TEST(Similarities, CovariancesMatchTheErrors) {
  expect_calibrated_covariances<2>();
  expect_calibrated_covariances<3>();
  const PoseGraph2 graph = coupled_graph<2>(1);
  EXPECT_THAT([&] { (void)marginal_covariances(graph, solve(graph), {1}); },
              ThrowsMessage<InputError>(HasSubstr("similarity_covariances")));
}

TEST(Similarities, AwkwardGraphsAreSolved) {
  PoseGraph2 graph;
  graph.add_similarity({0, 1, pose2(1, 0, 0.5)}, {2});
  graph.add_similarity({2, 1, pose2(0, 3, 0)}, {4});
  graph.add_similarity({2, 2, Pose2()}, {1});
  graph.add_similarity({10, 11, pose2(1, 0, 0)}, {3});
  graph.add_similarity({11, 12, pose2(1, 0, 0)}, {1, 0});
  graph.add_pose(20);
  for (const Options& options : {Options(), plain()}) {
    const Result<2> result = solve(graph, options);
    EXPECT_EQ(result.component_count, 3);
    EXPECT_NEAR(result.scales[2], 0.5, 1e-9);
    EXPECT_NEAR(result.pose(12).translation.x(), 4, 1e-9);
    EXPECT_EQ(result.certificate.chi_squared->status, Status::kOptimal);
    EXPECT_THAT(result.warnings.front().message, HasSubstr("no information on their scale"));
  }
}

TEST(Similarities, ScalesThatOnlyContradictEachOtherAreDoubted) {
  PoseGraph2 graph;
  const Information<2> information = 1e4 * Information<2>::Identity();
  for (Key i = 0; i < 19; ++i) {
    if (i != 9) graph.add_similarity({i, i + 1, pose2(1, 0, 0), information}, {1, 1e4});
  }
  for (const double scale : {1.0, 2.0})
    graph.add_similarity({9, 10, pose2(1, 0, 0), information, EdgeKind::kClosure}, {scale, 1e4});
  const Result<2> result = solve(graph);
  EXPECT_EQ(result.component_count, 1);
  EXPECT_EQ(result.verdict, Verdict::kDoubtful);
}

TEST(Similarities, ACancelledSolveReturnsAWholeMapAndSaysSo) {
  SimulationOptions simulated = monocular(200, 1);
  simulated.outlier_share = 0.3;
  const PoseGraph2 graph = simulate<2>(simulated).graph;
  std::atomic<bool> cancel{false};
  Options options;
  options.cancel = &cancel;
  int left = 0;
  options.progress = [&](const Progress&) { cancel = cancel || --left < 0; };
  for (int reports = 0; reports < 12; ++reports) {
    left = reports;
    cancel = false;
    const Result<2> result = solve(graph, options);
    EXPECT_EQ(result.termination, Termination::kCancelled);
    EXPECT_EQ(result.scales.size(), 200);
    EXPECT_LE(result.certificate.chi_squared->lower_bound, result.certificate.chi_squared->cost);
    if (reports < 4) {
      EXPECT_EQ(result.verdict, Verdict::kDoubtful);
    }
  }
}

TEST(Similarities, UnsupportedMixturesAreRefusedByName) {
  using Change = std::function<void(PoseGraph2&, Options&)>;
  const std::map<std::string, Change> changes{
      {"priors", [](PoseGraph2& graph, Options&) { graph.add_prior({}); }},
      {"points",
       [](PoseGraph2& graph, Options&) {
         graph.add_sighting({0, 99});
       }},
      {"directions", [](PoseGraph2& graph, Options&) { graph.add_direction({}); }},
      {"ranges",
       [](PoseGraph2& graph, Options&) {
         graph.add_range({0, 1, 1});
       }},
      {"alternatives",
       [](PoseGraph2& graph, Options&) {
         graph.add_alternative(0, {0, 1, {}});
       }},
      {"this method", [](PoseGraph2&, Options& options) { options.method = Method::kL1TwoStage; }},
      {"rotations only", [](PoseGraph2&, Options& options) { options.rotations_only = true; }},
      {"prices", [](PoseGraph2&, Options& options) { options.prove_rejections = true; }},
      {"all edges measure a scale",
       [](PoseGraph2& graph, Options&) {
         graph.add_edge({0, 1, {}});
       }},
      {"no edge measures one", [](PoseGraph2& graph, Options&) {
         graph = {};
         graph.add_edge({0, 1, {}});
         graph.fix_scale(0, 2);
       }}};
  for (const auto& change : changes) {
    PoseGraph2 graph = coupled_graph<2>(1);
    Options options;
    const auto attempt = [&] {
      change.second(graph, options);
      (void)solve(graph, options);
    };
    EXPECT_THAT(attempt, ThrowsMessage<InputError>(HasSubstr(change.first)));
  }
}

}  // namespace
}  // namespace certipose
