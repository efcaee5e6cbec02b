#include "certipose/solve.h"
#include "src/cli/commands.h"
#include "src/cli/input.h"
#include "src/cli/json_report.h"
#include "src/cli/output_set.h"
#include "src/cli/progress_line.h"
#include "src/cli/stopwatch.h"
#include "src/formats/g2o_writer.h"
#include "src/formats/read_graph.h"
#include "src/report/summary.h"

namespace certipose::cli {
namespace {

// Fills `best` if the command has an output for it.
template <int D>
Certificate judge_vertices(const CertifyCommand& command, const PoseGraph<D>& graph,
                           const GraphFile& estimate, std::map<Key, Pose<D>>& best) {
  const auto& poses = std::get<std::map<Key, Pose<D>>>(estimate.vertices);
  ProgressLine progress(command);
  const Options options = progress.attached_to(command.options);
  std::map<Key, double> scales = estimate.vertex_scales;
  if (!graph.edge_scales().empty()) {
    if (!command.output.empty())
      throw InputError("-o: better poses are not sought among similarities; use solve");
    for (const auto& vertex : poses) scales.try_emplace(vertex.first, 1);
    return certify_similarities(graph, poses, scales, options);
  }
  for (const auto& [key, scale] : scales) {
    if (scale != 1)
      throw InputError("pose " + std::to_string(key) + " has a scale, but the edges are rigid");
  }
  return command.output.empty() ? certify(graph, poses, options)
                                : certify(graph, poses, options, best);
}

template <int D>
ExitCode certify_poses(const CertifyCommand& command, const PoseGraph<D>& graph, Input& input,
                       OutputSet& outputs) {
  // One file may hold both, and standard input can be read only once.
  const bool apart = command.poses != command.graphs.front();
  const GraphFile other =
      apart ? internal::read_vertices<D>(command.poses, command.reading) : GraphFile();
  const Stopwatch stopwatch;
  std::map<Key, Pose<D>> best;
  const Certificate certificate = judge_vertices(command, graph, apart ? other : input.file, best);
  const std::string duration = stopwatch.in_words();
  const std::vector<Key> keys = graph.keys();
  const std::vector<Key> points = graph.point_keys();
  internal::Lines summary = internal::proof_lines(certificate, command.verbose);
  summary.insert(summary.begin(),
                 "Checked " +
                     internal::size_in_words({D, keys.size(), points.size(), graph.edges().size(),
                                              graph.sightings().size(), graph.ranges().size(),
                                              !graph.edge_scales().empty()}) +
                     ", in " + duration + ".");
  if (!command.output.empty()) input.warn_if_too_large_for_g2o(keys, points);
  if (certificate.chi_squared && !certificate.logarithmic &&
      command.reading.convention == Convention::kGtsam) {
    summary.emplace_back(
        "This is g2o's cost. GTSAM's takes the logarithm for its error, which agrees only to first "
        "order, so with very uneven information its optimum can fail here.");
  }
  outputs.write(command.output, [&](auto& file) {
    internal::write_graph(file, graph, best, command.reading.convention);
  });
  outputs.write(command.report, [&](auto& file) {
    write_certify_report(file, input, command.options.method, certificate);
  });
  const std::optional<Doubt> doubt = input.doubt();
  if (doubt) summary.push_back("Doubt: " + doubt->message + ". Advice: " + doubt->advice + ".");
  const ExitCode code = outputs.finish(summary, command.quiet);
  return code == kDone && command.strict && doubt ? kRecordsLeftOut : code;
}

}  // namespace

ExitCode run(const CertifyCommand& command) {
  OutputSet outputs({command.output, command.report}, {command.graphs.front(), command.poses});
  Input input = read_input(command);
  return std::visit(
      [&](const auto& graph) { return certify_poses(command, graph, input, outputs); },
      input.file.graph);
}

}  // namespace certipose::cli
