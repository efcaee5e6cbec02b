#include "src/cli/commands.h"
#include "src/cli/dead_reckoning.h"
#include "src/cli/json_report.h"
#include "src/cli/output_set.h"
#include "src/cli/summary.h"
#include "src/formats/g2o_writer.h"

namespace certipose::cli {
namespace {

template <int D>
ExitCode simulate_graph(const SimulateCommand& command) {
  OutputSet outputs({command.output, command.truth, command.labels}, {});
  const Simulation<D> simulation = simulate<D>(command.options);
  std::vector<std::size_t> outliers;
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    if (simulation.is_outlier[e]) outliers.push_back(e);
  }
  // The vertices give other solvers the initial guess that they would have on a robot.
  const std::map<Key, Pose<D>> guess = dead_reckoning(simulation.graph);
  outputs.write(command.output, [&](auto& file) {
    internal::write_graph(file, simulation.graph, guess, command.convention);
  });
  outputs.write(command.truth, [&](auto& file) {
    internal::write_graph(file, PoseGraph<D>(), simulation.truth, command.convention);
  });
  outputs.write(command.labels, [&](auto& file) { write_labels(file, outliers); });
  return outputs.finish(
      {"Simulated " + counted(simulation.truth.size(), "pose") + " and " +
       counted(simulation.is_outlier.size(), "edge") + " in " + std::to_string(D) + "D, with " +
       counted(outliers.size(), "false edge") + "."},
      command.quiet);
}

}  // namespace

ExitCode run(const SimulateCommand& command) {
  if (command.dimension == 2) return simulate_graph<2>(command);
  if (command.dimension == 3) return simulate_graph<3>(command);
  throw InputError("--dimension must be 2 or 3");
}

}  // namespace certipose::cli
