#include "certipose/g2o.h"

#include <g2o/core/factory.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>

#include "tests/scenes.h"

// A static g2o otherwise lacks the caches of offsets.
G2O_USE_TYPE_GROUP(slam3d)  // NOLINT(readability-identifier-naming)

namespace certipose::test {
namespace {

template <int D>
using PoseVertex = g2o_adapter::PoseVertex<D>;

g2o::SE2 host(const Pose2& pose) {
  return {pose.translation.x(), pose.translation.y(),
          std::atan2(pose.rotation(1, 0), pose.rotation(0, 0))};
}

g2o::Isometry3 host(const Pose3& pose) {
  g2o::Isometry3 isometry = g2o::Isometry3::Identity();
  isometry.linear() = pose.rotation;
  isometry.translation() = pose.translation;
  return isometry;
}

// A graph in g2o, whichever kind of pointer that holds.
class HostGraph {
 public:
  g2o::SparseOptimizer optimizer;

  template <typename Vertex, typename Value>
  Vertex& vertex(int id, const Value& estimate) {
    const auto added = make<Vertex>();
    added->setId(id);
    added->setEstimate(estimate);
    optimizer.addVertex(added);
    return *added;
  }

  // Its information is coupled, and of about this deviation.
  template <typename HostEdge, typename Value>
  HostEdge& edge(std::initializer_list<Key> ends, const Value& measurement, double deviation,
                 std::initializer_list<int> offsets = {}) {
    const auto added = make<HostEdge>();
    int k = 0;
    for (const Key end : ends) added->setVertex(k++, optimizer.vertex(static_cast<int>(end)));
    k = 0;
    for (const int offset : offsets) added->setParameterId(k++, offset);
    added->setMeasurement(measurement);
    added->information().setConstant(0.2 / (deviation * deviation));
    for (k = 0; k < HostEdge::InformationType::RowsAtCompileTime; ++k)
      added->information()(k, k) *= 5 + 2 * k;
    EXPECT_TRUE(optimizer.addEdge(added));
    return *added;
  }

  void offset(int id, const Pose3& pose) {
    const auto added = make<g2o::ParameterSE3Offset>();
    added->setId(id);
    set(*added, host(pose));
    optimizer.addParameter(added);
  }

  // g2o's own cost, over the edges that are switched on.
  double chi_squared() {
    double sum = 0;
    for (const auto& any : optimizer.edges()) {
      auto& own = static_cast<g2o::OptimizableGraph::Edge&>(*any);
      own.computeError();
      sum += own.level() == 0 ? own.chi2() : 0;
    }
    return sum;
  }

 private:
  static constexpr bool kRaw = std::is_pointer_v<g2o::HyperGraph::VertexIDMap::mapped_type>;

  template <typename Item>
  static auto make() -> std::conditional_t<kRaw, Item*, std::shared_ptr<Item>> {
    return std::conditional_t<kRaw, Item*, std::shared_ptr<Item>>(new Item);
  }
  template <typename Parameter>
  static auto set(Parameter& parameter, const g2o::Isometry3& pose)
      -> decltype(parameter.setOffset(pose)) {
    parameter.setOffset(pose);
  }
  template <typename Parameter>
  static auto set(Parameter& parameter, const g2o::Isometry3& pose)
      -> decltype(parameter.setParam(pose)) {
    parameter.setParam(pose);
  }
};

template <int D>
void expect_certified(HostGraph& graph, Status status) {
  const ChiSquared proof = *certify<D>(graph.optimizer).chi_squared;
  EXPECT_NEAR(proof.cost / graph.chi_squared(), 1, 1e-9);
  EXPECT_EQ(proof.status, status);
}

Options under_stated_weights() {
  Options options;
  options.stated_weights = true;
  options.noise_scale = NoiseScale();
  return options;
}

template <int D, typename HostEdge>
void expect_false_edges_to_be_switched_off() {
  const Simulation<D> walk = simulate<D>(scene(Topology::kManhattan, 150, 0.2));
  std::mt19937_64 random(1);
  const Pose<D> frame = random_pose<D>(random, 50, 1);
  HostGraph graph;
  for (const auto& entry : walk.truth)
    graph.vertex<PoseVertex<D>>(static_cast<int>(entry.first), host(frame));
  std::vector<g2o::OptimizableGraph::Edge*> wrong;
  for (std::size_t e = 0; e < walk.graph.edges().size(); ++e) {
    const Edge<D>& edge = walk.graph.edges()[e];
    auto& added = graph.edge<HostEdge>({edge.from, edge.to}, host(edge.measurement), 1);
    Information<D> half_angles = Information<D>::Identity();
    if (D == 3) half_angles.template bottomRows<3>() *= 2;
    added.setInformation(half_angles * edge.information * half_angles);
    if (walk.is_outlier[e]) wrong.push_back(&added);
  }
  expect_certified<D>(graph, Status::kBounded);
  for (int call = 0; call < 2; ++call) {
    const G2oResult<D> result = solve<D>(graph.optimizer, under_stated_weights());
    EXPECT_EQ(result.rejected, wrong);
    EXPECT_TRUE(result.pose(0).translation.isApprox(frame.translation));
    EXPECT_TRUE(result.pose(0).rotation.isApprox(frame.rotation));
    expect_certified<D>(graph, Status::kOptimal);
  }
}

TEST(G2o, SetsTheVerticesAndSwitchesOffFalseEdges) {
  expect_false_edges_to_be_switched_off<2, g2o::EdgeSE2>();
  expect_false_edges_to_be_switched_off<3, g2o::EdgeSE3>();
}

TEST(G2o, EverySpatialEdgeCostsWhatItCostsInG2o) {
  std::mt19937_64 random(2);
  const auto noisy = [&](const Pose3& pose) {
    return host(pose * random_pose<3>(random, 0.03, 0.03));
  };
  const std::array offsets{random_pose<3>(random, 0.5, 1), random_pose<3>(random, 0.5, 1)};
  HostGraph graph;
  for (const int id : {0, 1}) graph.offset(id, offsets[id]);
  const Pose3 point{Matrix<3, 3>::Identity(), {3, 1, 2}};
  graph.vertex<g2o::VertexPointXYZ>(9, point.translation);
  graph.edge<g2o::EdgeXYZPrior>({9}, noisy(point).translation().eval(), 0.05);
  Pose3 last;
  for (Key key = 0; key < 5; ++key) {
    const Pose3 pose = last * random_pose<3>(random, 1, 0.5);
    graph.vertex<g2o::VertexSE3>(static_cast<int>(key), host(pose)).setFixed(key == 2);
    graph.edge<g2o::EdgeSE3Prior>({key}, noisy(pose * offsets[0]), 0.05, {0});
    graph.edge<g2o::EdgeSE3XYZPrior>({key}, noisy(pose).translation().eval(), 0.05, {1});
    graph.edge<g2o::EdgeSE3PointXYZ>(
        {key, 9}, noisy((pose * offsets[1]).between(point)).translation().eval(), 0.05, {1});
    if (key > 0)
      graph.edge<g2o::EdgeSE3Offset>(
          {key - 1, key}, noisy((last * offsets[0]).between(pose * offsets[1])), 0.05, {0, 1});
    last = pose;
  }
  expect_certified<3>(graph, Status::kBounded);
  const double at_truth = graph.chi_squared();
  const G2oResult<3> result = solve<3>(graph.optimizer, under_stated_weights());
  EXPECT_TRUE(result.rejected.empty());
  EXPECT_LT(graph.chi_squared(), at_truth);
  EXPECT_NEAR(graph.chi_squared() / result.certificate.chi_squared->cost, 1, 1e-9);
}

// The vertices hold the motion from the world, in a frame and a unit of their own.
TEST(G2o, SimilaritiesCostTheSameAndKeepTheirFrame) {
  std::mt19937_64 random(3);
  std::normal_distribution<double> normal;
  const auto drawn = [&](double size) {
    return g2o::Sim3(
        g2o::Vector7(g2o::Vector7::NullaryExpr([&] { return size * normal(random); })));
  };
  constexpr Key kPoses = 16;
  std::vector<g2o::Sim3> truth{drawn(1)};
  while (truth.size() < kPoses) truth.push_back(drawn(0.3) * truth.back());
  HostGraph graph;
  std::vector<g2o::VertexSim3Expmap*> vertices;
  for (int id = 0; id < static_cast<int>(kPoses); ++id)
    vertices.push_back(&graph.vertex<g2o::VertexSim3Expmap>(id, truth[0]));
  for (Key key = 0; key < kPoses; ++key) {
    for (const Key other : {(key + 1) % kPoses, (key + 3) % kPoses})
      graph.edge<g2o::EdgeSim3>({key, other}, drawn(0.005) * truth[other] * truth[key].inverse(),
                                0.01);
  }
  g2o::OptimizableGraph::Edge* const wrong = &graph.edge<g2o::EdgeSim3>({2, 11}, drawn(1), 0.01);
  const auto miss_at = [&](Key key) {
    return (vertices[key]->estimate() * truth[key].inverse()).log().norm();
  };
  const G2oResult<3> result = solve<3>(graph.optimizer, under_stated_weights());
  EXPECT_EQ(result.rejected, std::vector{wrong});
  EXPECT_NEAR(graph.chi_squared() / result.certificate.chi_squared->cost, 1, 1e-3);
  EXPECT_NEAR(graph.chi_squared() / certify<3>(graph.optimizer).chi_squared->cost, 1, 1e-3);
  EXPECT_LT(miss_at(0), 1e-9);
  EXPECT_LT(miss_at(8), 0.1);

  vertices[5]->setFixed(true);
  vertices[9]->_fix_scale = true;
  vertices[9]->setEstimate(truth[9]);
  solve<3>(graph.optimizer, under_stated_weights());
  EXPECT_NEAR(vertices[9]->estimate().scale() / truth[9].scale(), 1, 1e-12);
  EXPECT_LT(miss_at(0), 0.1);
}

// As a back end would define one.
class HeightlessFix : public g2o::EdgeSE2XYPrior {};

TEST(G2o, PlanarEdgesCostTheSameAndOthersNeedAReader) {
  HostGraph graph;
  auto& first = graph.vertex<g2o::VertexSE2>(0, g2o::SE2(0.1, 0, 0.6));
  graph.vertex<g2o::VertexSE2>(1, g2o::SE2(1, 0.5, 0.4));
  graph.vertex<g2o::VertexPointXY>(2, g2o::Vector2(2, 2));
  graph.edge<g2o::EdgeSE2>({0, 1}, g2o::SE2(1.1, 0, 0), 0.1);
  graph.edge<g2o::EdgeSE2Prior>({0}, g2o::SE2(0, 0, 0.5), 0.1);
  graph.edge<g2o::EdgeSE2XYPrior>({1}, g2o::Vector2(0.9, 0.5), 0.1);
  graph.edge<g2o::EdgeXYPrior>({2}, g2o::Vector2(2.1, 2), 0.1);
  graph.edge<g2o::EdgeSE2PointXY>({1, 2}, g2o::Vector2(1.6, 0.8), 0.1);
  expect_certified<2>(graph, Status::kBounded);

  graph.edge<HeightlessFix>({0}, g2o::Vector2(0, 0.1), 0.1);
  EXPECT_THAT([&] { solve<2>(graph.optimizer); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr("HeightlessFix")));
  EXPECT_EQ(first.estimate().translation().x(), 0.1);
  const EdgeReader<2> reader = [](const g2o::OptimizableGraph::Edge& edge) {
    std::optional<Factor<2>::Measurement> measurement;
    if (const auto* fix = dynamic_cast<const HeightlessFix*>(&edge))
      measurement = position_prior<2>(fix->vertex(0)->id(), fix->measurement(), fix->information());
    return measurement;
  };
  const G2oResult<2> result = solve<2>(graph.optimizer, under_stated_weights(), reader);
  EXPECT_NEAR(graph.chi_squared() / result.certificate.chi_squared->cost, 1, 1e-9);
}

}  // namespace
}  // namespace certipose::test
