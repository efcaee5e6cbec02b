// open3d_reader.cpp gives the conventions. Each node and each edge takes one line.
#include "src/formats/open3d_writer.h"

#include <algorithm>
#include <string>
#include <utility>

#include "src/formats/pose_fields.h"
#include "src/formats/record_values.h"
#include "src/graph/odometry.h"
#include "src/graph/removed_decisions.h"

namespace certipose {
namespace internal {
namespace {

// Writes all nodes, one for each of `keys`, and then edges.
class Open3dWriter {
 public:
  Open3dWriter(OutputFile& file, const PoseGraph3& graph, const std::vector<Key>& keys)
      : file_(file),
        graph_(graph),
        keys_(keys),
        odometry_(odometry_flags(graph, keys, Method::kAuto)) {
    require_open3d_edges(graph);
    begin_object("PoseGraph");
    file_.write(",\n\"nodes\": [");
  }

  void write_node(const Pose3& pose) {
    begin_item("PoseGraphNode");
    write_motion("pose", pose);
    file_.write("}");
  }

  void begin_edges() {
    file_.write("\n],\n\"edges\": [");
    first_item_ = true;
  }

  void write_edge(std::size_t position, std::size_t alternative) {
    const Edge<3>& edge = graph_.edge(position, alternative);
    const bool trusted = edge.certain || (odometry_[position] && alternative == 0);
    begin_item("PoseGraphEdge");
    write_node_id("source_node_id", edge.to);
    write_node_id("target_node_id", edge.from);
    begin_member("uncertain");
    file_.write(trusted ? " false" : " true");
    file_.write(R"(, "confidence": 1.0)");
    write_motion("transformation", edge.measurement);
    write_matrix("information", with_halves_swapped(edge.information));
    file_.write("}");
  }

  void finish() { file_.write("\n]}\n"); }

 private:
  void begin_object(const char* name) {
    for (const char* text :
         {R"({"class_name": ")", name, R"(", "version_major": 1, "version_minor": 0)"})
      file_.write(text);
  }

  void begin_item(const char* name) {
    file_.write(std::exchange(first_item_, false) ? "\n" : ",\n");
    begin_object(name);
  }

  void begin_member(const char* name) {
    for (const char* text : {", \"", name, "\":"}) file_.write(text);
  }

  void write_node_id(const char* name, Key key) {
    begin_member(name);
    file_.field(
        static_cast<Key>(std::lower_bound(keys_.begin(), keys_.end(), key) - keys_.begin()));
  }

  void write_motion(const char* name, const Pose3& pose) {
    Matrix<4, 4> matrix = Matrix<4, 4>::Identity();
    matrix.topLeftCorner<3, 3>() = pose.rotation;
    matrix.topRightCorner<3, 1>() = pose.translation;
    write_matrix(name, matrix);
  }

  template <int N>
  void write_matrix(const char* name, const Matrix<N, N>& matrix) {
    begin_member(name);
    for (int k = 0; k < N * N; ++k) {
      file_.write(k == 0 ? " [" : ",");
      file_.field(matrix.data()[k]);
    }
    file_.write(" ]");
  }

  OutputFile& file_;
  const PoseGraph3& graph_;
  const std::vector<Key>& keys_;
  std::vector<bool> odometry_;
  bool first_item_ = true;
};

}  // namespace

void require_open3d_edges(const PoseGraph3& graph) {
  if (!graph.edge_scales().empty())
    throw InputError("Open3D's format holds rigid edges, and these are similarities");
  const auto require = [](const Edge<3>& edge) {
    if (edge.lever.isZero(0)) return;
    throw InputError("Open3D's format cannot hold the sensor offset of the edge from " +
                     std::to_string(edge.from) + " to " + std::to_string(edge.to));
  };
  std::for_each(graph.edges().begin(), graph.edges().end(), require);
  for (const auto& others : graph.alternatives()) {
    std::for_each(others.second.begin(), others.second.end(), require);
  }
}

void write_open3d_solution(OutputFile& file, const PoseGraph3& graph, const Result<3>& given) {
  const auto rest = without_removed(given);
  const Result<3>& result = rest ? *rest : given;
  require_result_of(graph, result);
  if (result.keys != graph.keys()) throw InputError("the result belongs to another graph");
  Open3dWriter writer(file, graph, result.keys);
  for (const Pose3& pose : result.poses) writer.write_node(pose);
  writer.begin_edges();
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    if (result.edges[e].kept) writer.write_edge(e, result.edges[e].alternative);
  }
  writer.finish();
}

}  // namespace internal

void write_open3d(const std::filesystem::path& path, const PoseGraph3& graph,
                  const Result<3>& result) {
  internal::OutputFile file(path);
  internal::write_open3d_solution(file, graph, result);
  file.commit();
}

void write_open3d(const std::filesystem::path& path, const PoseGraph3& graph,
                  const std::map<Key, Pose3>& vertices) {
  internal::OutputFile file(path);
  const std::vector<Key> keys = graph.keys();
  internal::Open3dWriter writer(file, graph, keys);
  for (const Key key : keys) {
    const auto& values = graph.fixed_poses().count(key) > 0 ? graph.fixed_poses() : vertices;
    const auto value = values.find(key);
    writer.write_node(value == values.end() ? Pose3() : value->second);
  }
  writer.begin_edges();
  for (std::size_t e = 0; e < graph.edges().size(); ++e) writer.write_edge(e, 0);
  writer.finish();
  file.commit();
}

}  // namespace certipose
