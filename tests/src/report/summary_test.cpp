// The summary, of results that are made up so that each figure is known.
#include <gmock/gmock.h>

#include "certipose/report.h"

namespace certipose {
namespace {

using testing::HasSubstr;
using testing::Not;

// A ring of five poses, and three closures that were rejected. The redundancy is 3.
class Ring : public testing::Test {
 protected:
  Ring() {
    for (Key i = 0; i < 5; ++i) {
      graph.add_edge(
          {10 * i, 10 * ((i + 1) % 5), {}, Information<2>::Identity(), EdgeKind::kOdometry});
      result.keys.push_back(10 * i);
    }
    for (int k = 0; k < 3; ++k) graph.add_edge({0, 20, {}});
    result.poses.resize(5);
    result.edges.resize(5);
    result.edges.resize(8, {false, true, 3.21});
    result.component_count = 1;
    result.verdict = Verdict::kConfident;
    result.certificate.chi_squared = ChiSquared{"the problem", Status::kOptimal, 6, 5.999, 6};
  }

  PoseGraph2 graph;
  Result<2> result;
};

TEST_F(Ring, TakesFourLines) {
  EXPECT_EQ(summary(graph, result),
            "The map is likely right: no cause for doubt was found.\n"
            "Solved 5 poses and 8 edges in 2D.\n"
            "Rejected 3 of 8 edges (3 closures, 0 odometry).\n"
            "Proven optimal over the kept measurements: chi-squared is 6, and no poses cost less "
            "than 5.999.\n");
  EXPECT_THAT(summary(graph, result, {true}), HasSubstr("Problem: the problem.\n"));
  graph.add_edge({0, 20, {}});
  EXPECT_THROW((void)summary(graph, result), InputError);
}

// The variance is 6 / 3, so the gate lies at 22.69.
TEST_F(Ring, CountsThePricesBeyondTheGate) {
  result.edges[5].price = 22.6;
  result.edges[6].price = 22.8;
  result.edges[7].price = 0;
  EXPECT_THAT(summary(graph, result),
              HasSubstr("99% gate: 1 of 3 rejections. Each price is for one measurement alone"));
}

TEST_F(Ring, GivesTheErrorBarsAndGtsamsCost) {
  result.error_bars = {0, 0.5, 1.25, std::numeric_limits<double>::infinity(), 0.25};
  result.certificate.logarithmic = ChiSquared{"", Status::kBounded, 8, 1, 6};
  const std::string text = summary(graph, result);
  EXPECT_THAT(text,
              HasSubstr("0.5 in the median, and at most 1.2. None is proven for 1 position."));
  EXPECT_THAT(text, HasSubstr("Not proven optimal over the kept measurements under GTSAM's cost"));
}

TEST_F(Ring, ADoubtGivesIdsLinesAndItsEffect) {
  graph.add_prior({30, {}});
  result.priors.resize(1);
  result.verdict = Verdict::kDoubtful;
  result.doubts = {{DoubtCause::kRivalMap, "there is another map", "look", {6}, {0}}};
  result.ambiguities = {{1, {5}, 0.5, std::vector<double>(10, 70)},
                        {1, {6}, 0.1, {0, 0, 0, 0, 15, 20, 0, 0, 0, 0}, {0}}};
  GraphFile file;
  file.edge_origins.assign(8, {0, 17});
  file.prior_origins = {{1, 4}};
  EXPECT_THAT(summary(graph, result, {false, &file, {"a.g2o", "b.g2o"}}),
              HasSubstr("  Doubt: there is another map. It moves poses by up to 25.\n"
                        "    It concerns edge 6 (0 to 20, a.g2o:17, rejected, off by 3.2), prior 0 "
                        "(on 30, b.g2o:4, kept).\n"
                        "    Advice: look.\n"));
  EXPECT_THAT(summary(result), HasSubstr("edge 6 (rejected, off by 3.2), prior 0 (kept)."));
}

TEST_F(Ring, IsNotCalledRightWhereNothingIsChecked) {
  for (Decision& decision : result.edges) decision = {true, false};
  EXPECT_THAT(summary(result), Not(HasSubstr("likely right")));
  result.edges[0].checked = true;
  EXPECT_THAT(summary(result), HasSubstr("nothing checks 7 of its 8 edges"));
}

}  // namespace
}  // namespace certipose
