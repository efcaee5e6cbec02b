#include "src/cli/input.h"

#include <algorithm>
#include <cstdio>

#include "src/cli/edge_marks.h"
#include "src/cli/progress_line.h"
#include "src/formats/input_file.h"
#include "src/graph/wording.h"

namespace certipose::cli {
namespace {

GraphFile read_showing_progress(const GraphCommand& command) {
  ProgressLine progress(command);
  progress.show("reading");
  return read_graph(command.graphs, command.reading);
}

}  // namespace

std::string Input::describe(Origin origin) const {
  return names[origin.file] + ":" + std::to_string(origin.line);
}

std::string Input::describe(const LocatedWarning& warning) const {
  return warning.message + (warning.first ? "; first at " + describe(*warning.first) : "");
}

void Input::warn(const std::string& message, std::optional<Origin> first) {
  warnings.push_back({message, first});
  std::fprintf(stderr, "certipose: warning: %s\n", describe(warnings.back()).c_str());
}

void Input::warn(const Warning& warning) {
  std::optional<Origin> first;
  if (warning.first_edge) first = file.edge_origins.at(*warning.first_edge);
  warn(warning.message, first);
}

void Input::warn_if_too_large_for_g2o(const std::vector<Key>& poses,
                                      const std::vector<Key>& points) {
  const auto too_large = [](const std::vector<Key>& keys) {
    return keys.end() - std::upper_bound(keys.begin(), keys.end(), kLargestG2oKey);
  };
  if (const auto count = too_large(poses) + too_large(points); count > 0) {
    warn("ids in the output above " + std::to_string(kLargestG2oKey) +
         ", which g2o cannot read, though GTSAM can: " + std::to_string(count));
  }
}

std::optional<Doubt> Input::doubt() const {
  if (file.records_left_out == 0) return std::nullopt;
  return Doubt{DoubtCause::kRecordsLeftOut,
               internal::counted(file.records_left_out, "record") +
                   " of unknown type, which may hold measurements, " +
                   (file.records_left_out == 1 ? "was" : "were") + " left out",
               "convert the types that the warnings name, or delete those records if the map can "
               "do without them",
               {}};
}

Input read_input(const GraphCommand& command) {
  Input input;
  for (const auto& path : command.graphs) input.names.push_back(internal::input_name(path));
  input.file = read_showing_progress(command);
  for (const ReadWarning& warning : input.file.warnings) input.warn(warning.message, warning.first);
  std::visit([&](auto& graph) { apply_marks(command.marks, graph); }, input.file.graph);
  return input;
}

}  // namespace certipose::cli
