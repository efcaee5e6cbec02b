#include <algorithm>

#include "certipose/report.h"
#include "certipose/solve.h"
#include "src/cli/commands.h"
#include "src/cli/edge_marks.h"
#include "src/cli/input.h"
#include "src/cli/json_report.h"
#include "src/cli/number_list.h"
#include "src/cli/output_set.h"
#include "src/cli/progress_line.h"
#include "src/cli/rejections.h"
#include "src/cli/stopwatch.h"
#include "src/cli/timestamps.h"
#include "src/formats/g2o_writer.h"
#include "src/formats/open3d_writer.h"
#include "src/formats/trajectory_writer.h"
#include "src/pipeline/mistakes.h"
#include "src/report/summary.h"

namespace certipose::cli {
namespace {

template <int D>
std::vector<Key> chosen_keys(const std::string& list, const PoseGraph<D>& graph) {
  if (list.empty()) return {};
  std::vector<Key> keys = graph.keys();
  for (const Key point : graph.point_keys()) keys.push_back(point);
  std::sort(keys.begin(), keys.end());
  if (list == "all") return keys;
  std::vector<Key> chosen;
  for (const Interval interval : parse_intervals("--covariances", list)) {
    for (const Key end : {interval.first, interval.last}) {
      if (!std::binary_search(keys.begin(), keys.end(), end)) {
        throw InputError("--covariances: there is no pose with id " + std::to_string(end) +
                         ", nor a point");
      }
    }
    chosen.insert(chosen.end(), std::lower_bound(keys.begin(), keys.end(), interval.first),
                  std::upper_bound(keys.begin(), keys.end(), interval.last));
  }
  return chosen;
}

template <int N>
Marginal marginal_of(Key key, const Matrix<N, N>& covariance) {
  Marginal marginal{key, {}};
  for (const auto& row : covariance.rowwise())
    marginal.covariance.emplace_back(row.begin(), row.end());
  return marginal;
}

template <int D>
std::vector<Marginal> marginals_of(const PoseGraph<D>& graph, const Result<D>& result,
                                   const std::vector<Key>& keys) {
  std::vector<Marginal> marginals;
  marginals.reserve(keys.size());
  if (!result.scales.empty() && !keys.empty()) {
    for (const auto& covariance : similarity_covariances(graph, result, keys))
      marginals.push_back(marginal_of(keys[marginals.size()], covariance));
    return marginals;
  }
  const auto is_point = [&](Key key) {
    return std::binary_search(result.point_keys.begin(), result.point_keys.end(), key);
  };
  std::vector<Key> points;
  std::vector<Key> poses;
  for (const Key key : keys) (is_point(key) ? points : poses).push_back(key);
  std::vector<Covariance<D>> of_poses;
  std::vector<Matrix<D, D>> of_points;
  if (!poses.empty()) of_poses = marginal_covariances(graph, result, poses);
  if (!points.empty()) of_points = point_covariances(graph, result, points);
  auto pose = of_poses.begin();
  auto point = of_points.begin();
  for (const Key key : keys)
    marginals.push_back(is_point(key) ? marginal_of(key, *point++) : marginal_of(key, *pose++));
  return marginals;
}

// A graph that leaves some direction free has no covariance, which should not cost the user the
// map.
template <int D>
std::vector<Marginal> marginals_or_warning(const PoseGraph<D>& graph, const Result<D>& result,
                                           const std::vector<Key>& keys, Input& input) {
  try {
    return marginals_of(graph, result, keys);
  } catch (const Error& error) {
    input.warn(std::string("the report has no covariances: ") + error.what());
    return {};
  }
}

internal::Lines summarise(const SolveCommand& command, const Summary& result,
                          const internal::Outline& outline, const std::string& duration) {
  internal::Lines lines = internal::verdict_lines(result, outline);
  lines.push_back("Solved " +
                  internal::size_in_words(internal::size_of(result, outline.dimension)) + ", in " +
                  duration + ".");
  for (const std::string& line : internal::finding_lines(result, outline, command.verbose))
    lines.push_back(line);
  const bool writes_information = !command.output.empty() || !command.open3d.empty();
  if (writes_information && !command.write_weights && internal::is_reweighted(result)) {
    lines.emplace_back(
        "The map was solved under other weights than the stated ones, which the output holds, so "
        "another solver would move it. Add --write-weights to write them.");
  }
  return lines;
}

// Records that were left out come before other doubts.
ExitCode strict_exit_code(const Summary& result) {
  for (const Doubt& doubt : result.doubts) {
    if (doubt.cause == DoubtCause::kRecordsLeftOut) return kRecordsLeftOut;
  }
  return result.verdict == Verdict::kDoubtful ? kDoubtfulMap : kDone;
}

// Before the solve, so that a refusal costs no time.
template <int D>
void check_for_open3d([[maybe_unused]] const PoseGraph<D>& graph, [[maybe_unused]] Input& input) {
  if constexpr (D == 2) {
    throw InputError("--open3d needs a 3D graph");
  } else {
    internal::require_open3d_edges(graph);
    if (const std::vector<Key> keys = graph.keys(); keys.back() >= keys.size()) {
      input.warn(
          "Open3D numbers its nodes from 0, so that output has the poses in order of id, without "
          "their ids");
    }
    const std::size_t others = graph.priors().size() + graph.sightings().size() +
                               graph.directions().size() + graph.ranges().size();
    if (others > 0) {
      input.warn("priors, sightings, directions and ranges, which the Open3D output cannot hold: " +
                 std::to_string(others));
    }
  }
}

template <int D>
ExitCode solve_graph(const SolveCommand& command, const PoseGraph<D>& graph, Input& input,
                     OutputSet& outputs) {
  const std::vector<Key> covariance_keys = chosen_keys(command.covariance_keys, graph);
  if (!command.open3d.empty()) check_for_open3d(graph, input);
  if (!graph.edge_scales().empty() && !(command.tum.empty() && command.kitti.empty()))
    input.warn(
        "a trajectory holds rigid poses in the map's units; -o and --report have the scales");
  if (command.html.empty()) input.file.vertices = {};  // the solver can use their memory
  const auto times = command.tum.empty() ? std::nullopt : timestamps(command, graph.keys());
  const Stopwatch stopwatch;
  Result<D> result =
      solve_without(command.rejections, graph, ProgressLine(command).attached_to(command.options));
  internal::name_degrees(graph, input.file.wide_angles, command.options, result);
  const std::string duration = stopwatch.in_words();
  if (const std::optional<Doubt> doubt = input.doubt()) {
    result.verdict = Verdict::kDoubtful;
    result.doubts.insert(result.doubts.begin(), *doubt);
  }
  for (const Warning& warning : result.warnings) input.warn(warning);
  if (!command.output.empty()) input.warn_if_too_large_for_g2o(result.keys, result.point_keys);
  const std::vector<Marginal> marginals =
      marginals_or_warning(graph, result, covariance_keys, input);
  const ReportOptions report{command.verbose, &input.file, input.names};
  const PoseGraph<D> weighted =
      command.write_weights ? with_solved_weights(graph, result) : PoseGraph<D>();
  const PoseGraph<D>& written = command.write_weights ? weighted : graph;

  outputs.write(command.output, [&](auto& file) {
    internal::write_solution(file, written, result, command.reading.convention);
  });
  if constexpr (D == 3) {
    outputs.write(command.open3d,
                  [&](auto& file) { internal::write_open3d_solution(file, written, result); });
  }
  outputs.write(command.report, [&](auto& file) {
    write_solve_report(file, input, command.options, result, marginals);
  });
  outputs.write(command.html, [&](auto& file) { file.write(html_report(graph, result, report)); });
  outputs.write(command.tum, [&](auto& file) {
    internal::write_tum_lines(file, result, times ? &*times : nullptr);
  });
  outputs.write(command.kitti, [&](auto& file) { internal::write_kitti_lines(file, result); });
  const ExitCode code = outputs.finish(
      summarise(command, result, internal::outline_of(graph, result, report), duration),
      command.quiet);
  return code == kDone && command.strict ? strict_exit_code(result) : code;
}

}  // namespace

ExitCode run(const SolveCommand& command) {
  OutputSet::Paths inputs = command.graphs;
  inputs.push_back(command.tum_times);
  OutputSet outputs(
      {command.output, command.open3d, command.report, command.html, command.tum, command.kitti},
      inputs);
  Input input = read_input(command);
  return std::visit([&](const auto& graph) { return solve_graph(command, graph, input, outputs); },
                    input.file.graph);
}

}  // namespace certipose::cli
