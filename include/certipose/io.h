// Graph and trajectory files. docs/formats.md gives the records, conventions and limits.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "certipose/error.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose {

/// What the rotation entries of a 3D g2o information matrix refer to.
enum class Convention {
  kG2o,    ///< the quaternion's vector part, which is half the angle
  kGtsam,  ///< the angle; and in EDGE3 records they come first
};

struct ReadOptions {
  Convention convention = Convention::kG2o;

  /// Input past a limit is refused.
  std::size_t max_poses = 20'000'000;                 ///< points count too
  std::size_t max_edges = 50'000'000;                 ///< all other measurements count too
  std::uint64_t max_bytes = std::uint64_t{16} << 30;  ///< of one file, unpacked

  /// Holds the pose with the lowest id at its vertex's value, as a FIX record would.
  bool fix_first_pose = false;
};

/// Where a record stands.
struct Origin {
  std::size_t file = 0;  ///< position among the paths that were read
  std::size_t line = 0;  ///< from 1
};

struct ReadWarning {
  std::string message;  ///< holds the count of what it concerns
  Origin first;
};

/// By an edge's position, its roll, pitch and yaw as written. A planar edge has only the last.
using WrittenAngles = std::vector<std::pair<std::size_t, std::array<double, 3>>>;

struct GraphFile {
  std::variant<PoseGraph2, PoseGraph3> graph;
  /// The values on vertex lines, in the graph's dimension. A point is a pose with no rotation.
  std::variant<std::map<Key, Pose2>, std::map<Key, Pose3>> vertices;
  std::vector<Origin> edge_origins;   ///< in the graph's order, which is that of the files
  std::vector<Origin> prior_origins;  ///< likewise
  std::vector<ReadWarning> warnings;
  /// Records of unknown types that may be measurements, so that the map may differ for lack of
  /// them. `warnings` names their types. Vertices, parameters, scans and images do not count.
  std::size_t records_left_out = 0;
  std::vector<Origin> sighting_origins = {};   ///< in the graph's order
  std::vector<Origin> direction_origins = {};  ///< likewise
  /// The angles that a rotation cannot give back, such as those beyond half a turn, ascending by
  /// position. They tell whether a file is in degrees.
  WrittenAngles wide_angles = {};
  std::vector<Origin> range_origins = {};  ///< in the graph's order
  /// The scale of each vertex that is a similarity.
  std::map<Key, double> vertex_scales = {};
};

/// Reads g2o, TORO, .pyfg, Open3D or Redwood files, plain or gzipped, and merges them by id. The
/// content tells the format. The path "-" is standard input. Throws InputError, naming file, line
/// and cause.
[[nodiscard]] GraphFile read_graph(const std::vector<std::filesystem::path>& paths,
                                   const ReadOptions& options = {});

/// The values on a file's vertex lines. The file needs no edges.
template <int D>
[[nodiscard]] std::map<Key, Pose<D>> read_poses(const std::filesystem::path& path,
                                                const ReadOptions& options = {});

// Each writer replaces the file in one step, or throws Error and leaves it as it was.
// A name that ends in .gz is compressed.

/// Writes every pose and point of `result`, the measurements that it kept, and the fixed poses'
/// ids. Of an edge with alternatives, the one that was kept is written as a plain edge.
/// Throws InputError for planar similarities, which have no record.
template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const Result<D>& result, Convention convention = Convention::kG2o);

/// Writes the whole graph. `vertices` may leave out any pose; fixed poses keep their fixed value.
/// An edge with alternatives is written as a mixture record.
template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const std::map<Key, Pose<D>>& vertices = {},
               Convention convention = Convention::kG2o);

/// The same for similarities. A vertex has the scale that `scales` gives it, or else 1.
template <int D>
void write_g2o(const std::filesystem::path& path, const PoseGraph<D>& graph,
               const std::map<Key, Pose<D>>& vertices, Convention convention,
               const std::map<Key, double>& scales);

/// g2o holds ids as int. It cannot read a file with a larger one, though GTSAM can.
inline constexpr Key kLargestG2oKey = 2'147'483'647;

/// Writes Open3D's pose graph JSON: every pose of `result` and the edges that it kept. Open3D
/// numbers its nodes from 0, here in ascending order of key, and holds no other measurement.
/// Throws InputError for an edge with a lever or a scale.
void write_open3d(const std::filesystem::path& path, const PoseGraph3& graph,
                  const Result<3>& result);

/// The same for every edge, without its alternatives. A pose with no value lies at the origin.
void write_open3d(const std::filesystem::path& path, const PoseGraph3& graph,
                  const std::map<Key, Pose3>& vertices = {});

/// Writes a TUM trajectory, with keys for timestamps. Planar poses lie at z = 0. Like
/// KITTI's, it holds rigid poses in the map's units, and no scales.
template <int D>
void write_tum(const std::filesystem::path& path, const Result<D>& result);

/// The same with a time for each of the result's keys. Throws InputError unless all are finite.
template <int D>
void write_tum(const std::filesystem::path& path, const Result<D>& result,
               const std::vector<double>& times);

/// Writes a KITTI trajectory, in ascending order of key. Planar poses lie at z = 0.
template <int D>
void write_kitti(const std::filesystem::path& path, const Result<D>& result);

}  // namespace certipose
