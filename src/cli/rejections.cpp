#include "src/cli/rejections.h"

#include <limits>

#include "certipose/solve.h"
#include "src/cli/graph_copy.h"
#include "src/cli/number_list.h"
#include "src/graph/lists.h"
#include "src/pipeline/statement.h"

namespace certipose::cli {
namespace {

// The positions that the list leaves, ascending.
std::vector<std::size_t> remaining(const char* option, const std::string& list, std::size_t count) {
  const std::vector<bool> rejected = listed_positions(option, list, count);
  std::vector<std::size_t> positions;
  for (std::size_t k = 0; k < count; ++k) {
    if (!rejected[k]) positions.push_back(k);
  }
  return positions;
}

template <int D>
double scale_at(const Result<D>& result, Key key) {
  const bool scaled =
      !result.scales.empty() && std::binary_search(result.keys.begin(), result.keys.end(), key);
  return scaled ? result.scales[result.index_of(key)] : 1;
}

Decision ruled_out(double translation_residual, const Options& options) {
  Decision decision{false, false, translation_residual};
  decision.log_odds = -std::numeric_limits<double>::infinity();
  if (options.prove_rejections) decision.price = 0;
  return decision;
}

template <int D>
Decision rejection_of(const internal::Statement<D>& statement, const Result<D>& result,
                      const Options& options) {
  const auto value = [&](Key key) {
    const bool point = std::binary_search(result.point_keys.begin(), result.point_keys.end(), key);
    return point ? Pose<D>{Matrix<D, D>::Identity(), result.point(key)} : result.pose(key);
  };
  const Pose<D> fitted =
      statement.from ? value(*statement.from).between(value(statement.to)) : value(statement.to);
  internal::ChiSquaredTerm<D> term = statement.term;
  if (statement.from) term.measured.translation *= scale_at(result, *statement.from);
  Pose<D> miss = term.measured.between(internal::at_lever(fitted, term.lever));
  if (term.is_range) {
    const RangeCalibration calibration =
        result.range_calibration.value_or(options.range_calibration.value_or(RangeCalibration()));
    const double distance = (term.distance - calibration.offset) / calibration.scale;
    return ruled_out(options.rotations_only ? 0 : std::abs(miss.translation.norm() - distance),
                     options);
  }
  for (int k = 0; k < D; ++k) {
    if (term.information(k, k) == 0 || options.rotations_only) miss.translation[k] = 0;
  }
  Decision decision = ruled_out(miss.translation.norm(), options);
  if (term.is_direction) {
    const double cosine = term.lever.dot(fitted.rotation.transpose() * term.measured.translation);
    decision.rotation_residual = std::acos(std::clamp(cosine, -1.0, 1.0));
  } else if (!term.information.template bottomRows<kPoseDof<D> - D>().isZero(0)) {
    decision.rotation_residual = internal::rotation_log(miss.rotation).norm();
  }
  return decision;
}

template <int D>
void restore_scale_residuals(const PoseGraph<D>& graph, const std::vector<std::size_t>& solved,
                             Result<D>& result) {
  if (graph.edge_scales().empty()) return;
  if (result.scales.empty()) result.scales.assign(result.keys.size(), 1);  // no edge was left
  std::vector<double> all;
  all.reserve(graph.edges().size());
  for (const Edge<D>& edge : graph.edges()) {
    const double fitted = scale_at(result, edge.to) / scale_at(result, edge.from);
    all.push_back(std::abs(std::log(fitted / graph.edge_scales()[all.size()].scale)));
  }
  for (std::size_t k = 0; k < solved.size(); ++k) all[solved[k]] = result.scale_residuals.at(k);
  result.scale_residuals = std::move(all);
}

}  // namespace

template <int D>
Result<D> solve_without(const Rejections& rejections, const PoseGraph<D>& graph,
                        const Options& options) {
  if ((rejections.edges + rejections.priors + rejections.sightings + rejections.directions +
       rejections.ranges)
          .empty())
    return solve(graph, options);
  const std::array<std::vector<std::size_t>, internal::kListCount> solved{
      remaining("--reject", rejections.edges, graph.edges().size()),
      remaining("--reject-priors", rejections.priors, graph.priors().size()),
      remaining("--reject-sightings", rejections.sightings, graph.sightings().size()),
      remaining("--reject-directions", rejections.directions, graph.directions().size()),
      remaining("--reject-ranges", rejections.ranges, graph.ranges().size())};
  const std::vector<std::size_t>& edges = solved[internal::kEdgeList];
  PoseGraph<D> rest;
  for (const std::size_t e : edges) {
    const std::size_t position = add_edge_of(graph, e, graph.edges()[e], rest);
    if (graph.alternatives().count(e) == 0) continue;
    for (const Edge<D>& other : graph.alternatives().at(e)) rest.add_alternative(position, other);
  }
  for (const std::size_t k : solved[internal::kPriorList]) rest.add_prior(graph.priors()[k]);
  for (const std::size_t k : solved[internal::kSightingList])
    rest.add_sighting(graph.sightings()[k]);
  for (const std::size_t k : solved[internal::kDirectionList])
    rest.add_direction(graph.directions()[k]);
  for (const std::size_t k : solved[internal::kRangeList]) rest.add_range(graph.ranges()[k]);
  copy_variables(graph, rest);

  Result<D> result = solve(rest, options);
  const auto restore = [&](int list, const auto& items) {
    const internal::ResultList& members = internal::kResultLists[list];
    const std::vector<std::size_t>& positions = solved[list];
    std::vector<Decision> all;
    for (std::size_t k = 0, next = 0; k < items.size(); ++k) {
      const bool was_solved = next < positions.size() && positions[next] == k;
      all.push_back(was_solved ? (result.*members.decisions)[next++]
                               : rejection_of(internal::statement_of(items[k]), result, options));
    }
    result.*members.decisions = std::move(all);
    for (Doubt& doubt : result.doubts) {
      for (std::size_t& k : doubt.*members.doubted) k = positions[k];
    }
    for (Ambiguity& rival : result.ambiguities) {
      for (std::size_t& k : rival.*members.contested) k = positions[k];
    }
  };
  restore(internal::kEdgeList, graph.edges());
  internal::for_each_other_list(graph, restore);
  restore_scale_residuals(graph, edges, result);
  for (Warning& warning : result.warnings) {
    if (warning.first_edge) warning.first_edge = edges[*warning.first_edge];
  }
  return result;
}

template Result<2> solve_without(const Rejections&, const PoseGraph2&, const Options&);
template Result<3> solve_without(const Rejections&, const PoseGraph3&, const Options&);

}  // namespace certipose::cli
