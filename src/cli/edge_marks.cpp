#include "src/cli/edge_marks.h"

#include <utility>

#include "src/cli/graph_copy.h"
#include "src/cli/number_list.h"
#include "src/graph/odometry.h"

namespace certipose::cli {
namespace {

template <int D>
void add_marked_edges(const EdgeMarks& marks, const PoseGraph<D>& source, PoseGraph<D>& graph) {
  const std::vector<Edge<D>>& edges = source.edges();
  const std::vector<Key> keys = source.keys();
  const std::vector<bool> certain = listed_positions("--certain", marks.certain, edges.size());
  const std::vector<bool> odometry = listed_positions("--odometry", marks.odometry, edges.size());
  const std::vector<bool> closures = listed_positions("--closures", marks.closures, edges.size());
  graph.reserve_edges(edges.size());
  for (std::size_t e = 0; e < edges.size(); ++e) {
    Edge<D> edge = edges[e];
    if (closures[e]) edge.kind = EdgeKind::kClosure;
    if (odometry[e]) edge.kind = EdgeKind::kOdometry;
    // Whoever trusts odometry says that there is some, even among poses that are densely joined.
    const bool trusted = marks.trust_odometry && internal::is_odometry(edge, keys);
    if (trusted) edge.kind = EdgeKind::kOdometry;
    // A file may call an edge certain, as Open3D's do. To name it a closure takes that back.
    edge.certain = certain[e] || trusted || (edge.certain && !closures[e]);
    add_edge_of(source, e, edge, graph);
  }
  // To call an edge certain is to choose it over its alternatives.
  for (const auto& [e, others] : source.alternatives()) {
    if (graph.edges()[e].certain) continue;
    for (const Edge<D>& other : others) graph.add_alternative(e, other);
  }
}

template <class Item, class Add>
void add_marked(const std::string& option, const std::string& list, const std::vector<Item>& items,
                Add add) {
  const std::vector<bool> certain = listed_positions(option, list, items.size());
  for (std::size_t k = 0; k < items.size(); ++k) {
    Item item = items[k];
    item.certain = certain[k];
    add(item);
  }
}

}  // namespace

template <int D>
void apply_marks(const EdgeMarks& marks, PoseGraph<D>& graph) {
  if (marks.certain.empty() && marks.odometry.empty() && marks.closures.empty() &&
      marks.certain_priors.empty() && marks.certain_sightings.empty() &&
      marks.certain_directions.empty() && marks.certain_ranges.empty() && !marks.trust_odometry) {
    return;
  }
  PoseGraph<D> marked;
  add_marked_edges(marks, graph, marked);
  add_marked("--certain-priors", marks.certain_priors, graph.priors(),
             [&](const Prior<D>& prior) { marked.add_prior(prior); });
  add_marked("--certain-sightings", marks.certain_sightings, graph.sightings(),
             [&](const Sighting<D>& sighting) { marked.add_sighting(sighting); });
  add_marked("--certain-directions", marks.certain_directions, graph.directions(),
             [&](const Direction<D>& direction) { marked.add_direction(direction); });
  add_marked("--certain-ranges", marks.certain_ranges, graph.ranges(),
             [&](const Range<D>& range) { marked.add_range(range); });
  copy_variables(graph, marked);
  graph = std::move(marked);
}

template void apply_marks(const EdgeMarks&, PoseGraph2&);
template void apply_marks(const EdgeMarks&, PoseGraph3&);

}  // namespace certipose::cli
