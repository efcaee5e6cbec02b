// The files of point cloud registration: Open3D's JSON, and Redwood's .log and .info.
#include <gmock/gmock.h>

#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

// The 6 x 6 matrix of kNumberedTriangle.
std::string numbered_matrix(const std::string& within_rows, const std::string& between_rows) {
  std::string text;
  for (int row = 1; row <= 6; ++row) {
    for (int column = 1; column <= 6; ++column) {
      if (column > 1 || row > 1) text += column > 1 ? within_rows : between_rows;
      text += std::to_string(10 * std::min(row, column) + std::max(row, column));
    }
  }
  return text;
}

// The motion of kSpatialEdge, by columns and by rows.
const std::string kColumns = "[0.28, 0.96, 0, 0, -0.96, 0.28, 0, 0, 0, 0, 1, 0, 1, 2, 3, 1.0]";
const std::string kRows = "0.28 -0.96 0 1\n0.96 0.28 0 2\n0 0 1 3\n-0 0 0 1\n";

std::string open3d_edge(const std::string& uncertain) {
  return R"({"class_name": "PoseGraphEdge", "confidence": 0.5, "source_node_id": 0,)"
         R"( "target_node_id": 1, "uncertain": )" +
         uncertain + R"(, "transformation": )" + kColumns + R"(, "information": [)" +
         numbered_matrix(", ", ", ") + "]}";
}

// Its edges are on lines 3 and 4, and its nodes on line 5.
const std::string kOpen3d =
    "\n"
    R"({"edges": [)"
    "\n" +
    open3d_edge("false") + ",\n" + open3d_edge("true") + "],\n" + R"("nodes": [{"pose": )" +
    kColumns + R"(}, {"pose": )" + kColumns +
    R"(, "more": {"pose": [1]}}],)"
    "\n"
    R"("class_name": "PoseGraph", "version_major": 1, "version_minor": 0})"
    "\n";

std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
  return text.replace(text.find(old), old.size(), fresh);
}

TEST(Open3d, AnEdgeIsItsSourceSeenFromItsTargetWithRotationFirst) {
  const Pose3 motion = graph_of<3>(kSpatialEdge).edge(0).measurement;
  for (const std::string& bytes : {kOpen3d, gzipped(kOpen3d), "\xEF\xBB\xBF// by hand" + kOpen3d,
                                   replaced(kOpen3d, "id\": 1", "id\": 1.0")}) {
    const GraphFile file = read_text(bytes);
    const std::vector<Edge<3>>& edges = std::get<PoseGraph3>(file.graph).edges();
    EXPECT_THAT(file.edge_origins, ElementsAre(FieldsAre(0, 3), FieldsAre(0, 4)));
    EXPECT_TRUE(edges.at(0).from == 1 && edges.at(0).to == 0);
    EXPECT_LT(distance(edges.at(0).measurement, motion), 1e-14);
    EXPECT_LT(distance(std::get<1>(file.vertices).at(1), motion), 1e-14);
    EXPECT_EQ(edges.at(0).information(0, 1), 45);
    EXPECT_EQ(edges.at(0).information(0, 4), 24);
    EXPECT_EQ(edges.at(0).information(5, 5), 33);
    EXPECT_TRUE(edges.at(0).certain && edges.at(0).kind == EdgeKind::kOdometry);
    EXPECT_TRUE(!edges.at(1).certain && edges.at(1).kind == EdgeKind::kClosure);
  }
}

TEST(Open3d, OneLineMayBeOfAnyLength) {
  const std::string edges = repeated(open3d_edge("true") + ",", 4000) + open3d_edge("true");
  ASSERT_GT(edges.size(), 1U << 20);
  EXPECT_EQ(read_text(R"({"class_name":"PoseGraph","edges":[)" + edges + "]}").edge_origins.size(),
            4001);
}

TEST(Open3d, TheWriterNumbersNodesFromZeroAndLeavesOutWhatWasRejected) {
  const Edge<3> stated = graph_of<3>(kSpatialEdge).edge(0);
  PoseGraph3 graph;
  for (const auto& [from, to] : {std::pair<Key, Key>{10, 20}, {20, 30}, {10, 30}, {30, 10}}) {
    graph.add_edge({from, to, stated.measurement, stated.information,
                    to == from + 10 ? EdgeKind::kOdometry : EdgeKind::kByKeys});
  }
  Result<3> result;
  result.keys = graph.keys();
  result.poses = {{}, {}, stated.measurement};
  result.edges = {{}, {}, {false}, {}};
  const ScratchFolder folder;
  write_open3d(folder / "solved", graph, result);
  const GraphFile file = read_graph({folder / "solved"});
  const std::vector<Edge<3>>& edges = std::get<PoseGraph3>(file.graph).edges();
  ASSERT_EQ(edges.size(), 3);
  EXPECT_TRUE(edges[1].from == 1 && edges[1].to == 2 && edges[1].certain);
  EXPECT_TRUE(edges[2].from == 2 && edges[2].to == 0 && !edges[2].certain);
  EXPECT_EQ(edges[2].information, stated.information);
  EXPECT_EQ(distance(std::get<1>(file.vertices).at(2), stated.measurement), 0);

  write_open3d(folder / "whole", graph, {{20, stated.measurement}});
  EXPECT_EQ(read_graph({folder / "whole"}).edge_origins.size(), 4);
  EXPECT_EQ(distance(read_poses<3>(folder / "whole").at(1), stated.measurement), 0);
  graph.add_edge({10, 20, {}, stated.information, EdgeKind::kByKeys, false, {1, 0, 0}});
  EXPECT_THROW(write_open3d(folder / "whole", graph), InputError);
}

TEST(Open3d, AnUncertainEdgeWithNanIsPruned) {
  const std::string spoilt = replaced(open3d_edge("true"), "0.28,", "null,");
  const GraphFile file = read_text(replaced(kOpen3d, open3d_edge("true"), spoilt));
  EXPECT_EQ(file.edge_origins.size(), 1);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("hold NaN"), FieldsAre(0, 4))));
}

TEST(Open3d, ALoneNodeIsHeldWhereItIs) {
  const PoseGraph3 graph = graph_of<3>(
      R"({"class_name": "PoseGraph", "edges": null, "nodes": [{"pose": )" + kColumns + "}]}");
  EXPECT_EQ(graph.fixed_poses().at(0).translation, Eigen::Vector3d(1, 2, 3));
}

TEST(Open3d, FaultsAreRefusedWithTheirPlace) {
  const auto refuses = [](const std::string& old, const std::string& fresh, int line,
                          const std::string& cause) {
    expect_refusal(replaced(kOpen3d, old, fresh), line, cause);
  };
  refuses("true", "1", 4, "'uncertain' must be true or false");
  refuses("true", "yes", 4, "not valid JSON");
  refuses("0.28,", "null,", 3, "edges[0]: it holds null, which is how Open3D writes NaN");
  refuses("0.28,", "[0.28],", 3, "'transformation' must be a flat list");
  refuses("0.28,", "1e999,", 3, "'1e999' is not a finite number");
  refuses("0.28,", "", 3, "edges[0]: 'transformation' must have 16 numbers, not 15");
  refuses("0.28,", "0.5,", 3, "not orthogonal");
  refuses("0.96, 0, 0", "0.96, 0, 1", 3, "may be transposed");
  refuses("[11,", "[11, 11,", 3, "'information' has too many numbers");
  refuses("[11, 12", "[11, 21", 3, "not symmetric");
  refuses("id\": 0", "id\": -1", 3, "'source_node_id' must be a whole number");
  refuses("id\": 1", "id\": 2", 3, "names node 2, but there are only 2");
  refuses("source_node_id", "source", 3, "is missing");
  refuses("\"pose\"", "\"place\"", 5, "nodes[0]: 'pose' must have 16");
  refuses("\"PoseGraph\"", "\"ViewTrajectory\"", 6, "'ViewTrajectory', not a PoseGraph");
  refuses("major\": 1", "major\": 2", 6, "version 2");
  refuses("[1]", repeated("[", 100'000), 5, "limit of 32 levels");
  refuses("[1]", repeated(" ", 1U << 21), 5, "limit of 1048576 bytes");
  expect_refusal(kOpen3d + "{}", 7, "not valid JSON");
  expect_refusal(R"({"format_version": 1})", 1, "not Open3D's pose graph");
  expect_refusal(kOpen3d, 4, "limit of 1 edges", {Convention::kG2o, 9, 1});
  for (std::size_t length = 2; length < kOpen3d.size() - 1; length += 7) {
    expect_refusal(kOpen3d.substr(0, length), 0, "cut off");
  }
  expect_refusal(R"({"class_name": "PoseGraph",})", 1, "not valid JSON");
}

const std::string kRedwoodLog = "0\t1\t3\n" + kRows + "1\t2\t3\n" + kRows;
const std::string kRedwoodInfo =
    "7 8 9\n" + numbered_matrix(" ", "\n") + "\n0 1 3\n" + numbered_matrix(" ", "\n") + "\n";

TEST(Redwood, ALogAndItsInfoAreG2oEdgesWhateverTheirOrderOrTheConvention) {
  const Edge<3> expected = graph_of<3>(kSpatialEdge).edge(0);
  ScratchFolder folder;
  const auto log = folder.write("pairs.log", kRedwoodLog);
  const auto info = folder.write("pairs.info", kRedwoodInfo);
  const auto unrelated = folder.write("a", kRedwoodLog);
  for (const GraphFile& file : {read_graph({log}), read_graph({unrelated, info}),
                                read_graph({info, log}, {Convention::kGtsam})}) {
    const auto& graph = std::get<PoseGraph3>(file.graph);
    EXPECT_TRUE(graph.edge(0).from == 0 && graph.edge(0).to == 1);
    EXPECT_LT(distance(graph.edge(0).measurement, expected.measurement), 1e-14);
    EXPECT_EQ(graph.edge(0).information, expected.information);
    EXPECT_TRUE(graph.edge(1).information.isIdentity(0));
    EXPECT_THAT(file.warnings,
                ElementsAre(FieldsAre(HasSubstr("assumed): 1"), FieldsAre(testing::_, 6))));
  }
  folder.write("pairs.info", replaced(kRedwoodInfo, "66", "nan"));
  EXPECT_THAT([&] { (void)read_graph({log}); },
              testing::ThrowsMessage<InputError>(HasSubstr("pairs.info:7: 'nan'")));
}

TEST(Redwood, ATrajectoryGivesPoses) {
  const auto poses =
      read_poses<3>(ScratchFolder().write("trajectory", "# by hand\n4 4 5\n" + kRows));
  EXPECT_EQ(poses.at(4).translation, Eigen::Vector3d(1, 2, 3));
}

TEST(Redwood, FaultsAreRefusedWithTheirPlace) {
  expect_refusal(kRedwoodLog + "2 3 4\n1 0 0 0\n", 12,
                 "cut off within the record that begins on line 11");
  expect_refusal(replaced(kRedwoodLog, "0 0 1 3\n", ""), 5, "has 4 numbers, not 3");
  expect_refusal(replaced(kRedwoodLog, "0 0 1 3\n", "0 0 2 3\n"), 1, "not orthogonal");
  expect_refusal(kRedwoodLog + kRows, 11, "begins with two ids and a count");
  expect_refusal(kRedwoodLog + kRedwoodInfo, 12, "has 4 numbers, not 6");
  expect_refusal("0 1 2\n1 2 3\n", 2, "has 4 or 6 numbers, not 3");
  expect_refusal(kRedwoodInfo, 0, "needs its .log");
}

}  // namespace
}  // namespace certipose::test
