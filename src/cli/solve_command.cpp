#include <algorithm>

#include "certipose/solve.h"
#include "src/cli/commands.h"
#include "src/cli/edge_marks.h"
#include "src/graph/odometry.h"
#include "src/cli/input.h"
#include "src/cli/json_report.h"
#include "src/cli/output_set.h"
#include "src/cli/page_content.h"
#include "src/cli/progress_line.h"
#include "src/cli/stopwatch.h"
#include "src/cli/summary.h"
#include "src/formats/g2o_writer.h"
#include "src/formats/trajectory_writer.h"

namespace certipose::cli {
namespace {

template <int D>
std::vector<std::string> summarise(const PoseGraph<D>& graph, const Result<D>& result) {
  const std::vector<std::size_t> outliers = result.outliers();
  return describe(result, std::count_if(outliers.begin(), outliers.end(), [&](std::size_t e) {
                    return internal::is_odometry(graph.edges()[e]);
                  }));
}

template <int D>
ExitCode solve_graph(const SolveCommand& command, const PoseGraph<D>& graph, Input& input,
                     OutputSet& outputs) {
  const Stopwatch stopwatch;
  const Result<D> result = solve(graph, ProgressLine(command.quiet).attached_to(command.options));
  const double seconds = stopwatch.seconds();
  for (const Warning& warning : result.warnings) input.warn(warning);
  std::vector<std::string> summary = summarise(graph, result);

  outputs.write(command.output, [&](auto& file) {
    internal::write_solution(file, graph, result, command.reading.convention);
  });
  outputs.write(command.report, [&](auto& file) {
    write_solve_report(file, input, command.options.method, result);
  });
  outputs.write(command.html, [&](auto& file) {
    file.write(html::render(page_content(input, command.options, result, summary)));
  });
  outputs.write(command.tum, [&](auto& file) { internal::write_tum_lines(file, result); });
  outputs.write(command.kitti, [&](auto& file) { internal::write_kitti_lines(file, result); });
  summary.insert(summary.begin(),
                 headline("Solved", result.keys.size(), result.edges.size(), D, seconds));
  return outputs.finish(summary, command.quiet);
}

}  // namespace

ExitCode run(const SolveCommand& command) {
  OutputSet outputs({command.output, command.report, command.html, command.tum, command.kitti},
                    command.graphs);
  Input input = read_input(command);
  return std::visit([&](const auto& graph) { return solve_graph(command, graph, input, outputs); },
                    input.file.graph);
}

}  // namespace certipose::cli
