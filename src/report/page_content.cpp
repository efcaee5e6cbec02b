#include "src/report/page_content.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/graph/symbols.h"
#include "src/graph/validation.h"
#include "src/report/dead_reckoning.h"
#include "src/report/summary.h"

namespace certipose::internal {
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
  const auto is_placed = [&](Key key) { return differ(vertices.at(key), Pose<D>()); };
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
    page.ids.push_back(key_text(key));
    add(alignment * before.at(key), page.before);
    add(after, page.after);
  };
  page.pose_count = result.keys.size();
  for (std::size_t i = 0; i < result.keys.size(); ++i) add_both(result.keys[i], result.poses[i]);
  if (rotations_only) return;
  for (std::size_t i = 0; i < result.points.size(); ++i) {
    add_both(result.point_keys[i], {Matrix<D, D>::Identity(), result.points[i]});
    // Nothing places a beacon before the solve, so it is drawn where it was found.
    if (before.at(result.point_keys[i]).translation.isZero(0))
      std::copy(page.after.end() - 3, page.after.end(), page.before.end() - 3);
  }
}

template <int D>
void add_rivals(const Result<D>& result, const Outline& outline, html::Page& page) {
  const Matrix<D, 1>& origin = result.poses.front().translation;
  for (std::size_t k = 0; k < result.ambiguities.size(); ++k) {
    const Ambiguity& rival = result.ambiguities[k];
    if (rival.positions.size() != D * result.keys.size()) continue;
    std::vector<float> points;
    for (std::size_t i = 0; i < rival.positions.size(); i += D) {
      add_point<D>(Matrix<D, 1>(&rival.positions[i]) - origin, points);
    }
    page.rivals.push_back(
        {rival.score_margin, outline.rival_distances[k], rival.edges, std::move(points)});
    // The page opens on the first.
    const auto names_it = [&](const Doubt& doubt) { return is_doubt_of(doubt, rival); };
    if (std::any_of(result.doubts.begin(), result.doubts.end(), names_it))
      std::rotate(page.rivals.begin(), page.rivals.end() - 1, page.rivals.end());
  }
}

html::Page::Edge drawn(std::size_t from, std::size_t to, html::Layer layer,
                       const Decision& decision, Origin origin, bool has_odds) {
  // Odometry, or a point's only sighting, that nothing checks has the odds of any, and was no call.
  const bool called =
      decision.checked ||
      (layer != html::kOdometry && layer != html::kKeptSighting && layer != html::kKeptRange);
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

// A pose's or a point's position among the page's ids.
std::size_t place_of(Key key, const Summary& result) {
  return std::binary_search(result.keys.begin(), result.keys.end(), key)
             ? result.index_of(key)
             : result.keys.size() + result.index_of_point(key);
}

// With the sightings and ranges, unless there are no positions to draw them between.
void add_edges(const Summary& result, const Outline& outline, bool with_positions,
               html::Page& page) {
  const GraphFile* const file = outline.options.file;
  const auto& [edges, sightings, priors, directions, ranges] = *outline.entries;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    const Decision& decision = result.edges[e];
    const html::Layer kept_layer = edges[e].odometry ? html::kOdometry : html::kKeptClosure;
    page.edges.push_back(drawn(result.index_of(edges[e].from), result.index_of(edges[e].to),
                               decision.kept ? kept_layer : html::kRejected, decision,
                               file != nullptr ? file->edge_origins[e] : Origin(), page.has_odds));
  }
  page.edge_count = page.edges.size();
  const auto add = [&](const std::vector<Outline::Entry>& entries,
                       const std::vector<Decision>& decisions,
                       std::vector<Origin> GraphFile::*origins, html::Layer kept,
                       html::Layer rejected) {
    for (std::size_t k = 0; with_positions && k < entries.size(); ++k) {
      page.edges.push_back(drawn(place_of(entries[k].from, result), place_of(entries[k].to, result),
                                 decisions[k].kept ? kept : rejected, decisions[k],
                                 file != nullptr ? (file->*origins)[k] : Origin(), page.has_odds));
    }
  };
  add(sightings, result.sightings, &GraphFile::sighting_origins, html::kKeptSighting,
      html::kRejectedSighting);
  page.first_range = page.edges.size();
  add(ranges, result.ranges, &GraphFile::range_origins, html::kKeptRange, html::kRejectedRange);
  const auto mark = [&](const auto& finding, html::Doubt why) {
    for (const std::size_t e : finding.edges) page.edges.at(e).doubt = why;
    if (!with_positions) return;
    for (const std::size_t s : finding.sightings) page.edges.at(page.edge_count + s).doubt = why;
    for (const std::size_t r : finding.ranges) page.edges.at(page.first_range + r).doubt = why;
  };
  for (const Doubt& doubt : result.doubts) mark(doubt, html::kNamedInDoubt);
  for (const Ambiguity& rival : result.ambiguities) mark(rival, html::kDecidedOtherwise);
}

// A method that gives no odds rejects by residual, so its closest calls have the least, weighted.
template <int D>
void list_closest_calls(const PoseGraph<D>& graph, html::Page& page) {
  std::vector<std::pair<double, std::size_t>> calls;
  for (std::size_t e = 0; e < page.edges.size(); ++e) {
    const html::Page::Edge& edge = page.edges[e];
    const bool rejected = edge.layer == html::kRejected || edge.layer == html::kRejectedSighting ||
                          edge.layer == html::kRejectedRange;
    if (!rejected && edge.doubt == html::kUndoubted) continue;
    const auto weighted = [&](const auto& information) {
      const auto diagonal = information.diagonal();
      return diagonal.template head<D>().mean() * std::pow(edge.translation_residual, 2) +
             diagonal.template tail<kPoseDof<D> - D>().mean() * std::pow(edge.rotation_residual, 2);
    };
    const double misfit = e < page.edge_count ? weighted(graph.edges()[e].information)
                          : e < page.first_range
                              ? weighted(graph.sightings()[e - page.edge_count].information)
                              : graph.ranges()[e - page.first_range].information *
                                    std::pow(edge.translation_residual, 2);
    calls.emplace_back(page.has_odds ? std::abs(edge.log_odds) : misfit, e);
  }
  std::sort(calls.begin(), calls.end());
  calls.resize(std::min(calls.size(), kMostListedEdges));
  for (const auto& call : calls) page.listed_edges.push_back(call.second);
}

}  // namespace

template <int D>
html::Page page_content(const PoseGraph<D>& graph, const Result<D>& result,
                        const Outline& outline) {
  if (result.keys.empty() || result.keys != graph.keys() || result.point_keys != graph.point_keys())
    throw InputError("the result belongs to another graph");
  const ReportOptions& options = outline.options;
  const bool rotations_only =
      result.poses.size() > 1 &&
      std::all_of(result.poses.begin(), result.poses.end(),
                  [](const Pose<D>& pose) { return pose.translation.isZero(0); });
  html::Page page;
  page.dimension = D;
  for (const std::string& name : options.file_names)
    page.title += (page.title.empty() ? "" : ", ") + name;
  if (!options.title.empty()) page.title = options.title;
  page.subtitle = size_in_words(size_of(result, D));
  if (rotations_only) {
    page.subtitle += std::string("; rotations only, so the maps show each pose's ") +
                     (D == 2 ? "x" : "z") + " axis";
  }
  page.verdict = verdict_lines(result, outline);
  page.doubtful = result.verdict == Verdict::kDoubtful;
  page.unchecked = is_unchecked(result);
  page.summary = finding_lines(result, outline, true);
  page.files = options.file_names;
  page.has_odds = has_odds(result);
  page.warnings = warning_lines(result, outline);
  const auto* vertices = options.file != nullptr
                             ? std::get_if<std::map<Key, Pose<D>>>(&options.file->vertices)
                             : nullptr;
  const bool from_file = vertices != nullptr && gives_a_map(*vertices, result.keys);
  page.before_caption = from_file ? "Before: the file's vertices" : "Before: dead reckoning";
  std::map<Key, Pose<D>> before = from_file ? *vertices : dead_reckoning(graph);
  place_points(graph, before);
  add_positions(before, result, rotations_only, page);
  add_edges(result, outline, !rotations_only, page);
  list_closest_calls(graph, page);
  if (!rotations_only) {
    add_rivals(result, outline, page);
    for (const auto* radii : {&result.error_bars, &result.point_error_bars}) {
      for (const double radius : *radii) page.error_bars.push_back(static_cast<float>(radius));
    }
  }
  for (const double scale : result.scales) page.scales.push_back(static_cast<float>(scale));
  for (const double miss : result.scale_residuals)
    page.scale_residuals.push_back(static_cast<float>(miss));
  for (const Stair& stair : result.certificate.stairs) {
    page.stairs.push_back({stair.rank, stair.relaxed_cost, stair.lower_bound});
  }
  return page;
}

template html::Page page_content(const PoseGraph2&, const Result<2>&, const Outline&);
template html::Page page_content(const PoseGraph3&, const Result<3>&, const Outline&);

}  // namespace certipose::internal
