#include "src/cli/page_content.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/cli/dead_reckoning.h"
#include "src/cli/edge_marks.h"
#include "src/cli/names.h"
#include "src/cli/summary.h"
#include "src/graph/odometry.h"
#include "src/graph/validation.h"

namespace certipose::cli {
namespace {

// A table longer than this is not read. The JSON report has every edge.
constexpr std::size_t kMostListedEdges = 200;

// Odds of less than 100 to 1, either way.
constexpr double kCloseLogOdds = 4.6;

template <int D>
void add_point(const Matrix<D, 1>& point, std::vector<float>& points) {
  for (int axis = 0; axis < 3; ++axis) {
    points.push_back(axis < D ? static_cast<float>(point[axis]) : 0);
  }
}

// Files often hold placeholders, all at the origin.
template <int D>
bool gives_a_map(const std::map<Key, Pose<D>>& vertices, const std::vector<Key>& keys) {
  const auto is_given = [&](Key key) { return vertices.count(key) > 0; };
  const auto is_placed = [&](Key key) { return internal::differ(vertices.at(key), Pose<D>()); };
  return std::all_of(keys.begin(), keys.end(), is_given) &&
         std::any_of(keys.begin(), keys.end(), is_placed);
}

// Both maps share a frame at the first pose, which is the page's origin, so that single precision
// serves for coordinates as large as UTM's.
template <int D>
void add_positions(const std::map<Key, Pose<D>>& before, const Result<D>& result,
                   bool rotations_only, html::Page& page) {
  const Pose<D>& first = result.poses.front();
  const Pose<D> alignment = first * before.at(result.keys.front()).inverse();
  const auto add = [&](const Pose<D>& pose, std::vector<float>& points) {
    Matrix<D, 1> point = pose.translation - first.translation;
    if (rotations_only) point = pose.rotation.col(D == 2 ? 0 : 2);
    add_point<D>(point, points);
  };
  const auto add_both = [&](Key key, const Pose<D>& after) {
    page.ids.push_back(std::to_string(key));
    add(alignment * before.at(key), page.before);
    add(after, page.after);
  };
  page.pose_count = result.keys.size();
  for (std::size_t i = 0; i < result.keys.size(); ++i) add_both(result.keys[i], result.poses[i]);
  if (rotations_only) return;
  for (std::size_t i = 0; i < result.points.size(); ++i) {
    add_both(result.point_keys[i], {Matrix<D, D>::Identity(), result.points[i]});
  }
}

template <int D>
void add_rivals(const Result<D>& result, html::Page& page) {
  const Matrix<D, 1>& origin = result.poses.front().translation;
  for (const Ambiguity& rival : result.ambiguities) {
    if (rival.positions.size() != D * result.keys.size()) continue;
    std::vector<float> points;
    for (std::size_t i = 0; i < rival.positions.size(); i += D) {
      add_point<D>(Matrix<D, 1>(&rival.positions[i]) - origin, points);
    }
    page.rivals.push_back({rival.score_margin, rival.displacement, rival.edges, std::move(points)});
  }
}

html::Page::Edge drawn(std::size_t from, std::size_t to, html::Layer layer,
                       const Decision& decision, Origin origin, bool has_odds) {
  // Odometry, or a point's only sighting, that nothing checks has the odds of any, and was no call.
  const bool called =
      decision.checked || (layer != html::kOdometry && layer != html::kKeptSighting);
  const bool close = has_odds && called && std::abs(decision.log_odds) < kCloseLogOdds;
  return {from,
          to,
          layer,
          static_cast<float>(decision.translation_residual),
          static_cast<float>(decision.rotation_residual),
          static_cast<float>(decision.log_odds),
          origin.file,
          origin.line,
          close ? html::kCloseCall : html::kUndoubted,
          decision.checked};
}

template <int D>
void add_sightings(const Input& input, const PoseGraph<D>& graph, const Result<D>& result,
                   html::Page& page) {
  for (std::size_t s = 0; s < graph.sightings().size(); ++s) {
    const Sighting<D>& sighting = graph.sightings()[s];
    const Decision& decision = result.sightings[s];
    page.edges.push_back(drawn(result.index_of(sighting.pose),
                               page.pose_count + result.index_of_point(sighting.point),
                               decision.kept ? html::kKeptSighting : html::kRejectedSighting,
                               decision, input.file.sighting_origins[s], page.has_odds));
  }
}

template <int D>
void add_edges(const Input& input, const PoseGraph<D>& graph, const Result<D>& result,
               Method method, html::Page& page) {
  const std::vector<bool> odometry = internal::odometry_flags(graph, result.keys, method);
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    const Decision& decision = result.edges[e];
    const Edge<D>& edge = graph.edge(e, decision.alternative);
    const bool step = odometry[e] && decision.alternative == 0;
    const html::Layer kept_layer = step ? html::kOdometry : html::kKeptClosure;
    page.edges.push_back(drawn(result.index_of(edge.from), result.index_of(edge.to),
                               decision.kept ? kept_layer : html::kRejected, decision,
                               input.file.edge_origins[e], page.has_odds));
  }
  page.edge_count = page.edges.size();
  for (const Doubt& doubt : result.doubts) {
    for (const std::size_t e : doubt.edges) page.edges.at(e).doubt = html::kNamedInDoubt;
  }
  for (const Ambiguity& rival : result.ambiguities) {
    for (const std::size_t e : rival.edges) page.edges.at(e).doubt = html::kDecidedOtherwise;
  }
}

// A method that gives no odds rejects by residual, so its closest calls have the least, weighted.
template <int D>
void list_closest_calls(const PoseGraph<D>& graph, html::Page& page) {
  std::vector<std::pair<double, std::size_t>> calls;
  for (std::size_t e = 0; e < page.edges.size(); ++e) {
    const html::Page::Edge& edge = page.edges[e];
    const bool rejected = edge.layer == html::kRejected || edge.layer == html::kRejectedSighting;
    if (!rejected && edge.doubt == html::kUndoubted) continue;
    const auto weighted = [&](const auto& information) {
      const auto diagonal = information.diagonal();
      return diagonal.template head<D>().mean() * std::pow(edge.translation_residual, 2) +
             diagonal.template tail<kPoseDof<D> - D>().mean() * std::pow(edge.rotation_residual, 2);
    };
    const double misfit = e < page.edge_count
                              ? weighted(graph.edges()[e].information)
                              : weighted(graph.sightings()[e - page.edge_count].information);
    calls.emplace_back(page.has_odds ? std::abs(edge.log_odds) : misfit, e);
  }
  std::sort(calls.begin(), calls.end());
  calls.resize(std::min(calls.size(), kMostListedEdges));
  for (const auto& call : calls) page.listed_edges.push_back(call.second);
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
  page.subtitle = counted(result.keys.size(), "pose") +
                  (result.points.empty() ? "" : " and " + counted(result.points.size(), "point")) +
                  " in " + std::to_string(D) + "D, method " + name_of(options.method, kMethodNames);
  if (options.rotations_only) {
    page.subtitle += std::string("; rotations only, so the maps show each pose's ") +
                     (D == 2 ? "x" : "z") + " axis";
  }
  page.verdict = verdict_lines(result);
  page.doubtful = result.verdict == Verdict::kDoubtful;
  page.summary = summary;
  page.files = input.names;
  page.has_odds = options.method == Method::kAuto;
  for (const auto& warning : input.warnings) page.warnings.push_back(input.describe(warning));
  const bool from_file = gives_a_map(vertices, result.keys);
  page.before_caption = from_file ? "Before: the file's vertices" : "Before: dead reckoning";
  std::map<Key, Pose<D>> before = from_file ? vertices : dead_reckoning(graph);
  place_points(graph, before);
  add_positions(before, result, options.rotations_only, page);
  add_edges(input, graph, result, options.method, page);
  if (!options.rotations_only) add_sightings(input, graph, result, page);
  list_closest_calls(graph, page);
  if (!options.rotations_only) add_rivals(result, page);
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
