#include "src/cli/rejections.h"

#include <limits>

#include "certipose/solve.h"
#include "src/cli/number_list.h"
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
Decision rejection_of(const internal::Statement<D>& statement, const Result<D>& result,
                      const Options& options) {
  const auto value = [&](Key key) {
    const bool point = std::binary_search(result.point_keys.begin(), result.point_keys.end(), key);
    return point ? Pose<D>{Matrix<D, D>::Identity(), result.point(key)} : result.pose(key);
  };
  const Pose<D> fitted =
      statement.from ? value(*statement.from).between(value(statement.to)) : value(statement.to);
  const internal::ChiSquaredTerm<D>& term = statement.term;
  Pose<D> miss = term.measured.between(internal::at_lever(fitted, term.lever));
  for (int k = 0; k < D; ++k) {
    if (term.information(k, k) == 0 || options.rotations_only) miss.translation[k] = 0;
  }
  Decision decision{false, false, miss.translation.norm()};
  if (term.is_direction) {
    const double cosine = term.lever.dot(fitted.rotation.transpose() * term.measured.translation);
    decision.rotation_residual = std::acos(std::clamp(cosine, -1.0, 1.0));
  } else if (!term.information.template bottomRows<kPoseDof<D> - D>().isZero(0)) {
    decision.rotation_residual = internal::rotation_log(miss.rotation).norm();
  }
  decision.log_odds = -std::numeric_limits<double>::infinity();
  if (options.prove_rejections) decision.price = 0;
  return decision;
}

}  // namespace

template <int D>
Result<D> solve_without(const Rejections& rejections, const PoseGraph<D>& graph,
                        const Options& options) {
  if ((rejections.edges + rejections.priors + rejections.sightings + rejections.directions).empty())
    return solve(graph, options);
  const auto edges = remaining("--reject", rejections.edges, graph.edges().size());
  const auto priors = remaining("--reject-priors", rejections.priors, graph.priors().size());
  const auto sightings =
      remaining("--reject-sightings", rejections.sightings, graph.sightings().size());
  const auto directions =
      remaining("--reject-directions", rejections.directions, graph.directions().size());
  PoseGraph<D> rest;
  for (const std::size_t e : edges) {
    const std::size_t position = rest.add_edge(graph.edges()[e]);
    if (graph.alternatives().count(e) == 0) continue;
    for (const Edge<D>& other : graph.alternatives().at(e)) rest.add_alternative(position, other);
  }
  for (const std::size_t k : priors) rest.add_prior(graph.priors()[k]);
  for (const std::size_t k : sightings) rest.add_sighting(graph.sightings()[k]);
  for (const std::size_t k : directions) rest.add_direction(graph.directions()[k]);
  for (const auto& [key, pose] : graph.fixed_poses()) rest.fix_pose(key, pose);
  for (const Key key : graph.keys()) rest.add_pose(key);
  for (const Key key : graph.point_keys()) rest.add_point(key);

  Result<D> result = solve(rest, options);
  const auto restore = [&](const auto& items, const std::vector<std::size_t>& positions,
                           std::vector<Decision>& decisions) {
    std::vector<Decision> all;
    for (std::size_t k = 0, next = 0; k < items.size(); ++k) {
      const bool solved = next < positions.size() && positions[next] == k;
      all.push_back(solved ? decisions[next++]
                           : rejection_of(internal::statement_of(items[k]), result, options));
    }
    decisions = std::move(all);
  };
  restore(graph.edges(), edges, result.edges);
  restore(graph.priors(), priors, result.priors);
  restore(graph.sightings(), sightings, result.sightings);
  restore(graph.directions(), directions, result.directions);
  const auto renumber = [&](auto& finding) {
    for (std::size_t& k : finding.edges) k = edges[k];
    for (std::size_t& k : finding.priors) k = priors[k];
    for (std::size_t& k : finding.sightings) k = sightings[k];
    for (std::size_t& k : finding.directions) k = directions[k];
  };
  for (Doubt& doubt : result.doubts) renumber(doubt);
  for (Ambiguity& rival : result.ambiguities) renumber(rival);
  for (Warning& warning : result.warnings) {
    if (warning.first_edge) warning.first_edge = edges[*warning.first_edge];
  }
  return result;
}

template Result<2> solve_without(const Rejections&, const PoseGraph2&, const Options&);
template Result<3> solve_without(const Rejections&, const PoseGraph3&, const Options&);

}  // namespace certipose::cli
