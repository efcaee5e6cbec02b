// .pyfg files, and g2o's records of ranges.
#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

constexpr Key kA = Key{'A'} << 56;
constexpr Key kB = Key{'B'} << 56;
constexpr Key kL = Key{'L'} << 56;

const std::string kPyfgStep = "EDGE_SE2 0.5 A0 A1 1 2 0.25 4 1 0 2 0.5 1\n";

template <int N>
void expect_inverse(const Matrix<N, N>& information, const Matrix<N, N>& covariance) {
  EXPECT_LT((information.lazyProduct(covariance) - Matrix<N, N>::Identity()).norm(), 1e-12);
}

TEST(Pyfg, PlanarRecordsHoldSymbolsAndCovariances) {
  const GraphFile file = read_text("VERTEX_SE2 0.0 A0 7 8 0\nVERTEX_XY L3 5 6\n" + kPyfgStep +
                                   "EDGE_SE2 1 A1 B0 1 0 0 1 0 0 1 0 1\n"
                                   "VERTEX_SE2:PRIOR 0 A0 1 2 0 4 0 0 4 0 0.25\n"
                                   "VERTEX_XY:PRIOR 0 L3 3 4 0.5 0 0.25\n"
                                   "EDGE_SE2_XY 2 B0 L3 1 -1 0.5 0 0.125\n"
                                   "EDGE_RANGE 2 A1 L12 9.5 0.25\nEDGE_RANGE 2 B0 A0 3 2\n");
  const auto& graph = std::get<PoseGraph2>(file.graph);
  EXPECT_TRUE(file.warnings.empty());
  EXPECT_EQ(graph.keys(), (std::vector<Key>{kA, kA + 1, kB}));
  EXPECT_EQ(graph.point_keys(), (std::vector<Key>{kL + 3, kL + 12}));
  EXPECT_EQ(std::get<0>(file.vertices).at(kA).translation.y(), 8);
  EXPECT_LT(distance(graph.edge(0).measurement, pose2(1, 2, 0.25)), 1e-15);
  Matrix<3, 3> covariance;
  covariance << 4, 1, 0, 1, 2, 0.5, 0, 0.5, 1;
  expect_inverse(graph.edge(0).information, covariance);
  EXPECT_EQ(graph.edge(0).kind, EdgeKind::kByKeys);
  EXPECT_EQ(graph.edge(1).kind, EdgeKind::kClosure);
  EXPECT_EQ(graph.priors().at(0).information.diagonal(), (Matrix<3, 1>(0.25, 0.25, 4)));
  EXPECT_EQ(graph.priors().at(1).information.diagonal(), (Matrix<3, 1>(2, 4, 0)));
  EXPECT_EQ(graph.sightings().at(0).information.diagonal(), (Matrix<2, 1>(2, 8)));
  ASSERT_EQ(graph.ranges().size(), 2);
  EXPECT_EQ(graph.ranges()[0].to, kL + 12);
  EXPECT_EQ(graph.ranges()[0].distance, 9.5);
  EXPECT_EQ(graph.ranges()[0].information, 4);
  EXPECT_EQ(graph.ranges()[1].from, kB);
  EXPECT_EQ(file.range_origins.at(1).line, 9);
}

TEST(Pyfg, SpatialCovariancesAreOverAnglesUnderBothConventions) {
  const std::string value = " 1 2 3 0 0 0.6 0.8 9 1 0 0 0 2 8 0 0 0 0 7 0 0 0 6 0 0 5 1 4\n";
  Matrix<6, 6> covariance = Matrix<6, 1>(9, 8, 7, 6, 5, 4).asDiagonal();
  covariance(0, 1) = covariance(1, 0) = covariance(4, 5) = covariance(5, 4) = 1;
  covariance(0, 5) = covariance(5, 0) = 2;
  for (const Convention convention : {Convention::kG2o, Convention::kGtsam}) {
    const PoseGraph3 graph = graph_of<3>(
        "EDGE_SE3:QUAT 0 A0 A1" + value + "VERTEX_SE3:QUAT:PRIOR 0 A0" + value +
            "VERTEX_XYZ L0 1 1 1\nVERTEX_XYZ:PRIOR 0 L0 1 2 3 1 0 0 2 0 4\n"
            "EDGE_SE3_XYZ 0 A1 L0 4 5 6 1 0 0 2 0 4\nVERTEX_SE3:QUAT 0 A2 0 0 0 0 0 0 1\n",
        {convention});
    expect_inverse(graph.edge(0).information, covariance);
    expect_inverse(graph.priors().at(0).information, covariance);
    EXPECT_NEAR(graph.edge(0).measurement.rotation(1, 0), 0.96, 1e-15);
    EXPECT_EQ(graph.priors().at(1).information(2, 2), 0.25);
    EXPECT_EQ(graph.sightings().at(0).position.z(), 6);
    EXPECT_EQ(graph.keys().size(), 3);
  }
}

TEST(Pyfg, ARobotMayHaveTheLetterOfLandmarks) {
  const PoseGraph2 graph =
      graph_of<2>("EDGE_RANGE 0 L0 L7 1 1\nEDGE_SE2 0 L0 L1 1 0 0 1 0 0 1 0 1\n");
  EXPECT_EQ(graph.point_keys(), std::vector<Key>{kL + 7});
}

TEST(Pyfg, NeitherFormatIsTakenForTheOther) {
  expect_refusal(kPyfgStep + kPlanarEdge, 2, "began as .pyfg");
  expect_refusal(kPyfgStep + "VERTEX_XY:PRIOR 0 3 3 4 1 0 1\n", 2, "began as .pyfg");
  expect_refusal(kPlanarEdge + kPyfgStep, 2, "began as g2o");
  expect_refusal(kPlanarEdge + "VERTEX_XY:PRIOR 0 L3 3 4 1 0 1\n", 2, "began as g2o");
  expect_refusal("EDGE_SE2 x0 x1 1 2 0.25 4 1 0 2 0.5 1\n", 1, "where .pyfg has a time");
  expect_refusal("EDGE_SE2 0 0 1 1 2 0.25 4 1 0 2 0.5 1\n", 1, "too many fields");
  expect_refusal(kPlanarEdge + "EDGE_RANGE 0 0 1 5 0.1\n", 2, "too many fields");
}

TEST(Pyfg, FaultsAreNamedWithTheirLine) {
  expect_refusal(kPyfgStep + "EDGE_RANGE 0 A0 L0 -1 1\n\n#\n", 2, "cannot be negative");
  expect_refusal(kPyfgStep + "EDGE_RANGE 0 A0 L0 1 0\n", 2, "variance must be above 0");
  expect_refusal(kPyfgStep + "EDGE_RANGE 0 A0 A0 1 1\n", 2, "ends must differ");
  expect_refusal(kPyfgStep + "EDGE_RANGE 0 A0 L0 1\n", 2, "too few fields");
  expect_refusal("EDGE_SE2 0 A0 A72057594037927936 1 0 0 1 0 0 1 0 1\n", 1, "not a symbol");
  expect_refusal("EDGE_SE2 0 A0 A1 1 0 0 1 2 0 1 0 1\n", 1, "not positive definite");
  expect_refusal("EDGE_SE3:QUAT 0 A0 A1 0 0 0 0 0 0 1" + repeated(" 0", 21) + "\n", 1,
                 "not positive definite");
  expect_refusal("\nEDGE_RANGE 0 A0 L0 1 1\n", 2, "2D from 3D");
}

TEST(RangeRecords, HoldInformationAndOffsets) {
  const PoseGraph2 graph = graph_of<2>(
      "EDGE_RANGE 0 5 2.5 4\nEDGE_RANGE_OFFSET 0 1 7 8 3 9\nVERTEX_XY 5 0 0\n"
      "PARAMS_SE2OFFSET 7 1 2 0.5\nPARAMS_SE2OFFSET 8 3 4 0\n");
  EXPECT_EQ(graph.point_keys(), std::vector<Key>{5});
  EXPECT_EQ(graph.ranges().at(0).information, 4);
  EXPECT_EQ(graph.ranges().at(1).from_lever, (Matrix<2, 1>(1, 2)));
  EXPECT_EQ(graph.ranges().at(1).to_lever, (Matrix<2, 1>(3, 4)));
  expect_refusal("VERTEX_XY 5 0 0\nPARAMS_SE2OFFSET 7 1 2 0\nEDGE_RANGE_OFFSET 0 5 7 7 3 9\n", 3,
                 "has no offset");
  expect_refusal(kPlanarEdge + "VERTEX_XY 1 0 0\nEDGE_RANGE 0 1 3 9\n", 3,
                 "both a pose and a point");
  expect_refusal(kPlanarEdge + repeated("EDGE_RANGE 0 1 3 9\n", 2), 3, "limit of 2",
                 {Convention::kG2o, 10, 2});
}

TEST(RangeRecords, AGraphOfRangesAloneSurvivesWriting) {
  PoseGraph3 graph;
  graph.add_point(kL);
  graph.add_range({kL, 1, 0.1, 3, {0, 0, 0}, {1, 2, 3}});
  graph.add_range({1, 2, 7, 0.5});
  const PoseGraph3 again = written_and_read(graph);
  EXPECT_EQ(again.keys(), graph.keys());
  EXPECT_EQ(again.point_keys(), graph.point_keys());
  ASSERT_EQ(again.ranges().size(), 2);
  for (const int k : {0, 1}) {
    const auto fields = [k](const PoseGraph3& of) {
      const Range<3>& r = of.ranges()[k];
      return std::tuple(r.from, r.to, r.distance, r.information, r.from_lever, r.to_lever);
    };
    EXPECT_TRUE(fields(again) == fields(graph));
  }
}

}  // namespace
}  // namespace certipose::test
