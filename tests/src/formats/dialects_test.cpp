// Records as RTAB-Map, GTSAM and hdl_graph_slam write them.
#include <Eigen/Geometry>

#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using Eigen::Vector3d;
using testing::ElementsAre;
using testing::IsEmpty;

TEST(RtabMap, APointsPriorOnAPoseIsItsGpsFix) {
  const GraphFile file = read_text("EDGE_POINTXYZ_PRIOR 1 7 8 9 4 0 0 5 0 6\n" + kSpatialEdge);
  const auto& graph = std::get<PoseGraph3>(file.graph);
  EXPECT_THAT(graph.point_keys(), IsEmpty());
  EXPECT_EQ(graph.priors().at(0).key, 1);
  EXPECT_EQ(graph.priors().at(0).measurement.translation, Vector3d(7, 8, 9));
  EXPECT_THAT(file.warnings, IsEmpty());
  // Where the id is a point's too, the tag decides.
  const PoseGraph3 shared = graph_of<3>(
      "EDGE_POINTXYZ_PRIOR 1 7 8 9 4 0 0 5 0 6\nVERTEX_TRACKXYZ 1 0 0 0\n" + kSpatialEdge);
  EXPECT_THAT(shared.point_keys(), ElementsAre(shared.priors().at(0).key));
}

TEST(RtabMap, ATagIsAClosureWithAQuaternion) {
  const GraphFile file = read_text(kSpatialEdge + "EDGE_SE3" + kSpatialEdge.substr(13) +
                                   "EDGE_SE3 0 1 1 2 3 0 0 0" + kNumberedTriangle);
  const std::vector<Edge<3>>& edges = std::get<PoseGraph3>(file.graph).edges();
  ASSERT_EQ(edges.size(), 2);
  EXPECT_EQ(distance(edges[1].measurement, edges[0].measurement), 0);
  EXPECT_EQ(edges[1].information, edges[0].information);
  EXPECT_EQ(edges[1].kind, EdgeKind::kClosure);
  EXPECT_EQ(file.records_left_out, 1);
}

TEST(RtabMap, ASightingFromAPointIsRefusedByThatCause) {
  expect_refusal("VERTEX_XY 9 0 0\nVERTEX_SE2 1 0 0 0\nEDGE_SE2_XY 9 1 2 3 1 0 1\n" + kPlanarEdge,
                 3, "the point comes first");
}

TEST(Toro, PlanarInformationMayBeInG2osOrder) {
  for (const std::string information :
       {"400 0 0 400 0 10000", "10 1 2 20 3 30", "10 1 -2 20 3 30"}) {
    EXPECT_EQ(graph_of<2>("EDGE2 0 1 1 0 0 " + information + "\n").edges().at(0).information,
              graph_of<2>("EDGE_SE2 0 1 1 0 0 " + information + "\n").edges().at(0).information);
  }
}

TEST(Gtsam, ItsEdge3HasTheRotationFirst) {
  const Information<3> information =
      graph_of<3>("EDGE3 0 1 1 2 3 0 0 0" + kNumberedTriangle, {Convention::kGtsam})
          .edges()
          .at(0)
          .information;
  EXPECT_EQ(information(0, 0), 44);
  EXPECT_EQ(information(3, 3), 11);
  EXPECT_EQ(information(0, 4), 24);
}

TEST(Scans, AreNoMeasurementsAndAnUnusedOffsetHasNoDimension) {
  const GraphFile file = read_text(
      "PARAMS_SE3OFFSET 1 0 0 0 0 0 0 1\nLASER_ROBOT_DATA 1 -1.57 3.14\nRGBD_DATA 1 a.pgm\n" +
      kPlanarEdge + "EDGE_SOME_DATA 0 1\n");
  EXPECT_TRUE(std::holds_alternative<PoseGraph2>(file.graph));
  EXPECT_EQ(file.records_left_out, 1);
}

// g2o's cost of seeing the plane `world` from `pose` as `seen`: two angles and a distance.
double plane_cost(const Pose3& pose, const Eigen::Vector4d& world, const Eigen::Vector4d& seen,
                  const Eigen::Matrix3d& information) {
  const auto azimuth = [](const Vector3d& v) { return std::atan2(v.y(), v.x()); };
  const auto elevation = [](const Vector3d& v) {
    return std::atan2(v.z(), std::hypot(v.x(), v.y()));
  };
  const Vector3d normal = pose.rotation.transpose() * world.head<3>();
  const Vector3d turned = Eigen::AngleAxisd(elevation(normal), Vector3d::UnitY()) *
                          (Eigen::AngleAxisd(-azimuth(normal), Vector3d::UnitZ()) * seen.head<3>());
  const Vector3d error(azimuth(turned), elevation(turned),
                       seen[3] - world[3] - world.head<3>().dot(pose.translation));
  return error.dot(information * error);
}

const std::string kFloor =
    "VERTEX_PLANE 5 0 1.2 1.6 2 0.2 0.2 0.2\nEDGE_SE3_PLANE 1 5 0.48 0.64 0.6 3 40 5 0 90 0 7\n";

TEST(HdlGraphSlam, AFixedPlaneIsADirectionAndAHeightOfTheSameCost) {
  const GraphFile file = read_text(kSpatialEdge + kFloor + "FIX 5\n");
  EXPECT_THAT(file.warnings, IsEmpty());
  const auto& graph = std::get<PoseGraph3>(file.graph);
  EXPECT_THAT(graph.keys(), ElementsAre(0, 1));
  const Direction<3>& direction = graph.directions().at(0);
  const Prior<3>& height = graph.priors().at(0);
  const Eigen::Vector4d world(0, 0.6, 0.8, 1);
  const Eigen::Vector4d seen(0.48, 0.64, 0.6, 3);
  const Eigen::Matrix3d information = (Eigen::Matrix3d() << 40, 5, 0, 5, 90, 0, 0, 0, 7).finished();
  const Eigen::Matrix3d level =
      Eigen::Quaterniond::FromTwoVectors(seen.head<3>(), world.head<3>()).toRotationMatrix();
  for (int axis = 0; axis < 3; ++axis) {
    const Pose3 pose{level * Eigen::AngleAxisd(1e-3, Vector3d::Unit(axis)),
                     Vector3d(30, 0, 2.5 + 2e-3 * axis)};
    const Vector3d turn = pose.rotation.transpose() * direction.world - direction.seen;
    const Vector3d shift = pose.translation - height.measurement.translation;
    const double expected = plane_cost(pose, world, seen, information);
    EXPECT_NEAR(turn.dot(direction.information * turn) +
                    shift.dot(height.information.topLeftCorner<3, 3>() * shift),
                expected, 0.01 * expected);
  }
}

TEST(HdlGraphSlam, APlaneThatMayMoveIsLeftOut) {
  const GraphFile file = read_text(kSpatialEdge + kFloor);
  EXPECT_EQ(file.records_left_out, 1);
  EXPECT_THAT(file.direction_origins, IsEmpty());
}

TEST(FirstPose, IsHeldAtItsVertexOnRequest) {
  ReadOptions options;
  options.fix_first_pose = true;
  const PoseGraph2 graph =
      graph_of<2>("VERTEX_SE2 1 0 0 0\nVERTEX_SE2 0 4 5 1\n" + kPlanarEdge, options);
  ASSERT_EQ(graph.fixed_poses().size(), 1);
  EXPECT_EQ(distance(graph.fixed_poses().at(0), pose2(4, 5, 1)), 0);
  expect_refusal("VERTEX_SE2 1 0 0 0\n" + kPlanarEdge, 0, "the first pose, 0, has no vertex",
                 options);
}

}  // namespace
}  // namespace certipose::test
