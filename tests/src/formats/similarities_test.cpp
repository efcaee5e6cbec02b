// g2o's Sim(3) records.
#include <sstream>

#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using Logarithm = std::array<double, 7>;

const std::string kNumberedSeven =
    " 11 12 13 14 15 16 17 22 23 24 25 26 27 33 34 35 36 37 44 45 46 47 55 56 57 66 67 77\n";
const std::string kSimilarityEdge = "EDGE_SIM3:EXPMAP 0 1 0 0 0 1 0 0 0.5" + kNumberedSeven;

std::string spelt(const Logarithm& v) {
  std::ostringstream text;
  text.precision(17);
  for (const double entry : v) text << ' ' << entry;
  return text.str();
}

Matrix<4, 4> exponential_by_series(const Logarithm& v) {
  Matrix<4, 4> generator;
  generator << v[6], -v[2], v[1], v[3], v[2], v[6], -v[0], v[4], -v[1], v[0], v[6], v[5], 0, 0, 0,
      0;
  Matrix<4, 4> sum = Matrix<4, 4>::Identity();
  Matrix<4, 4> term = sum;
  for (int k = 1; k < 60; ++k) sum += term = Matrix<4, 4>(term.lazyProduct(generator) / k);
  return sum;
}

Matrix<4, 4> matrix_of(const Pose3& pose, double scale) {
  Matrix<4, 4> matrix = Matrix<4, 4>::Identity();
  matrix.topLeftCorner<3, 3>() = scale * pose.rotation;
  matrix.topRightCorner<3, 1>() = pose.translation;
  return matrix;
}

// Around 1e-5, closed forms cancel, and g2o changes to series.
TEST(SimilarityRecords, AreLogarithmsAtEveryAngleAndScale) {
  for (const double angle : {0.0, 1e-12, 1e-5, 0.004, 1.0, 3.14159}) {
    for (const double growth : {0.0, -1e-12, 1e-5, 0.3, -2.0}) {
      const Logarithm v{angle * 2 / 7, angle * -3 / 7, angle * 6 / 7, 1, 2, -3, growth};
      const PoseGraph3 read = graph_of<3>("VERTEX_SIM3:EXPMAP 4" + spelt(v) + " 1 1 0 0\nFIX 4\n" +
                                          "EDGE_SIM3:EXPMAP 4 5" + spelt(v) + kNumberedSeven);
      for (const PoseGraph3& graph : {read, written_and_read(read)}) {
        for (const Matrix<4, 4>& matrix :
             {matrix_of(graph.edge(0).measurement, graph.edge_scales().at(0).scale),
              matrix_of(graph.fixed_poses().at(4), graph.fixed_scales().at(4))})
          EXPECT_LT((matrix - exponential_by_series(v)).norm(), 1e-12) << spelt(v);
      }
    }
  }
}

TEST(SimilarityRecords, InformationHasTheRotationFirstAndIsOverAngles) {
  const PoseGraph3 read = graph_of<3>(kSimilarityEdge);
  for (const PoseGraph3& graph : {read, written_and_read(read)}) {
    EXPECT_EQ(graph.edge(0).information.diagonal(), (Matrix<6, 1>(44, 55, 66, 11, 22, 33)));
    EXPECT_EQ(graph.edge(0).information(0, 4), 24);
    EXPECT_EQ(graph.edge_scales().at(0).coupling, (Matrix<6, 1>(47, 57, 67, 17, 27, 37)));
    EXPECT_EQ(graph.edge_scales().at(0).information, 77);
  }
}

TEST(SimilarityRecords, VerticesKeepTheirScales) {
  const ScratchFolder folder;
  const PoseGraph3 graph = graph_of<3>(kSimilarityEdge);
  Result<3> result;
  result.keys = {0, 1};
  result.poses = {{}, {Matrix<3, 3>::Identity(), {1, 2, 3}}};
  result.edges.resize(1);
  EXPECT_THROW(write_g2o(folder / "map", graph, result), InputError);
  result.scales = {1, 4};
  write_g2o(folder / "map", graph, result);
  write_g2o(folder / "whole", graph, {{0, Pose3()}, {1, result.poses[1]}}, Convention::kG2o,
            {{1, 4}});
  EXPECT_EQ(folder.read("map"), folder.read("whole"));
  const GraphFile file = read_graph({folder / "map"});
  EXPECT_NEAR(file.vertex_scales.at(1), 4, 1e-14);
  EXPECT_LT(distance(std::get<1>(file.vertices).at(1), result.poses[1]), 1e-14);
}

TEST(SimilarityRecords, FaultsAreNamedWithTheirLine) {
  expect_refusal(kSimilarityEdge + kSpatialEdge, 2, "either all edges measure a scale or none");
  expect_refusal(kSpatialEdge + kSimilarityEdge, 2, "either all edges measure a scale or none");
  expect_refusal(kPlanarEdge + kSimilarityEdge, 2, "2D and 3D are mixed");
  expect_refusal("EDGE_SIM3:EXPMAP 0 1 0 0 0 1 0 0 -900" + kNumberedSeven, 1,
                 "logarithm of a scale");
  expect_refusal("EDGE_SIM3:EXPMAP 0 1 0 0 0 1 0 0 0" + kNumberedTriangle, 1, "too few fields");
  expect_refusal("VERTEX_SIM3:EXPMAP 0 0 0 0 0 0 0 1 1 1 0 0\nFIX 0\n" + kSpatialEdge, 2,
                 "the edges are rigid");
}

TEST(SimilarityRecords, FormatsThatCannotHoldThemRefuse) {
  const ScratchFolder folder;
  EXPECT_THROW(write_open3d(folder / "graph", graph_of<3>(kSimilarityEdge)), InputError);
  PoseGraph2 planar;
  planar.add_similarity({0, 1, {}}, {2});
  EXPECT_THROW(write_g2o(folder / "graph", planar), InputError);
  EXPECT_TRUE(folder.names().empty());
}

}  // namespace
}  // namespace certipose::test
