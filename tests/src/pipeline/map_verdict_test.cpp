#include "src/pipeline/map_verdict.h"

#include <gmock/gmock.h>

namespace certipose::internal {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

// Each list is out of the order of its poses, so that positions are not the solvers' numbers.
PoseGraph2 graph_of_every_kind() {
  PoseGraph2 graph;
  for (const Key key : {3, 1, 2, 0}) {
    graph.add_edge({key, key + 1, {}});
    graph.add_prior({key, {}});
    graph.add_sighting({key, 9});
    graph.add_direction({key});
  }
  graph.add_edge({2, 2, {}});
  graph.add_alternative(graph.add_edge({0, 3, {}}), {0, 4, {}});
  return graph;
}

TEST(MapVerdict, NamesEveryKindOfMeasurementByItsPosition) {
  const Problem<2> problem = make_problem(graph_of_every_kind(), {});
  const std::vector<int> named{problem.numbers[kDirectionList][2], problem.numbers[kPriorList][3],
                               problem.numbers[kPriorList][0], problem.numbers[kSightingList][1],
                               problem.numbers[kEdgeList][3]};
  Misgivings misgivings;
  misgivings.judged = true;
  misgivings.doubts.push_back({DoubtCause::kRivalMap, "", "", {named.begin(), named.end()}});
  misgivings.rivals.emplace_back().edges = named;
  misgivings.rivals.emplace_back().edges = {problem.alternatives.at(5)[1]};
  Result<2> result;
  add_verdict(problem, misgivings, result);

  const auto expect_named = [](const auto& finding) {
    EXPECT_THAT(finding.edges, ElementsAre(3));
    EXPECT_THAT(finding.priors, ElementsAre(0, 3));
    EXPECT_THAT(finding.sightings, ElementsAre(1));
    EXPECT_THAT(finding.directions, ElementsAre(2));
  };
  expect_named(result.doubts.at(0));
  expect_named(result.ambiguities.at(0));
  EXPECT_THAT(result.ambiguities.at(1).edges, ElementsAre(5));
  EXPECT_THAT(result.ambiguities.at(1).priors, IsEmpty());
  EXPECT_EQ(result.verdict, Verdict::kDoubtful);
}

}  // namespace
}  // namespace certipose::internal
