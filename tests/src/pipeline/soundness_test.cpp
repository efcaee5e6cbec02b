#include <gtest/gtest.h>

#include "src/pipeline/edge_noise.h"
#include "tests/src/pipeline/small_graphs.h"

namespace certipose::test {
namespace {

// The graph with the information that the cost is said to have.
template <int D>
PoseGraph<D> as_repaired(const PoseGraph<D>& graph) {
  const auto repair = [](auto item) {
    constexpr int kSize = decltype(item.information)::RowsAtCompileTime;
    Information<D> whole = Information<D>::Zero();
    whole.template topLeftCorner<kSize, kSize>() = item.information;
    item.information =
        internal::CostInformation<D>(whole).whole.template topLeftCorner<kSize, kSize>();
    return item;
  };
  PoseGraph<D> repaired;
  for (const Edge<D>& edge : graph.edges()) repaired.add_edge(repair(edge));
  for (const Prior<D>& prior : graph.priors()) repaired.add_prior(repair(prior));
  for (const Sighting<D>& sighting : graph.sightings()) repaired.add_sighting(repair(sighting));
  for (const Direction<D>& direction : graph.directions()) {
    Direction<D> own = D == 2 ? direction : repair(direction);
    if constexpr (D == 2) {
      const Matrix<2, 1> across = internal::swing(own.seen);
      if (across.dot(own.information * across) < 0) own.information *= -1;
    }
    repaired.add_direction(own);
  }
  return repaired;
}

// Returns how many optima were proven under g2o's cost and under GTSAM's.
template <int D>
std::pair<int, int> count_proofs_under(Flaw flaw) {
  std::mt19937_64 random(static_cast<int>(flaw));
  Options options;
  options.prove_logarithmic = true;
  options.threads = 1;
  std::pair<int, int> proven;
  for (unsigned extras = 0; extras < 32; ++extras) {
    SCOPED_TRACE(testing::Message()
                 << D << "D, flaw " << static_cast<int>(flaw) << ", extras " << extras);
    SmallWorld<D> world(extras % 3 == 0 ? 0.5 : 0.05, flaw, random);
    const PoseGraph<D> graph = world.graph(extras);
    const PoseGraph<D> stated = flaw == Flaw::kSingular ? graph : as_repaired(graph);
    PoseMap<D> start = world.truth;
    for (auto& entry : start) entry.second = entry.second * random_pose<D>(random, 1, extras % 2);
    PoseMap<D> best;
    const Certificate certificate = certify(graph, start, options, best);
    for (const bool logarithmic : {false, true}) {
      const ChiSquared& proof = logarithmic ? *certificate.logarithmic : *certificate.chi_squared;
      const auto cost = [&](const PoseMap<D>& poses) {
        return stated_cost(stated, poses, logarithmic);
      };
      EXPECT_NEAR(proof.cost / cost(start), 1, 1e-9);
      EXPECT_LE(proof.best_cost, cost(best) * (1 + 1e-9));
      EXPECT_LE(proof.lower_bound, proof.best_cost);
      for (PoseMap<D> poses : {start, best})
        EXPECT_LE(proof.lower_bound, random_search(poses, 0, 1, random, cost));
      (logarithmic ? proven.second : proven.first) +=
          proof.best_cost <= 1.001 * proof.lower_bound ? 1 : 0;
    }
  }
  return proven;
}

TEST(Soundness, NoBoundBeatsBruteForceOnAnyKindWithAnyInformation) {
  for (const Flaw flaw : {Flaw::kNone, Flaw::kSingular, Flaw::kSixDigits, Flaw::kIndefinite}) {
    for (const auto& [g2o, gtsam] : {count_proofs_under<2>(flaw), count_proofs_under<3>(flaw)}) {
      EXPECT_GT(g2o, flaw == Flaw::kNone ? 15 : 0);  // of 32
      // The logarithm has no minorant where the information on translation is singular.
      EXPECT_GE(gtsam, flaw == Flaw::kNone ? 16 : 0);
    }
  }
}

Pose3 placed(double x, double y, double z) { return {Matrix<3, 3>::Identity(), {x, y, z}}; }

TEST(Soundness, ARepairGivesAFixWithNoHeightNone) {
  const PoseMap<3> poses{{0, {}}, {1, placed(10, 0, 100.001)}, {2, placed(20, 5, 200.001)}};
  PoseGraph3 graph;
  for (const Key key : {0, 1})
    graph.add_edge({key, key + 1, poses.at(key).between(poses.at(key + 1)), isotropic<3>(10, 10)});
  Matrix<3, 3> information;
  information << 0.333333, 0.471405, 0, 0.471405, 0.666667, 0, 0, 0, 0;
  for (const auto& [key, pose] : poses) {
    const Matrix<3, 1> fix(pose.translation.x(), pose.translation.y(),
                           100.0 * static_cast<double>(key * key));
    graph.add_prior(position_prior<3>(key, fix, information));
  }
  const ChiSquared proof = *certify(graph, poses).chi_squared;
  EXPECT_LT(proof.cost, 1e-20);
  EXPECT_LE(proof.lower_bound, proof.cost);
}

Certificate certify_upside_down(const Matrix<3, 1>& information) {
  const Pose3 flipped{Matrix<3, 1>(1, -1, -1).asDiagonal()};
  PoseGraph3 graph;
  graph.add_edge({0, 1, placed(1, 0, 0), isotropic<3>(10, 10)});
  graph.add_direction({0, {0, 0, 1}, {0, 0, 1}, information.asDiagonal()});
  return certify(graph, {{0, flipped}, {1, flipped * placed(1, 0, 0)}});
}

TEST(Soundness, ADirectionCountsHoweverWeakAndAlongWhicheverAxis) {
  const ChiSquared along = *certify_upside_down({0, 0, 100}).chi_squared;
  EXPECT_NEAR(along.cost, 400, 1e-9);
  EXPECT_EQ(along.status, Status::kBounded);
  EXPECT_EQ(along.lower_bound, 0);
  const Certificate weak = certify_upside_down({1e-13, 1e-13, 1e-13});
  EXPECT_EQ(weak.status, Status::kBounded);
  EXPECT_EQ(weak.chi_squared->status, Status::kBounded);
}

TEST(Soundness, InformationThatRoundingMakesIndefiniteEarnsNoNegativeCost) {
  PoseGraph2 graph;
  for (const double x : {1.0, 1.1}) graph.add_edge({0, 1, pose2(x, 0, 0)});
  Information<2> information = Information<2>::Identity();
  information(0, 1) = information(1, 0) = 1 + 5e-13;
  graph.add_edge({1, 2, {}, information});
  EXPECT_THROW((void)certify(graph, {{0, {}}, {1, pose2(2, 0, 0)}, {2, pose2(3000002, -3e6, 0)}}),
               InputError);
  EXPECT_EQ(certify(graph, {{0, {}}, {1, pose2(1.05, 0, 0)}, {2, pose2(2.05, -1, 0)}})
                .chi_squared->status,
            Status::kOptimal);
}

TEST(Soundness, ACostThatJumpsAtHalfATurnIsNotJudgedThere) {
  Information<2> information = Information<2>::Identity();
  const auto judge = [&] {
    PoseGraph2 graph;
    graph.add_edge({0, 1, pose2(1, 0, 0)});
    graph.add_edge({1, 1, pose2(1, 0, -internal::kPi), information});
    return *certify(graph, {{0, {}}, {1, pose2(1, 0, 0)}}).chi_squared;
  };
  EXPECT_EQ(judge().status, Status::kOptimal);
  information(0, 2) = information(2, 0) = 0.5;
  EXPECT_THROW((void)judge(), InputError);
}

TEST(Soundness, ACostThatUnderflowsIsNotOptimal) {
  PoseGraph2 graph;
  graph.add_edge({0, 1, pose2(1, 0, 0), 1e-300 * Information<2>::Identity()});
  graph.add_edge({1, 2, pose2(0, 0, 0), 1e-300 * Information<2>::Identity()});
  const Certificate certificate =
      certify(graph, {{0, {}}, {1, pose2(1, 0, 0)}, {2, pose2(1, 1e-13, 0)}});
  EXPECT_EQ(certificate.status, Status::kBounded);
  EXPECT_EQ(certificate.chi_squared->status, Status::kBounded);
  EXPECT_EQ(certificate.chi_squared->lower_bound, 0);
}

}  // namespace
}  // namespace certipose::test
