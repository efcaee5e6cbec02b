// Each record's meaning.
#include <gmock/gmock.h>

#include "src/geometry/geometry.h"
#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using internal::kPi;
using internal::Vector;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

Information<3> numbered_information() {
  Information<3> information;
  for (int row = 0; row < 6; ++row) {
    for (int column = 0; column < 6; ++column) {
      information(row, column) = 10 * (std::min(row, column) + 1) + std::max(row, column) + 1;
    }
  }
  return information;
}

TEST(Records, PlanarEdgeHasItsUpperTriangleByRows) {
  const Edge<2> edge = graph_of<2>(kPlanarEdge).edges().at(0);
  EXPECT_EQ(edge.from, 0);
  EXPECT_EQ(edge.to, 1);
  EXPECT_EQ(distance(edge.measurement, pose2(1.5, -2, 0.25)), 0);
  EXPECT_EQ(edge.information, (Information<2>() << 10, 1, 2, 1, 20, 3, 2, 3, 30).finished());
}

TEST(Records, ToroPlanarInformationHasItsOwnOrder) {
  for (const std::string tag : {"EDGE2", "EDGE"}) {
    EXPECT_EQ(graph_of<2>(tag + " 0 1 1.5 -2 0.25 10 1 20 30 2 3\n").edges().at(0).information,
              graph_of<2>(kPlanarEdge).edges().at(0).information);
  }
}

TEST(Records, TheSameNumbersMeanWhatEachDialectSays) {
  const std::string fields = " 0 1 1.5 -2 0.25 10 1 5 20 3 4\n";  // information in either order
  const PoseGraph2 graph =
      graph_of<2>("EDGE_SE2" + fields + "EDGE_SE2" + fields + "EDGE2" + fields);
  EXPECT_EQ(graph.edges().at(1).information(2, 2), 4);
  EXPECT_EQ(graph.edges().at(2).information(2, 2), 20);
}

TEST(Records, QuaternionInformationIsOverHalfAngles) {
  const Edge<3> edge = graph_of<3>(kSpatialEdge).edges().at(0);
  EXPECT_EQ(edge.measurement.translation, Vector<3>(1, 2, 3));
  EXPECT_NEAR(edge.measurement.rotation(0, 0), 0.28, 1e-15);
  EXPECT_NEAR(edge.measurement.rotation(1, 0), 0.96, 1e-15);
  EXPECT_EQ(edge.information(1, 2), 23);
  EXPECT_EQ(edge.information(4, 1), 25.0 / 2);
  EXPECT_EQ(edge.information(3, 5), 46.0 / 4);
}

TEST(Records, GtsamConventionTakesInformationAsItStands) {
  EXPECT_EQ(graph_of<3>(kSpatialEdge, {Convention::kGtsam}).edges().at(0).information,
            numbered_information());
}

TEST(Records, ToroRotatesByRollThenPitchThenYaw) {
  const Edge<3> edge = graph_of<3>("EDGE3 0 1 1 2 3 0.1 0.2 0.3" + kNumberedTriangle).edges().at(0);
  const Matrix<3, 3> expected = internal::rotation_exp(Vector<3>(0, 0, 0.3)) *
                                internal::rotation_exp(Vector<3>(0, 0.2, 0)) *
                                internal::rotation_exp(Vector<3>(0.1, 0, 0));
  EXPECT_LT(distance(edge.measurement, {expected, Vector<3>(1, 2, 3)}), 1e-14);
  EXPECT_EQ(edge.information, numbered_information());
}

TEST(Records, ExpmapInformationHasRotationFirst) {
  const Edge<3> edge =
      graph_of<3>("EDGE_SE3:EXPMAP 0 1 1 2 3 0 0 0.6 0.8" + kNumberedTriangle).edges().at(0);
  EXPECT_EQ(distance(edge.measurement, graph_of<3>(kSpatialEdge).edges().at(0).measurement), 0);
  EXPECT_EQ(edge.information(0, 1), 45);
  EXPECT_EQ(edge.information(3, 5), 13);
  EXPECT_EQ(edge.information(0, 4), 24);
}

TEST(Records, QuaternionsAreNormalisedAndMayBeNegated) {
  const Pose3 expected = graph_of<3>(kSpatialEdge).edges().at(0).measurement;
  for (const std::string quaternion : {"0 0 -0.6 -0.8", "0 0 0.606 0.808", "0 0 6e200 8e200"}) {
    const auto graph = graph_of<3>("EDGE_SE3:QUAT 0 1 1 2 3 " + quaternion + "\n");
    EXPECT_LT(distance(graph.edges().at(0).measurement, expected), 1e-14) << quaternion;
  }
}

TEST(Records, AnglesMayExceedPi) {
  EXPECT_LT(distance(graph_of<2>("EDGE_SE2 0 1 0 0 7\n").edges().at(0).measurement,
                     pose2(0, 0, 7 - 2 * kPi)),
            1e-14);
}

TEST(Records, IdsKeepAllSixtyFourBits) {
  EXPECT_THAT(graph_of<2>("EDGE_SE2 18446744073709551615 6989586621679009793 0 0 0\n").keys(),
              ElementsAre(6989586621679009793U, 18446744073709551615U));
}

TEST(Records, VerticesMayFollowEdgesAndHaveNone) {
  const GraphFile file = read_text(kPlanarEdge + "VERTEX2 9 4 5 0.5\nVERTEX_SE2 1 1 2 3\n");
  EXPECT_THAT(std::get<PoseGraph2>(file.graph).keys(), ElementsAre(0, 1, 9));
  EXPECT_EQ(distance(std::get<0>(file.vertices).at(9), pose2(4, 5, 0.5)), 0);
  EXPECT_TRUE(file.warnings.empty());
}

TEST(Records, SelfLoopsRepeatsAndIndefiniteInformationAreKeptAsGiven) {
  const auto graph = graph_of<2>(kPlanarEdge + kPlanarEdge + "EDGE_SE2 1 1 0 0 0 -1 0 0 1 0 0\n");
  ASSERT_EQ(graph.edges().size(), 3);
  EXPECT_EQ(graph.edges()[2].information.diagonal(), Vector<3>(-1, 1, 0));
}

TEST(Records, FilesMergeByIdAndEdgesKnowTheirOrigin) {
  ScratchFolder folder;
  const GraphFile file =
      read_graph({folder.write("a", "VERTEX_SE2 1 0 0 0\n" + kPlanarEdge),
                  folder.write("b", "# b\n\nEDGE2 1 7 0 0 0 1 0 1 1 0 0\nVERTEX_SE2 1 5 0 0\n")});
  EXPECT_THAT(std::get<PoseGraph2>(file.graph).keys(), ElementsAre(0, 1, 7));
  EXPECT_THAT(file.edge_origins, ElementsAre(FieldsAre(0, 2), FieldsAre(1, 3)));
  EXPECT_EQ(std::get<0>(file.vertices).at(1).translation.x(), 0);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("repeat an id"), FieldsAre(1, 4))));
}

TEST(Records, MissingInformationIsTheIdentityWithAWarning) {
  const GraphFile file = read_text(kPlanarEdge + "EDGE_SE2 1 2 1 0 0\nEDGE2 2 3 1 0 0");
  EXPECT_TRUE(std::get<PoseGraph2>(file.graph).edges().at(2).information.isIdentity(0));
  EXPECT_THAT(file.warnings,
              ElementsAre(FieldsAre(HasSubstr("identity is assumed): 2"), FieldsAre(0, 2))));
}

TEST(Records, UnusedRecordsAreNamedAndCounted) {
  const GraphFile file =
      read_text("VERTEX_LINE 5 1 2\n" + kPlanarEdge + "EQUIV 0 5\nVERTEX_LINE 6 1 2\n");
  EXPECT_THAT(std::get<PoseGraph2>(file.graph).keys(), ElementsAre(0, 1));
  EXPECT_THAT(
      file.warnings,
      ElementsAre(FieldsAre("'VERTEX_LINE' records, which are not used: 2", FieldsAre(0, 1)),
                  FieldsAre("'EQUIV' records, which are not used: 1", FieldsAre(0, 3))));
}

TEST(Records, EndlessKindsOfUnusedRecordAreSummed) {
  std::string text = kPlanarEdge;
  for (int i = 0; i < 100; ++i) text += "KIND" + std::to_string(i) + " 0\n";
  EXPECT_THAT(read_text(text).warnings.back().message,
              "records of further types, which are not used: 68");
}

TEST(Records, FixHoldsPosesAtTheirVertices) {
  const GraphFile file = read_text("FIX 1 0\n" + kPlanarEdge + "VERTEX_SE2 1 4 5 0.5\n");
  const auto& fixed = std::get<PoseGraph2>(file.graph).fixed_poses();
  ASSERT_EQ(fixed.size(), 1);
  EXPECT_EQ(distance(fixed.at(1), pose2(4, 5, 0.5)), 0);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("stay free: 1"), FieldsAre(0, 1))));
}

TEST(Records, PlanarPriorsAreCountedApartFromEdges) {
  const GraphFile file = read_text("EDGE_PRIOR_SE2 0 4 5 0.5 10 1 2 20 3 30\n" + kPlanarEdge +
                                   "EDGE_PRIOR_SE2_XY 1 6 7 8 1 9\n");
  const auto& graph = std::get<PoseGraph2>(file.graph);
  EXPECT_THAT(file.edge_origins, ElementsAre(FieldsAre(0, 2)));
  EXPECT_THAT(file.prior_origins, ElementsAre(FieldsAre(0, 1), FieldsAre(0, 3)));
  EXPECT_EQ(distance(graph.priors().at(0).measurement, pose2(4, 5, 0.5)), 0);
  EXPECT_EQ(graph.priors().at(0).information, graph.edges().at(0).information);
  EXPECT_EQ(graph.priors().at(1).key, 1);
  EXPECT_EQ(distance(graph.priors().at(1).measurement, pose2(6, 7, 0)), 0);
  EXPECT_EQ(graph.priors().at(1).information,
            (Information<2>() << 8, 1, 0, 1, 9, 0, 0, 0, 0).finished());
}

TEST(Records, PositionPriorIgnoresItsOffsetAsG2oDoes) {
  const GraphFile file = read_text("PARAMS_SE3OFFSET 2 1 0 0 0 0 0 1\n" + kSpatialEdge +
                                   "EDGE_SE3_XYZ_PRIOR 1 2 4 5 6 11 12 13 22 23 33\n");
  const Prior<3>& prior = std::get<PoseGraph3>(file.graph).priors().at(0);
  EXPECT_EQ(prior.measurement.translation, Vector<3>(4, 5, 6));
  EXPECT_EQ(prior.information.topLeftCorner(3, 3), numbered_information().topLeftCorner(3, 3));
  EXPECT_TRUE(prior.information.bottomRows(3).isZero(0));
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("is ignored"), FieldsAre(0, 3))));
}

TEST(Records, EachFileHasItsOwnSensorOffsets) {
  const std::string rest = " 0 0 0 0 0 1\nEDGE_SE3_PRIOR 0 0 0 0 0 0 0 0 1\n" + kSpatialEdge;
  ScratchFolder folder;
  const GraphFile file = read_graph({folder.write("a", "PARAMS_SE3OFFSET 0 1" + rest),
                                     folder.write("b", "PARAMS_SE3OFFSET 0 2" + rest)});
  EXPECT_EQ(std::get<PoseGraph3>(file.graph).priors().at(0).lever.x(), 1);
  EXPECT_EQ(std::get<PoseGraph3>(file.graph).priors().at(1).lever.x(), 2);
}

TEST(Records, GpsFixesNameNoOffsetAndMayLackAHeight) {
  const GraphFile file = read_text(kSpatialEdge + "EDGE_SE3_PRIORXYZ 0 4 5 6  11 12 13 22 23 33\n" +
                                   "EDGE_SE3_PRIORXY 1 7 8  11 12 22\n");
  const ScratchFolder folder;
  write_g2o(folder / "again", std::get<PoseGraph3>(file.graph));
  for (const GraphFile& each : {file, read_graph({folder / "again"})}) {
    const std::vector<Prior<3>>& priors = std::get<PoseGraph3>(each.graph).priors();
    EXPECT_EQ(priors.at(0).measurement.translation, Vector<3>(4, 5, 6));
    EXPECT_EQ(priors.at(1).measurement.translation, Vector<3>(7, 8, 0));
    for (const int axes : {3, 2}) {
      Information<3> expected = Information<3>::Zero();
      expected.topLeftCorner(axes, axes) = numbered_information().topLeftCorner(axes, axes);
      EXPECT_EQ(priors.at(3 - axes).information, expected);
    }
    EXPECT_TRUE(each.warnings.empty());
  }
}

template <int D>
void expect_closure_like(const std::string& text, const std::string& plain) {
  SCOPED_TRACE(text);
  const GraphFile file = read_text(text);
  const auto& graph = std::get<PoseGraph<D>>(file.graph);
  const Edge<D> expected = graph_of<D>(plain).edges().at(0);
  ASSERT_EQ(graph.edges().size(), 1);
  EXPECT_THAT(graph.keys(), ElementsAre(0, 1));
  EXPECT_EQ(distance(graph.edge(0).measurement, expected.measurement), 0);
  EXPECT_EQ(graph.edge(0).information, expected.information);
  EXPECT_EQ(graph.edge(0).kind, EdgeKind::kClosure);
  EXPECT_TRUE(graph.alternatives().empty());
  EXPECT_TRUE(file.warnings.empty());
}

TEST(Records, SwitchableEdgesAndMixturesWithANullAreClosures) {
  const std::string planar = " 1.5 -2 0.25 10 1 2 20 3 30\n";
  const std::string spatial = " 1 2 3 0 0 0.6 0.8" + kNumberedTriangle;
  const std::string with_switch = "VERTEX_SWITCH 9 1\nEDGE_SWITCH_PRIOR 9 1 1.0\n";
  const std::string faint = " 0 1 0 0 0 0 0 0 1 1e-9 0 0 0 0 0 1e-9 0 0 0 0 1e-9 0 0 0 0 0 0 0 0 0";
  for (const std::string& start : std::vector<std::string>{
           with_switch + "EDGE_SE2_SWITCHABLE 0 1 9", "EDGE_SE2_MAXMIX 0 1 1e-11",
           "EDGE_SE2_MAXMIX 0 1",
           "EDGE_SE2_MIXTURE 0 1 2 EDGE_SE2 5 0 1 1.5 -2 0.25 1 0 0 1 0 1 EDGE_SE2 1 0 1"}) {
    expect_closure_like<2>(start + planar, kPlanarEdge);
  }
  for (const std::string& start : std::vector<std::string>{
           with_switch + "EDGE_SE3_SWITCHABLE 0 1 9", "EDGE_SE3_MAXMIX 0 1 1e-11",
           "EDGE_SE3_MIXTURE 0 1 2 EDGE_SE3 0.01" + faint + " EDGE_SE3 1 0 1",
           "EDGE_SE3:QUAT_MIXTURE 0 1 2 EDGE_SE3:QUAT 0.01" + faint + " EDGE_SE3:QUAT 1 0 1"}) {
    expect_closure_like<3>(start + spatial, kSpatialEdge);
  }
}

TEST(Records, AMixturesRealComponentsAreAlternativesHeaviestFirst) {
  const PoseGraph2 graph = graph_of<2>(
      "EDGE_SE2_MIXTURE 0 7 4 EDGE_SE2 0.2 0 7 7 0 0 9 0 0 9 0 9 EDGE_SE2 0.6 0 8 8 0 0 4 0 0 4 0 4"
      " EDGE_SE2 0.2 0 9 9 0 0 9 0 0 9 0 9 EDGE_SE2 1e-7 0 6 7 0 0 9e-7 0 0 9e-7 0 9e-7\n");
  const ScratchFolder folder;
  write_g2o(folder / "again", graph);
  for (const PoseGraph2& each : {graph, graph_of<2>(folder.read("again"))}) {
    ASSERT_EQ(each.edges().size(), 1);
    EXPECT_THAT(each.keys(), ElementsAre(0, 7, 8, 9));
    EXPECT_THAT((std::vector{each.edge(0, 0).to, each.edge(0, 1).to, each.edge(0, 2).to}),
                ElementsAre(8, 7, 9));
    EXPECT_EQ(each.edge(0, 2).measurement.translation.x(), 9);
    EXPECT_THROW((void)each.edge(0, 3), InputError);
  }
}

TEST(Records, MalformedRobustRecordsAreRefused) {
  const std::string component = " 0 1 1 0 0 1 0 0 1 0 1";
  for (const std::string& text : std::vector<std::string>{
           "EDGE_SE2_MIXTURE 0 1 0", "EDGE_SE2_MIXTURE 0 1 1e9",
           "EDGE_SE2_MIXTURE 0 1 2 EDGE_SE2 1" + component, "EDGE_SE2_MIXTURE 0 1 1 1" + component,
           "EDGE_SE2_MIXTURE 0 1 1 EDGE_SE2 -1" + component,
           "EDGE_SE2_MIXTURE 0 1 1 EDGE_SE2 0" + component, "EDGE_SWITCH_PRIOR 9 1",
           "EDGE_SE2_SWITCHABLE" + component,
           "EDGE_SE2_MAXMIX 0 1 1e-11 1 0 0 1 0 0 1 0 1\nEDGE_SE2_MAXMIX" + component}) {
    EXPECT_THROW(read_text(kPlanarEdge + text + "\n"), InputError) << text;
  }
}

TEST(Records, OnlyWhatMayBeAMeasurementCountsAsLeftOut) {
  EXPECT_EQ(
      read_text(kPlanarEdge + "VERTEX_PLANE 5 0 0 1 0\nPARAMS_CAMERACALIB 0\nROBOTLASER1 0\n" +
                "EDGE_SE3_PLANE 0 5\nEQUIV 0 9\n")
          .records_left_out,
      2);
}

TEST(Records, PosesNeedNoEdgesButTheRightDimension) {
  ScratchFolder folder;
  const auto path = folder.write("poses", "VERTEX3 4 1 2 3 0 0 0\n");
  EXPECT_EQ(read_poses<3>(path).at(4).translation, Vector<3>(1, 2, 3));
  EXPECT_THROW((void)read_poses<2>(path), InputError);
}

}  // namespace
}  // namespace certipose::test
