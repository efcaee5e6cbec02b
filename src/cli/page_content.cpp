#include "src/cli/page_content.h"

#include <algorithm>

#include "src/cli/dead_reckoning.h"
#include "src/cli/edge_marks.h"
#include "src/cli/names.h"
#include "src/cli/summary.h"
#include "src/graph/odometry.h"

namespace certipose::cli {
namespace {

// A table longer than this is not read. The JSON report has every edge.
constexpr std::size_t kMostListedEdges = 200;

// Files often hold placeholders, all at the origin.
template <int D>
bool gives_a_map(const std::map<Key, Pose<D>>& vertices, std::size_t pose_count) {
  return vertices.size() == pose_count &&
         std::any_of(vertices.begin(), vertices.end(), [](const auto& vertex) {
           return !vertex.second.translation.isZero(0) || !vertex.second.rotation.isIdentity(0);
         });
}

// Both maps share a frame at the first pose, which is the page's origin, so that single precision
// serves for coordinates as large as UTM's.
template <int D>
void add_points(const std::map<Key, Pose<D>>& before, const Result<D>& result, bool rotations_only,
                html::Page& page) {
  const Pose<D>& first = result.poses.front();
  const Pose<D> alignment = first * before.begin()->second.inverse();
  const auto add = [&](const Pose<D>& pose, std::vector<float>& points) {
    Matrix<D, 1> point = pose.translation - first.translation;
    if (rotations_only) point = pose.rotation.col(D == 2 ? 0 : 2);
    for (int axis = 0; axis < 3; ++axis) {
      points.push_back(axis < D ? static_cast<float>(point[axis]) : 0);
    }
  };
  for (const auto& vertex : before) add(alignment * vertex.second, page.before);
  for (const Pose<D>& pose : result.poses) add(pose, page.after);
}

template <int D>
void add_edges(const Input& input, const PoseGraph<D>& graph, const Result<D>& result,
               Method method, html::Page& page) {
  const std::vector<bool> odometry = internal::odometry_flags(graph, result.keys, method);
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    const Edge<D>& edge = graph.edges()[e];
    const Decision& decision = result.edges[e];
    const html::Layer kept_layer = odometry[e] ? html::kOdometry : html::kKeptClosure;
    page.edges.push_back({result.index_of(edge.from), result.index_of(edge.to),
                          decision.kept ? kept_layer : html::kRejected,
                          static_cast<float>(decision.translation_residual),
                          static_cast<float>(decision.rotation_residual)});
    if (!decision.kept && page.listed_edges.size() < kMostListedEdges) {
      page.listed_edges.push_back({e, input.describe(input.file.edge_origins[e]),
                                   std::to_string(edge.from), std::to_string(edge.to)});
    }
  }
}

}  // namespace

template <int D>
html::Page page_content(const Input& input, const Options& options, const Result<D>& result,
                        const std::vector<std::string>& summary) {
  const auto& graph = std::get<PoseGraph<D>>(input.file.graph);
  const auto& vertices = std::get<std::map<Key, Pose<D>>>(input.file.vertices);
  html::Page page;
  page.dimension = D;
  for (const std::string& name : input.names) page.title += (page.title.empty() ? "" : ", ") + name;
  page.subtitle = counted(result.keys.size(), "pose") + " in " + std::to_string(D) + "D, method " +
                  name_of(options.method, kMethodNames);
  if (options.rotations_only) {
    page.subtitle += std::string("; rotations only, so the maps show each pose's ") +
                     (D == 2 ? "x" : "z") + " axis";
  }
  page.summary = summary;
  for (const auto& warning : input.warnings) page.warnings.push_back(input.describe(warning));
  const bool from_file = gives_a_map(vertices, result.keys.size());
  page.before_caption = from_file ? "Before: the file's vertices" : "Before: dead reckoning";
  add_points(from_file ? vertices : dead_reckoning(graph), result, options.rotations_only, page);
  add_edges(input, graph, result, options.method, page);
  for (const Stair& stair : result.certificate.stairs) {
    page.stairs.push_back({stair.rank, stair.relaxed_cost, stair.lower_bound});
  }
  return page;
}

template html::Page page_content(const Input&, const Options&, const Result<2>&,
                                 const std::vector<std::string>&);
template html::Page page_content(const Input&, const Options&, const Result<3>&,
                                 const std::vector<std::string>&);

}  // namespace certipose::cli
