// What is learnt and reported from evidence that the test makes up.
#include <gtest/gtest.h>

#include "solvers/selection/search/challenge.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

class Odds : public testing::Test {
 protected:
  Odds()
      : problem(make_problem(simulate<2>(test::scene(Topology::kManhattan, 2000, 0.5)).graph, {})),
        run(Options()),
        witnesses(problem.graph, run.pool()),
        model(witnesses, run) {
    for (int k = 0; k < model.survey.runs.size(); ++k) {
      if (!model.is_odometry(k) && model.survey.runs.members(k).size() == 1) lone.push_back(k);
    }
    unchecked.edges.resize(model.graph().size());
    unchecked.runs.resize(model.survey.runs.size());
  }

  [[nodiscard]] Evidence evidence(float leverage, float distance) const {
    Evidence made;
    made.checked = true;
    made.dimensions = 3;
    made.leverage = leverage;
    made.distance = distance;
    made.if_gross = -10;
    model.noise.density.weigh(made);
    return made;
  }

  Problem<2> problem;
  RunControl run;
  Witnesses<2> witnesses;
  EdgeModel<2> model;
  std::vector<int> lone;  // the runs of one closure
  Assessment unchecked;
};

TEST_F(Odds, OnlyPlainlyVaguePredictionsTeachADrift) {
  const auto drifts_after = [&](float leverage) {
    Assessment assessment = unchecked;
    for (const int k : lone) assessment.runs[k] = evidence(leverage, 15);
    model.learn_odds(assessment, run.pool());
    const ErrorDensity& density = model.noise.density;
    return density.log_if_true(evidence(3, 400)) > density.log_if_true(evidence(0, 400));
  };
  EXPECT_FALSE(drifts_after(1.1F));
  EXPECT_TRUE(drifts_after(3));
}

TEST_F(Odds, RunsThatAPartOfTheMapCannotCheckKeepTheirLowRate) {
  Assessment whole = unchecked;
  for (const int k : lone) whole.runs[k] = evidence(5, 1e4);
  whole.runs[lone[0]] = evidence(5, 3);
  model.rates.learn(model.survey.runs, unchecked, &whole);
  EXPECT_LT(model.rates.log_odds(lone[0]), -3);
  EXPECT_GT(model.rates.log_odds(lone[1]), 0);
  model.rates.learn(model.survey.runs, unchecked);
  EXPECT_GT(model.rates.log_odds(lone[0]), 0);
}

TEST_F(Odds, ACloseCallOfNoLeverageIsARivalOnlyIfItMissesWidely) {
  for (const float distance : {30.0F, 3000.0F}) {
    Hypothesis<2> best{EdgeFlags(model.graph().size(), 1), Poses<2>(model.graph().poses), unchecked,
                       std::vector<double>(model.graph().size())};
    best.assessment.runs[lone[0]] = evidence(0.1F, distance);
    best.assessment.runs[lone[0]].log_ratio = static_cast<float>(-model.rates.log_odds(lone[0]));
    const std::vector<int> call{model.survey.runs.members(lone[0]).middle()};
    const std::vector<Rival<2>> rivals = challenge(model, run, best);
    EXPECT_EQ(!rivals.empty() && rivals.front().edges == call, distance > 400);
  }
}

}  // namespace
}  // namespace certipose::internal
