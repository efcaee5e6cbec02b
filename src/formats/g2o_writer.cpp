#include "src/formats/g2o_writer.h"

#include "src/formats/pose_fields.h"
#include "src/formats/record_values.h"
#include "src/graph/validation.h"

namespace certipose {
namespace internal {
namespace {

template <int D>
bool is_position_prior(const Prior<D>& prior) {
  return prior.measurement.rotation.isIdentity(0) &&
         prior.information.template bottomRows<kPoseDof<D> - D>().isZero(0);
}

template <int D>
class G2oWriter {
 public:
  G2oWriter(OutputFile& file, Convention convention) : file_(file), convention_(convention) {}

  void write_vertex(Key key, const Pose<D>& pose) {
    begin("VERTEX_SE2", "VERTEX_SE3:QUAT", key);
    write_pose(file_, pose);
    file_.write("\n");
  }

  void write_point(Key key, const Matrix<D, 1>& position) {
    begin("VERTEX_XY", "VERTEX_TRACKXYZ", key);
    write_vector(file_, position);
    file_.write("\n");
  }

  void write_sighting(const Sighting<D>& sighting) {
    if (D == 3 && (sensor_id_ == 0 || differ(sensor_, sighting.sensor))) {
      sensor_ = sighting.sensor;
      begin("", "PARAMS_SE3OFFSET", ++sensor_id_);
      write_pose(file_, sensor_);
      file_.write("\n");
    }
    begin("EDGE_SE2_XY", "EDGE_SE3_TRACKXYZ", sighting.pose);
    file_.field(sighting.point);
    if (D == 3) file_.field(sensor_id_);
    write_vector(file_, sighting.position);
    for (int row = 0; row < D; ++row) {
      for (int column = row; column < D; ++column) file_.field(sighting.information(row, column));
    }
    file_.write("\n");
  }

  void write_edge(const Edge<D>& edge) {
    file_.write(kEdgeTag);
    write_edge_fields(edge);
    file_.write("\n");
  }

  // With equal weights, the components are read back in their order.
  void write_mixture(const PoseGraph<D>& graph, std::size_t position) {
    const std::size_t count = 1 + graph.alternatives().at(position).size();
    begin("EDGE_SE2_MIXTURE", "EDGE_SE3:QUAT_MIXTURE", graph.edge(position).from);
    file_.field(graph.edge(position).to);
    file_.field(Key{count});
    for (std::size_t alternative = 0; alternative < count; ++alternative) {
      for (const char* text : {" ", kEdgeTag, " 1"}) file_.write(text);
      write_edge_fields(graph.edge(position, alternative));
    }
    file_.write("\n");
  }

  template <class KeepsPrior>
  void write_priors_and_fixed_ids(const PoseGraph<D>& graph, KeepsPrior keeps_prior) {
    if (D == 3 && !graph.priors().empty()) file_.write("PARAMS_SE3OFFSET 0 0 0 0 0 0 0 1\n");
    for (std::size_t p = 0; p < graph.priors().size(); ++p) {
      if (keeps_prior(p)) write_prior(graph.priors()[p]);
    }
    for (const auto& fixed : graph.fixed_poses()) {
      begin("FIX", "FIX", fixed.first);
      file_.write("\n");
    }
  }

 private:
  static constexpr const char* kEdgeTag = D == 2 ? "EDGE_SE2" : "EDGE_SE3:QUAT";

  void begin(std::string_view planar_tag, std::string_view spatial_tag, Key key) {
    file_.write(D == 2 ? planar_tag : spatial_tag);
    file_.field(key);
  }

  void write_edge_fields(const Edge<D>& edge) {
    file_.field(edge.from);
    file_.field(edge.to);
    write_pose(file_, edge.measurement);
    write_information(edge.information, kPoseDof<D>);
  }

  void write_prior(const Prior<D>& prior) {
    const bool position_only = is_position_prior(prior);
    position_only ? begin("EDGE_PRIOR_SE2_XY", "EDGE_SE3_XYZ_PRIOR", prior.key)
                  : begin("EDGE_PRIOR_SE2", "EDGE_SE3_PRIOR", prior.key);
    if (D == 3) file_.write(" 0");  // the sensor offset
    position_only ? write_vector(file_, prior.measurement.translation)
                  : write_pose(file_, prior.measurement);
    write_information(prior.information, position_only ? D : kPoseDof<D>);
    file_.write("\n");
  }

  void write_information(Information<D> information, int size) {
    if constexpr (D == 3) {
      if (convention_ == Convention::kG2o) information = in_rotation_unit(information, 0.5);
    }
    for (int row = 0; row < size; ++row) {
      for (int column = row; column < size; ++column) file_.field(information(row, column));
    }
  }

  OutputFile& file_;
  Convention convention_;
  Pose<D> sensor_;
  Key sensor_id_ = 0;
};

}  // namespace

template <int D>
void write_solution(OutputFile& file, const PoseGraph<D>& graph, const Result<D>& result,
                    Convention convention) {
  require_pose_for_each_key(result);
  if (result.edges.size() != graph.edges().size() ||
      result.priors.size() != graph.priors().size()) {
    throw InputError("the result belongs to another graph");
  }
  G2oWriter<D> writer(file, convention);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    writer.write_vertex(result.keys[i], result.poses[i]);
  }
  for (std::size_t i = 0; i < result.points.size(); ++i) {
    writer.write_point(result.point_keys[i], result.points[i]);
  }
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    if (result.edges[e].kept) writer.write_edge(graph.edge(e, result.edges[e].alternative));
  }
  for (std::size_t s = 0; s < result.sightings.size(); ++s) {
    if (result.sightings[s].kept) writer.write_sighting(graph.sightings()[s]);
  }
  writer.write_priors_and_fixed_ids(graph, [&](std::size_t p) { return result.priors[p].kept; });
}

template <int D>
void write_graph(OutputFile& file, const PoseGraph<D>& graph,
                 const std::map<Key, Pose<D>>& vertices, Convention convention) {
  G2oWriter<D> writer(file, convention);
  const std::vector<Key> points = graph.point_keys();
  const auto write = [&](Key key, const Pose<D>& pose) {
    std::binary_search(points.begin(), points.end(), key)
        ? writer.write_point(key, pose.translation)
        : writer.write_vertex(key, pose);
  };
  for (const auto& [key, pose] : graph.fixed_poses()) write(key, pose);
  for (const auto& [key, pose] : vertices) {
    if (graph.fixed_poses().count(key) == 0) write(key, pose);
  }
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    graph.alternatives().count(e) > 0 ? writer.write_mixture(graph, e)
                                      : writer.write_edge(graph.edges()[e]);
  }
  for (const Sighting<D>& sighting : graph.sightings()) writer.write_sighting(sighting);
  writer.write_priors_and_fixed_ids(graph, [](std::size_t /*position*/) { return true; });
}

template void write_solution(OutputFile&, const PoseGraph2&, const Result<2>&, Convention);
template void write_solution(OutputFile&, const PoseGraph3&, const Result<3>&, Convention);
template void write_graph(OutputFile&, const PoseGraph2&, const std::map<Key, Pose2>&, Convention);
template void write_graph(OutputFile&, const PoseGraph3&, const std::map<Key, Pose3>&, Convention);

}  // namespace internal

template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const Result<D>& result, Convention convention) {
  internal::OutputFile file(path);
  internal::write_solution(file, graph, result, convention);
  file.commit();
}

template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const std::map<Key, Pose<D>>& vertices, Convention convention) {
  internal::OutputFile file(path);
  internal::write_graph(file, graph, vertices, convention);
  file.commit();
}

template void write_g2o(const std::filesystem::path&, const PoseGraph2&, const Result<2>&,
                        Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph3&, const Result<3>&,
                        Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph2&,
                        const std::map<Key, Pose2>&, Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph3&,
                        const std::map<Key, Pose3>&, Convention);

}  // namespace certipose
