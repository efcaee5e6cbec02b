#include "src/report/outline.h"

#include <algorithm>

#include "src/formats/pose_fields.h"
#include "src/graph/odometry.h"

namespace certipose::internal {
namespace {

template <int N>
int informed_coordinates(const Matrix<N, N>& information) {
  int count = 0;
  for (int k = 0; k < N; ++k) count += information(k, k) != 0 ? 1 : 0;
  return count;
}

}  // namespace

std::string Outline::place(Origin origin) const {
  const bool named = origin.file < options.file_names.size();
  return (named ? options.file_names[origin.file] + ":" : "line ") + std::to_string(origin.line);
}

template <int D>
Outline outline_of(const Result<D>& result) {
  require_pose_for_each_key(result);
  Outline outline;
  outline.dimension = D;
  for (const Ambiguity& rival : result.ambiguities) {
    double& farthest = outline.rival_distances.emplace_back(0);
    if (rival.positions.size() != D * result.poses.size()) continue;
    for (std::size_t i = 0; i < result.poses.size(); ++i) {
      const Matrix<D, 1> position(&rival.positions[D * i]);
      farthest = std::max(farthest, (position - result.poses[i].translation).norm());
    }
  }
  return outline;
}

template <int D>
Outline outline_of(const PoseGraph<D>& graph, const Result<D>& result,
                   const ReportOptions& options) {
  require_result_of(graph, result);
  for (const MeasurementList& list : kMeasurementLists) {
    if (options.file != nullptr &&
        (options.file->*list.origins).size() != (result.*list.decisions).size())
      throw InputError("the file belongs to another graph");
  }
  Outline outline = outline_of(result);
  outline.options = options;
  auto& [edges, sightings, priors, directions, ranges] = outline.entries.emplace();
  const std::vector<bool> odometry =
      odometry_flags(graph, graph.keys(), has_odds(result) ? Method::kAuto : Method::kLeastSquares);
  edges.reserve(result.edges.size());
  for (std::size_t e = 0; e < result.edges.size(); ++e) {
    const std::size_t alternative = result.edges[e].alternative;
    const Edge<D>& edge = graph.edge(e, alternative);
    const bool scaled = !graph.edge_scales().empty() && graph.edge_scales()[e].information > 0;
    edges.push_back({edge.from, edge.to, informed_coordinates(edge.information) + (scaled ? 1 : 0),
                     odometry[e] && alternative == 0});
  }
  for (const Sighting<D>& sighting : graph.sightings())
    sightings.push_back(
        {sighting.pose, sighting.point, informed_coordinates(sighting.information)});
  for (const Prior<D>& prior : graph.priors())
    priors.push_back({prior.key, prior.key, informed_coordinates(prior.information)});
  for (const Direction<D>& direction : graph.directions())
    directions.push_back({direction.key, direction.key, D - 1});
  for (const Range<D>& range : graph.ranges())
    ranges.push_back({range.from, range.to, range.information > 0 ? 1 : 0});
  return outline;
}

template Outline outline_of(const Result<2>&);
template Outline outline_of(const Result<3>&);
template Outline outline_of(const PoseGraph2&, const Result<2>&, const ReportOptions&);
template Outline outline_of(const PoseGraph3&, const Result<3>&, const ReportOptions&);

}  // namespace certipose::internal
