#include "src/cli/commands.h"
#include "src/cli/dead_reckoning.h"
#include "src/cli/json_report.h"
#include "src/cli/output_set.h"
#include "src/cli/summary.h"
#include "src/formats/g2o_writer.h"

namespace certipose::cli {
namespace {

std::vector<std::size_t> positions_of(const std::vector<bool>& flags) {
  std::vector<std::size_t> positions;
  for (std::size_t k = 0; k < flags.size(); ++k) {
    if (flags[k]) positions.push_back(k);
  }
  return positions;
}

template <int D>
ExitCode simulate_graph(const SimulateCommand& command) {
  OutputSet outputs({command.output, command.truth, command.labels}, {});
  const Simulation<D> simulation = simulate<D>(command.options);
  const std::vector<std::size_t> outliers = positions_of(simulation.is_outlier);
  const std::vector<std::size_t> false_priors = positions_of(simulation.is_false_prior);
  const std::size_t priors = simulation.graph.priors().size();
  // The vertices give other solvers the initial guess that they would have on a robot. With GPS,
  // it knows where it starts.
  std::map<Key, Pose<D>> guess = dead_reckoning(simulation.graph);
  if (priors > 0) {
    for (auto& vertex : guess) vertex.second = simulation.truth.begin()->second * vertex.second;
  }
  outputs.write(command.output, [&](auto& file) {
    internal::write_graph(file, simulation.graph, guess, command.convention);
  });
  outputs.write(command.truth, [&](auto& file) {
    internal::write_graph(file, PoseGraph<D>(), simulation.truth, command.convention);
  });
  outputs.write(command.labels, [&](auto& file) { write_labels(file, outliers, false_priors); });
  std::vector<std::string> summary{"Simulated " + counted(simulation.truth.size(), "pose") +
                                   " and " + counted(simulation.is_outlier.size(), "edge") +
                                   " in " + std::to_string(D) + "D, with " +
                                   counted(outliers.size(), "false edge") + "."};
  if (priors > 0) {
    summary.push_back("GPS gives " + counted(priors, "prior") + ", with " +
                      counted(false_priors.size(), "false one") + ".");
  }
  return outputs.finish(summary, command.quiet);
}

}  // namespace

ExitCode run(const SimulateCommand& command) {
  if (command.dimension == 2) return simulate_graph<2>(command);
  if (command.dimension == 3) return simulate_graph<3>(command);
  throw InputError("--dimension must be 2 or 3");
}

}  // namespace certipose::cli
