#include "src/cli/commands.h"
#include "src/cli/json_report.h"
#include "src/cli/output_set.h"
#include "src/formats/g2o_writer.h"
#include "src/formats/similarity_records.h"
#include "src/graph/wording.h"
#include "src/report/dead_reckoning.h"
#include "src/report/summary.h"

namespace certipose::cli {
namespace {

std::vector<std::size_t> positions_of(const std::vector<bool>& flags) {
  std::vector<std::size_t> positions;
  for (std::size_t k = 0; k < flags.size(); ++k) {
    if (flags[k]) positions.push_back(k);
  }
  return positions;
}

// What other solvers would start from on a robot. With GPS or a direction, it knows how it starts.
template <int D>
std::map<Key, Pose<D>> initial_guess(const Simulation<D>& simulation,
                                     std::map<Key, double>& scales) {
  std::map<Key, Pose<D>> guess = internal::dead_reckoning(simulation.graph, &scales);
  if (!simulation.graph.priors().empty() || !simulation.graph.directions().empty()) {
    for (auto& vertex : guess) vertex.second = simulation.truth.begin()->second * vertex.second;
  }
  return guess;
}

template <int D>
void write_truth(internal::OutputFile& file, const Simulation<D>& simulation) {
  if constexpr (D == 3) {
    for (const auto& [key, scale] : simulation.true_scales)
      internal::write_similarity_vertex(file, key, simulation.truth.at(key), scale);
    if (!simulation.true_scales.empty()) return;
  }
  PoseGraph<D> names;
  std::map<Key, Pose<D>> values = simulation.truth;
  for (const auto& [key, position] : simulation.true_points) {
    names.add_point(key);
    values[key].translation = position;
  }
  internal::write_graph(file, names, values, Convention::kG2o);
}

template <int D>
ExitCode simulate_graph(const SimulateCommand& command) {
  OutputSet outputs({command.output, command.truth, command.labels}, {});
  const Simulation<D> simulation = simulate<D>(command.options);
  const PoseGraph<D>& graph = simulation.graph;
  const Labels labels{positions_of(simulation.is_outlier), positions_of(simulation.is_false_prior),
                      positions_of(simulation.is_false_sighting),
                      positions_of(simulation.is_false_direction),
                      positions_of(simulation.is_false_range)};
  outputs.write(command.output, [&](auto& file) {
    std::map<Key, double> scales;
    const std::map<Key, Pose<D>> guess = initial_guess(simulation, scales);
    internal::write_graph(file, graph, guess, command.convention, scales);
  });
  outputs.write(command.truth, [&](auto& file) { write_truth(file, simulation); });
  outputs.write(command.labels, [&](auto& file) { write_labels(file, labels); });

  const internal::GraphSize size{D,
                                 simulation.truth.size(),
                                 simulation.true_points.size(),
                                 graph.edges().size(),
                                 graph.sightings().size(),
                                 graph.ranges().size(),
                                 !graph.edge_scales().empty()};
  std::vector<std::string> summary{
      "Simulated " + internal::size_in_words(size) + ", with " +
      internal::counted(labels.edges.size(), "false edge") +
      (size.sightings > 0 ? " and " + internal::counted(labels.sightings.size(), "false sighting")
                          : "") +
      (size.ranges > 0 ? " and " + internal::counted(labels.ranges.size(), "false range") : "") +
      "."};
  if (!graph.priors().empty()) {
    summary.push_back("GPS gives " + internal::counted(graph.priors().size(), "prior") + ", with " +
                      internal::counted(labels.priors.size(), "false one") + ".");
  }
  if (!graph.directions().empty()) {
    summary.push_back("The poses see " + internal::counted(graph.directions().size(), "direction") +
                      ", with " + internal::counted(labels.directions.size(), "false one") + ".");
  }
  return outputs.finish(summary, command.quiet);
}

}  // namespace

ExitCode run(const SimulateCommand& command) {
  if (command.dimension == 2 && command.options.similarities)
    throw InputError("--similarities needs --dimension 3: g2o has no record for planar ones");
  if (command.dimension == 2) return simulate_graph<2>(command);
  if (command.dimension == 3) return simulate_graph<3>(command);
  throw InputError("--dimension must be 2 or 3");
}

}  // namespace certipose::cli
