#include "certipose/solve.h"
#include "src/graph/removed_decisions.h"
#include "src/pipeline/edge_noise.h"
#include "src/pipeline/problem.h"
#include "src/pipeline/similarities.h"

namespace certipose {
namespace {

template <int D>
Information<D> solved_information(const Information<D>& stated, const Decision& decision,
                                  bool planar) {
  return internal::CostInformation<D>(stated, planar)
      .with_factors(decision.translation_factor, decision.rotation_factor);
}

// Of a measurement that has one part alone.
template <int D>
Matrix<D, D> solved_block(const Matrix<D, D>& stated, double factor, bool planar) {
  Information<D> whole = Information<D>::Zero();
  whole.template topLeftCorner<D, D>() = stated;
  return internal::CostInformation<D>(whole, planar)
      .with_factors(factor, factor)
      .template topLeftCorner<D, D>();
}

}  // namespace

template <int D>
PoseGraph<D> with_solved_weights(const PoseGraph<D>& graph, const Result<D>& given) {
  if (!graph.edge_scales().empty()) return internal::similarities_with_solved_weights(graph, given);
  const auto rest = internal::without_removed(given);
  const Result<D>& result = rest ? *rest : given;
  if (result.edges.size() != graph.edges().size() ||
      result.priors.size() != graph.priors().size() ||
      result.sightings.size() != graph.sightings().size() ||
      result.directions.size() != graph.directions().size() ||
      result.ranges.size() != graph.ranges().size()) {
    throw InputError("the result belongs to another graph");
  }
  // Only the default method, which alone gives a noise scale, keeps a planar graph in its plane.
  const bool planar = D == 3 && result.noise_scale && internal::make_problem(graph, {}).planar;
  PoseGraph<D> weighted;
  weighted.reserve_edges(graph.edges().size());
  const auto solved_edge = [&](std::size_t e, std::size_t alternative) {
    Edge<D> edge = graph.edge(e, alternative);
    if (alternative == result.edges[e].alternative)
      edge.information = solved_information<D>(edge.information, result.edges[e], planar);
    return edge;
  };
  for (std::size_t e = 0; e < graph.edges().size(); ++e) weighted.add_edge(solved_edge(e, 0));
  for (const auto& [e, others] : graph.alternatives()) {
    for (std::size_t k = 1; k <= others.size(); ++k) weighted.add_alternative(e, solved_edge(e, k));
  }
  for (std::size_t k = 0; k < graph.priors().size(); ++k) {
    Prior<D> prior = graph.priors()[k];
    prior.information = solved_information<D>(prior.information, result.priors[k], planar);
    weighted.add_prior(prior);
  }
  for (std::size_t k = 0; k < graph.sightings().size(); ++k) {
    Sighting<D> sighting = graph.sightings()[k];
    sighting.information =
        solved_block<D>(sighting.information, result.sightings[k].translation_factor, planar);
    weighted.add_sighting(sighting);
  }
  for (std::size_t k = 0; k < graph.directions().size(); ++k) {
    Direction<D> direction = graph.directions()[k];
    direction.information =
        solved_block<D>(direction.information, result.directions[k].rotation_factor, false);
    weighted.add_direction(direction);
  }
  for (std::size_t k = 0; k < graph.ranges().size(); ++k) {
    Range<D> range = graph.ranges()[k];
    range.distance = internal::true_distance(range.distance,
                                             result.range_calibration.value_or(RangeCalibration()));
    range.information /= std::pow(result.ranges[k].translation_factor, 2);
    weighted.add_range(range);
  }
  for (const auto& [key, pose] : graph.fixed_poses()) weighted.fix_pose(key, pose);
  for (const Key key : graph.keys()) weighted.add_pose(key);
  for (const Key key : graph.point_keys()) weighted.add_point(key);
  return weighted;
}

template PoseGraph2 with_solved_weights(const PoseGraph2&, const Result<2>&);
template PoseGraph3 with_solved_weights(const PoseGraph3&, const Result<3>&);

}  // namespace certipose
