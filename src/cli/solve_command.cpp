#include <algorithm>

#include "certipose/solve.h"
#include "src/cli/commands.h"
#include "src/cli/edge_marks.h"
#include "src/cli/input.h"
#include "src/cli/json_report.h"
#include "src/cli/number_list.h"
#include "src/cli/output_set.h"
#include "src/cli/page_content.h"
#include "src/cli/progress_line.h"
#include "src/cli/stopwatch.h"
#include "src/cli/summary.h"
#include "src/formats/g2o_writer.h"
#include "src/formats/trajectory_writer.h"
#include "src/graph/odometry.h"

namespace certipose::cli {
namespace {

template <int D>
std::vector<Key> chosen_keys(const std::string& list, const PoseGraph<D>& graph) {
  if (list.empty()) return {};
  std::vector<Key> keys = graph.keys();
  if (list == "all") return keys;
  std::vector<Key> chosen;
  for (const Range range : parse_ranges("--covariances", list)) {
    for (const Key end : {range.first, range.last}) {
      if (!std::binary_search(keys.begin(), keys.end(), end)) {
        throw InputError("--covariances: there is no pose with id " + std::to_string(end));
      }
    }
    chosen.insert(chosen.end(), std::lower_bound(keys.begin(), keys.end(), range.first),
                  std::upper_bound(keys.begin(), keys.end(), range.last));
  }
  return chosen;
}

// A graph that leaves some direction free has no covariance, which should not cost the user the
// map.
template <int D>
std::vector<Marginal> marginals_or_warning(const PoseGraph<D>& graph, const Result<D>& result,
                                           const std::vector<Key>& keys, Input& input) {
  std::vector<Marginal> marginals;
  if (keys.empty()) return marginals;
  try {
    for (const Covariance<D>& covariance : marginal_covariances(graph, result, keys)) {
      Marginal marginal{keys[marginals.size()], {}};
      for (const auto& row : covariance.rowwise()) {
        marginal.covariance.emplace_back(row.begin(), row.end());
      }
      marginals.push_back(marginal);
    }
  } catch (const Error& error) {
    input.warn(std::string("the report has no covariances: ") + error.what());
  }
  return marginals;
}

template <int D>
std::vector<std::string> summarise(const PoseGraph<D>& graph, const Result<D>& result,
                                   Method method) {
  const std::vector<bool> odometry = internal::odometry_flags(graph, result.keys, method);
  std::size_t rejected_odometry = 0;
  for (const std::size_t e : result.outliers()) {
    if (odometry[e] && result.edges[e].alternative == 0) ++rejected_odometry;
  }
  return describe(result, rejected_odometry);
}

template <int D>
ExitCode solve_graph(const SolveCommand& command, const PoseGraph<D>& graph, Input& input,
                     OutputSet& outputs) {
  const std::vector<Key> covariance_keys = chosen_keys(command.covariance_keys, graph);
  const Stopwatch stopwatch;
  Result<D> result = solve(graph, ProgressLine(command).attached_to(command.options));
  const double seconds = stopwatch.seconds();
  if (const std::optional<Doubt> doubt = input.doubt()) {
    result.verdict = Verdict::kDoubtful;
    result.doubts.insert(result.doubts.begin(), *doubt);
  }
  for (const Warning& warning : result.warnings) input.warn(warning);
  const std::vector<Marginal> marginals =
      marginals_or_warning(graph, result, covariance_keys, input);
  std::vector<std::string> summary = summarise(graph, result, command.options.method);

  outputs.write(command.output, [&](auto& file) {
    internal::write_solution(file, graph, result, command.reading.convention);
  });
  outputs.write(command.report, [&](auto& file) {
    write_solve_report(file, input, command.options.method, result, marginals);
  });
  outputs.write(command.html, [&](auto& file) {
    file.write(html::render(page_content(input, command.options, result, summary)));
  });
  outputs.write(command.tum, [&](auto& file) { internal::write_tum_lines(file, result); });
  outputs.write(command.kitti, [&](auto& file) { internal::write_kitti_lines(file, result); });
  summary.insert(summary.begin(),
                 headline("Solved", result.keys.size(), result.edges.size(), D, seconds));
  const std::vector<std::string> verdict = verdict_lines(result);
  summary.insert(summary.begin(), verdict.begin(), verdict.end());
  const ExitCode code = outputs.finish(summary, command.quiet);
  return code == kDone && command.strict ? strict_exit_code(result) : code;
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
