#include "src/formats/g2o_writer.h"

#include <algorithm>
#include <array>
#include <set>
#include <string>

#include "src/formats/number_text.h"
#include "src/formats/pose_fields.h"
#include "src/formats/record_values.h"
#include "src/formats/similarity_records.h"
#include "src/graph/removed_decisions.h"

namespace certipose {
namespace internal {
namespace {

template <int D>
class G2oWriter {
 public:
  G2oWriter(OutputFile& file, const PoseGraph<D>& graph, Convention convention)
      : file_(file), graph_(graph), points_(graph.point_keys()), convention_(convention) {
    if (D == 2 && is_scaled()) throw InputError("g2o has no record for planar similarities");
  }

  void write_vertex(Key key, const Pose<D>& pose, [[maybe_unused]] double scale) {
    if (is_point(key)) return write_point(key, pose.translation);
    if constexpr (D == 3) {
      if (is_scaled()) return write_similarity_vertex(file_, key, pose, scale);
    }
    begin("VERTEX_SE2", "VERTEX_SE3:QUAT", key);
    write_pose(file_, pose);
    file_.write("\n");
  }

  void write_point(Key key, const Matrix<D, 1>& position) {
    begin("VERTEX_XY", "VERTEX_TRACKXYZ", key);
    write_vector(file_, position);
    file_.write("\n");
  }

  void write_edge(std::size_t position, std::size_t alternative) {
    const Edge<D>& edge = graph_.edge(position, alternative);
    if constexpr (D == 3) {
      if (is_scaled()) return write_similarity_edge(file_, edge, graph_.edge_scales()[position]);
    }
    if (edge.lever.isZero(0)) {
      begin("EDGE_SE2", "EDGE_SE3:QUAT", edge.from);
      file_.field(edge.to);
    } else {
      const std::array<Key, 3> ids{edge.to, offset_id({}), offset_id(at(edge.lever))};
      begin("EDGE_SE2_OFFSET", "EDGE_SE3_OFFSET", edge.from);
      for (const Key id : ids) file_.field(id);
    }
    write_measurement(edge);
    file_.write("\n");
  }

  // With equal weights, the components are read back in their order.
  void write_mixture(std::size_t position) {
    if (is_scaled()) throw InputError("a mixture record cannot hold a similarity");
    const std::size_t count = 1 + graph_.alternatives().at(position).size();
    begin("EDGE_SE2_MIXTURE", "EDGE_SE3:QUAT_MIXTURE", graph_.edge(position).from);
    file_.field(graph_.edge(position).to);
    file_.field(Key{count});
    for (std::size_t alternative = 0; alternative < count; ++alternative) {
      const Edge<D>& edge = graph_.edge(position, alternative);
      if (!edge.lever.isZero(0)) throw InputError("a mixture record cannot hold an edge's lever");
      begin(" EDGE_SE2 1", " EDGE_SE3:QUAT 1", edge.from);
      file_.field(edge.to);
      write_measurement(edge);
    }
    file_.write("\n");
  }

  // g2o leaves the offset out of a planar sighting's error, so that one is moved to the pose.
  void write(const Sighting<D>& sighting) {
    const Key offset = D == 3 ? offset_id(sighting.sensor) : 0;
    begin("EDGE_SE2_XY", "EDGE_SE3_TRACKXYZ", sighting.pose);
    file_.field(sighting.point);
    if constexpr (D == 3) {
      file_.field(offset);
      write_position(sighting.position, sighting.information);
    } else {
      const Matrix<D, D>& turn = sighting.sensor.rotation;
      write_position((sighting.sensor * at(sighting.position)).translation,
                     turn * sighting.information * turn.transpose());
    }
  }

  void write(const Direction<D>& direction) {
    begin("EDGE_SE2_PRIORVEC", "EDGE_SE3_PRIORVEC", direction.key);
    write_vector(file_, direction.world);
    write_position(direction.seen, direction.information);
  }

  // g2o ignores a position prior's offset, so one with a lever is written as a whole pose's.
  void write(const Prior<D>& prior) {
    const Matrix<D, D>& turn = prior.measurement.rotation;
    const Matrix<D, D> information = prior.information.template topLeftCorner<D, D>();
    const bool lever = !prior.lever.isZero(0);
    const bool position =
        !lever && prior.information.template bottomRows<kPoseDof<D> - D>().isZero(0);
    if (position && is_point(prior.key)) {
      begin("EDGE_PRIOR_XY", "EDGE_POINTXYZ_PRIOR", prior.key);
      return write_position(prior.measurement.translation, turn * information * turn.transpose());
    }
    const Key offset = D == 3 || lever ? offset_id(at(prior.lever)) : 0;
    if (position && turn.isIdentity(0)) {
      begin("EDGE_PRIOR_SE2_XY", "EDGE_SE3_XYZ_PRIOR", prior.key);
      if (D == 3) file_.field(offset);
      return write_position(prior.measurement.translation, information);
    }
    begin(lever ? "EDGE_PRIOR_SE2_OFFSET" : "EDGE_PRIOR_SE2", "EDGE_SE3_PRIOR", prior.key);
    if (D == 3 || lever) file_.field(offset);
    write_measurement(prior);
    file_.write("\n");
  }

  void write(const Range<D>& range) {
    const bool levers = !range.from_lever.isZero(0) || !range.to_lever.isZero(0);
    const Key from_offset = levers ? offset_id(at(range.from_lever)) : 0;
    const Key to_offset = levers ? offset_id(at(range.to_lever)) : 0;
    file_.write(levers ? "EDGE_RANGE_OFFSET" : "EDGE_RANGE");
    file_.field(range.from);
    file_.field(range.to);
    if (levers) {
      file_.field(from_offset);
      file_.field(to_offset);
    }
    file_.field(range.distance);
    file_.field(range.information);
    file_.write("\n");
  }

  // A range's record tells neither the dimension nor whether an end is a point. Vertices do.
  void write_ends_of_ranges(const std::map<Key, Pose<D>>& written) {
    std::set<Key> ends;
    for (const Range<D>& range : graph_.ranges()) ends.insert({range.from, range.to});
    for (const Key key : ends) {
      if (written.count(key) + graph_.fixed_poses().count(key) > 0) continue;
      if (is_point(key) || graph_.edges().empty()) write_vertex(key, {}, 1);
    }
  }

  /// With no decisions, all are kept.
  template <class Item>
  void write_kept(const std::vector<Item>& items, const std::vector<Decision>& decisions = {}) {
    for (std::size_t k = 0; k < items.size(); ++k) {
      if (decisions.empty() || decisions[k].kept) write(items[k]);
    }
  }

  void write_fixed_ids() {
    for (const auto& fixed : graph_.fixed_poses()) {
      begin("FIX", "FIX", fixed.first);
      file_.write("\n");
    }
  }

 private:
  static Pose<D> at(const Matrix<D, 1>& position) { return {Matrix<D, D>::Identity(), position}; }

  [[nodiscard]] bool is_scaled() const { return !graph_.edge_scales().empty(); }

  [[nodiscard]] bool is_point(Key key) const {
    return std::binary_search(points_.begin(), points_.end(), key);
  }

  void begin(std::string_view planar_tag, std::string_view spatial_tag, Key key) {
    file_.write(D == 2 ? planar_tag : spatial_tag);
    file_.field(key);
  }

  // Defines the offset on a line of its own, if it is new.
  Key offset_id(const Pose<D>& offset) {
    OffsetEntries entries{};
    std::copy_n(offset.translation.data(), D,
                std::copy_n(offset.rotation.data(), D * D, entries.begin()));
    const auto [stored, is_new] = offset_ids_.try_emplace(entries, offset_ids_.size());
    if (is_new) {
      begin("PARAMS_SE2OFFSET", "PARAMS_SE3OFFSET", stored->second);
      write_pose(file_, offset);
      file_.write("\n");
    }
    return stored->second;
  }

  // Ends the line.
  void write_position(const Matrix<D, 1>& position, const Matrix<D, D>& information) {
    write_vector(file_, position);
    for (int row = 0; row < D; ++row) {
      for (int column = row; column < D; ++column) file_.field(information(row, column));
    }
    file_.write("\n");
  }

  // Information is two thirds of an edge's numbers, and most graphs repeat it from edge to edge.
  template <class Measured>
  void write_measurement(const Measured& item) {
    write_pose(file_, item.measurement);
    if (information_text_.empty() || item.information != information_) spell(item.information);
    file_.write(information_text_);
  }

  void spell(Information<D> information) {
    information_ = information;
    information_text_.clear();
    if constexpr (D == 3) {
      if (convention_ == Convention::kG2o) information = in_rotation_unit(information, 0.5);
    }
    NumberBuffer digits;
    for (int row = 0; row < kPoseDof<D>; ++row) {
      for (int column = row; column < kPoseDof<D>; ++column) {
        information_text_ += ' ';
        information_text_ += number_text(information(row, column), digits);
      }
    }
  }

  using OffsetEntries = std::array<double, std::size_t{D + 1} * D>;

  OutputFile& file_;
  const PoseGraph<D>& graph_;
  std::vector<Key> points_;
  Convention convention_;
  std::map<OffsetEntries, Key> offset_ids_;
  Information<D> information_ = Information<D>::Zero();
  std::string information_text_;
};

}  // namespace

template <int D>
void write_solution(OutputFile& file, const PoseGraph<D>& graph, const Result<D>& given,
                    Convention convention) {
  const auto rest = without_removed(given);
  const Result<D>& result = rest ? *rest : given;
  require_result_of(graph, result);
  G2oWriter<D> writer(file, graph, convention);
  for (std::size_t i = 0; i < result.keys.size(); ++i) {
    writer.write_vertex(result.keys[i], result.poses[i],
                        result.scales.empty() ? 1 : result.scales[i]);
  }
  for (std::size_t i = 0; i < result.points.size(); ++i) {
    writer.write_point(result.point_keys[i], result.points[i]);
  }
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    if (result.edges[e].kept) writer.write_edge(e, result.edges[e].alternative);
  }
  writer.write_kept(graph.sightings(), result.sightings);
  writer.write_kept(graph.priors(), result.priors);
  writer.write_kept(graph.directions(), result.directions);
  writer.write_kept(graph.ranges(), result.ranges);
  writer.write_fixed_ids();
}

template <int D>
void write_graph(OutputFile& file, const PoseGraph<D>& graph,
                 const std::map<Key, Pose<D>>& vertices, Convention convention,
                 const std::map<Key, double>& scales) {
  G2oWriter<D> writer(file, graph, convention);
  const auto scale_of = [&](Key key) {
    const std::map<Key, double>& known =
        graph.fixed_scales().count(key) > 0 ? graph.fixed_scales() : scales;
    return known.count(key) > 0 ? known.at(key) : 1;
  };
  for (const auto& [key, scale] : scales) {
    if (!(scale > 0 && std::isfinite(scale)))
      throw InputError("the scale of pose " + std::to_string(key) + " is not positive and finite");
  }
  for (const auto& [key, pose] : graph.fixed_poses()) writer.write_vertex(key, pose, scale_of(key));
  for (const auto& [key, pose] : vertices) {
    if (graph.fixed_poses().count(key) == 0) writer.write_vertex(key, pose, scale_of(key));
  }
  writer.write_ends_of_ranges(vertices);
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    graph.alternatives().count(e) > 0 ? writer.write_mixture(e) : writer.write_edge(e, 0);
  }
  writer.write_kept(graph.sightings());
  writer.write_kept(graph.priors());
  writer.write_kept(graph.directions());
  writer.write_kept(graph.ranges());
  writer.write_fixed_ids();
}

template void write_solution(OutputFile&, const PoseGraph2&, const Result<2>&, Convention);
template void write_solution(OutputFile&, const PoseGraph3&, const Result<3>&, Convention);
template void write_graph(OutputFile&, const PoseGraph2&, const std::map<Key, Pose2>&, Convention,
                          const std::map<Key, double>&);
template void write_graph(OutputFile&, const PoseGraph3&, const std::map<Key, Pose3>&, Convention,
                          const std::map<Key, double>&);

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
               const std::map<Key, Pose<D>>& vertices, Convention convention,
               const std::map<Key, double>& scales) {
  internal::OutputFile file(path);
  internal::write_graph(file, graph, vertices, convention, scales);
  file.commit();
}

template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const std::map<Key, Pose<D>>& vertices, Convention convention) {
  write_g2o(path, graph, vertices, convention, {});
}

template void write_g2o(const std::filesystem::path&, const PoseGraph2&,
                        const std::map<Key, Pose2>&, Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph3&,
                        const std::map<Key, Pose3>&, Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph2&, const Result<2>&,
                        Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph3&, const Result<3>&,
                        Convention);
template void write_g2o(const std::filesystem::path&, const PoseGraph2&,
                        const std::map<Key, Pose2>&, Convention, const std::map<Key, double>&);
template void write_g2o(const std::filesystem::path&, const PoseGraph3&,
                        const std::map<Key, Pose3>&, Convention, const std::map<Key, double>&);

}  // namespace certipose
