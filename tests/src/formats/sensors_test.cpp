// Points, directions and sensor offsets. Each cost is checked against its writer's definition.
#include <gmock/gmock.h>

#include <Eigen/Geometry>

#include "src/geometry/geometry.h"
#include "tests/src/formats/graph_text.h"

namespace certipose::test {
namespace {

using internal::Vector;
using testing::ElementsAre;
using testing::FieldsAre;
using testing::HasSubstr;

double chi_squared(const Pose2& error, const Information<2>& information) {
  const Vector<3> e(error.translation.x(), error.translation.y(),
                    std::atan2(error.rotation(1, 0), error.rotation(0, 0)));
  return e.dot(information * e);
}

double chi_squared(const Pose3& error, const Information<3>& information) {
  const Eigen::Quaterniond q(error.rotation);
  Vector<6> e;
  e << error.translation, q.vec() * (q.w() < 0 ? -2 : 2);
  return e.dot(information * e);
}

template <int D>
Pose<D> translation_by(const Matrix<D, 1>& offset) {
  return {Matrix<D, D>::Identity(), offset};
}

// `poses` spell two offsets and a relative pose. `numbers` are a measurement and its information.
template <int D>
void expect_the_cost_between_sensors(const std::array<std::string, 3>& poses,
                                     const std::string& numbers) {
  const std::string se = "_SE" + std::to_string(D);
  const std::string plain = se + (D == 2 ? " " : ":QUAT ");
  const GraphFile file = read_text(
      "EDGE" + se + "_OFFSET 0 1 4 7 " + numbers + "EDGE" + plain + "0 1 " + numbers +
      (D == 2 ? "EDGE_PRIOR_SE2_OFFSET" : "EDGE_SE3_PRIOR") + " 1 7 " + numbers + "PARAMS" + se +
      "OFFSET 4 " + poses[0] + "PARAMS" + se + "OFFSET 7 " + poses[1] + "VERTEX" + plain + "4 " +
      poses[0] + "VERTEX" + plain + "7 " + poses[1] + "VERTEX" + plain + "1 " + poses[2]);
  const auto& values = std::get<std::map<Key, Pose<D>>>(file.vertices);
  const auto& read = std::get<PoseGraph<D>>(file.graph);
  const Edge<D>& stated = read.edge(1);
  const Pose<D> sensor = values.at(1) * values.at(7);
  const auto cost = [&](const auto& item) {
    return chi_squared(item.measurement.between(values.at(1) * translation_by(item.lever)),
                       item.information);
  };
  for (const PoseGraph<D>& graph : {read, written_and_read(read)}) {
    EXPECT_NEAR(
        cost(graph.edge(0)),
        chi_squared(stated.measurement.between(values.at(4).between(sensor)), stated.information),
        1e-9);
    EXPECT_NEAR(cost(graph.priors().at(0)),
                chi_squared(stated.measurement.between(sensor), stated.information), 1e-9);
  }
}

TEST(Sensors, OffsetsLeaveTheCostAsG2oHasItHoweverLargeTheError) {
  expect_the_cost_between_sensors<2>({"0.3 -0.2 1\n", "-1 0.5 2\n", "3 1 -0.7\n"},
                                     kPlanarEdge.substr(13));
  expect_the_cost_between_sensors<3>(
      {"0.3 -0.2 1 1 2 3 4\n", "-1 0.5 2 -2 1 0.5 1\n", "3 1 -2 0.3 -1 2 1\n"},
      kSpatialEdge.substr(18));
}

TEST(Sensors, SightingsKeepTheirSensorsAndTheirPlaces) {
  const GraphFile file = read_text(
      "EDGE_SE3_TRACKXYZ 0 9 2 4 5 6 11 1 2 22 3 33\nEDGE_SE3_TRACKXYZ 1 9 3 7 8 9 1 0 0 1 0 1\n"
      "PARAMS_SE3OFFSET 2 1 2 3 0 0 0.6 0.8\nPARAMS_SE3OFFSET 3 0 0 0 0 0 0 1\n"
      "VERTEX_TRACKXYZ 8 -1 -2 -3\nFIX 8\nEDGE_POINTXYZ_PRIOR 9 3 2 1 4 0 0 5 0 6\n");
  EXPECT_THAT(file.sighting_origins, ElementsAre(FieldsAre(0, 1), FieldsAre(0, 2)));
  EXPECT_TRUE(file.warnings.empty());
  const auto& read = std::get<PoseGraph3>(file.graph);
  for (const PoseGraph3& graph : {read, written_and_read(read)}) {
    EXPECT_THAT(graph.keys(), ElementsAre(0, 1));
    EXPECT_THAT(graph.point_keys(), ElementsAre(8, 9));
    const Sighting<3>& first = graph.sightings().at(0);
    EXPECT_EQ(first.position, Vector<3>(4, 5, 6));
    EXPECT_EQ(first.information, (Matrix<3, 3>() << 11, 1, 2, 1, 22, 3, 2, 3, 33).finished());
    EXPECT_LT(distance(first.sensor, graph_of<3>(kSpatialEdge).edge(0).measurement), 1e-15);
    EXPECT_EQ(distance(graph.sightings().at(1).sensor, Pose3()), 0);
    EXPECT_EQ(graph.fixed_poses().at(8).translation, Vector<3>(-1, -2, -3));
    EXPECT_EQ(graph.priors().at(0).measurement.translation, Vector<3>(3, 2, 1));
    EXPECT_EQ(graph.priors().at(0).information(2, 2), 6);
  }
}

TEST(Sensors, APlanarSightingIsWrittenFromThePoseAtTheSameCost) {
  PoseGraph2 graph;
  graph.add_sighting({0, 5, {2, 1}, (Matrix<2, 2>() << 9, 1, 1, 2).finished(), pose2(1, -1, 0.7)});
  const auto cost = [](const Sighting<2>& s) {
    const Vector<2> error = s.sensor.between(pose2(4, 3, 0)).translation - s.position;
    return error.dot(s.information * error);
  };
  EXPECT_NEAR(cost(written_and_read(graph).sightings().at(0)), cost(graph.sightings()[0]), 1e-12);

  const GraphFile file =
      read_text("PARAMS_SE2OFFSET 3 0 0 1\nEDGE_SE2_POINTXY_OFFSET 0 5 3 2 1 9 1 2\n");
  EXPECT_EQ(distance(std::get<PoseGraph2>(file.graph).sightings().at(0).sensor, Pose2()), 0);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("is ignored"), FieldsAre(0, 2))));
}

TEST(Sensors, GtsamStatesCovariancesInEitherOrder) {
  const PoseGraph2 graph = graph_of<2>(
      "ODOMETRY 0 1 1 0 0 0.5 0 0 0.25 0 0.125\nODOMETRY 1 2 1 0 0 0.5 0 0.25 0.125 0 0\n"
      "LANDMARK 0 5 3 4 2 1 1\n");
  for (const Edge<2>& edge : graph.edges())
    EXPECT_EQ(edge.information, Information<2>(Vector<3>(2, 4, 8).asDiagonal()));
  EXPECT_EQ(graph.sightings().at(0).position, Vector<2>(3, 4));
  EXPECT_EQ(graph.sightings().at(0).information, (Matrix<2, 2>() << 1, -1, -1, 2).finished());
}

TEST(Sensors, BearingAndRangeCostTheirDeviationsToFirstOrder) {
  const Sighting<2> sighting = graph_of<2>("BR 0 5 0.7 20 0.001 0.05\n").sightings().at(0);
  const Vector<2> error = 20.1 * pose2(0, 0, 0.703).rotation.col(0) - sighting.position;
  EXPECT_NEAR(error.dot(sighting.information * error), 3 * 3 + 2 * 2, 0.1);
}

TEST(Sensors, PointsNumberedApartFromPosesBecomeSymbols) {
  const GraphFile file =
      read_text(kPlanarEdge + "LANDMARK 1 1 3 4 1 0 1\nVERTEX_XY 7 1 2\nFIX 7\n");
  const auto& graph = std::get<PoseGraph2>(file.graph);
  constexpr Key kL0 = 7782220156096217088;
  EXPECT_THAT(graph.keys(), ElementsAre(0, 1));
  EXPECT_THAT(graph.point_keys(), ElementsAre(kL0 + 1, kL0 + 7));
  EXPECT_EQ(graph.fixed_poses().count(kL0 + 7), 1);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("share an id"), FieldsAre(0, 2))));
  expect_refusal(kPlanarEdge + "VERTEX_XY 1 0 0\nVERTEX_XY 7782220156096217088 0 0\n", 3,
                 "share ids");
}

TEST(Sensors, ADirectionIsTheWorldsThenThePoses) {
  const GraphFile file =
      read_text(kSpatialEdge + "EDGE_SE3_PRIORVEC 1 0 0 -1 0 6 8 11 1 2 22 3 33\n");
  EXPECT_THAT(file.direction_origins, ElementsAre(FieldsAre(0, 2)));
  const auto& read = std::get<PoseGraph3>(file.graph);
  for (const PoseGraph3& graph : {read, written_and_read(read)}) {
    const Direction<3>& direction = graph.directions().at(0);
    EXPECT_EQ(direction.world, Vector<3>(0, 0, -1));
    EXPECT_EQ(direction.seen, Vector<3>(0, 0.6, 0.8));
    EXPECT_EQ(direction.information(2, 1), 3);
  }
  const PoseGraph2 planar = graph_of<2>(kPlanarEdge + "EDGE_SE2_PRIORVEC 1 1 0 3 4 5 1 6\n");
  EXPECT_EQ(written_and_read(planar).directions().at(0).seen, Vector<2>(0.6, 0.8));
}

TEST(Sensors, AnOrientationCostsTheDifferenceOfVectorPartsToFirstOrder) {
  const PoseGraph3 read =
      graph_of<3>(kSpatialEdge + "EDGE_SE3_PRIORQUAT 1 0.7 0.1 -0.5 0.5 11 1 2 22 3 33\n");
  const Eigen::Quaterniond stated(0.7, 0.1, -0.5, 0.5);
  const Eigen::Quaterniond nearby = Eigen::Quaterniond(0.7, 0.1001, -0.5003, 0.5002).normalized();
  const Vector<3> error = nearby.vec() - stated.vec();
  const double expected =
      error.dot((Matrix<3, 3>() << 11, 1, 2, 1, 22, 3, 2, 3, 33).finished() * error);
  for (const PoseGraph3& graph : {read, written_and_read(read)}) {
    const Prior<3>& prior = graph.priors().at(0);
    const Pose3 pose{nearby.toRotationMatrix(), {5, 6, 7}};
    EXPECT_NEAR(chi_squared(prior.measurement.between(pose), prior.information) / expected, 1,
                0.01);
  }
}

TEST(Sensors, AnAntennaIsWrittenAsAnOffsetThatG2oHeeds) {
  PoseGraph3 graph = graph_of<3>(kSpatialEdge);
  Prior<3> fix = position_prior<3>(1, {500000.125, 5400000.25, 0}, Vector<3>(4, 9, 0).asDiagonal());
  fix.lever = {0.5, 0.2, 1};
  graph.add_prior(fix);
  const Prior<3> again = written_and_read(graph).priors().at(0);
  EXPECT_EQ(again.lever, fix.lever);
  EXPECT_EQ(again.information, fix.information);
  EXPECT_EQ(distance(again.measurement, fix.measurement), 0);
}

TEST(Sensors, OnlyAnisotropicExpmapInformationIsWarnedOf) {
  const std::string edge = "EDGE_SE3:EXPMAP 0 1 1 2 3 0 0 0 1";
  const GraphFile file = read_text(edge + " 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 4 0 0 4 0 4\n" + edge +
                                   " 9 0 0 0 0 0 9 0 0 0 0 9 0 0 0 4 0 0 4 0 5\n" + edge +
                                   " 9 0 0 0 1 0 9 0 0 0 0 9 0 0 0 4 0 0 4 0 4\n" + kSpatialEdge);
  EXPECT_THAT(file.warnings, ElementsAre(FieldsAre(HasSubstr("differs): 2"), FieldsAre(0, 2))));
}

}  // namespace
}  // namespace certipose::test
