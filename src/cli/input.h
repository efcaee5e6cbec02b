#pragma once

#include <optional>
#include <string>
#include <vector>

#include "certipose/io.h"
#include "src/cli/commands.h"

namespace certipose::cli {

struct LocatedWarning {
  std::string message;
  std::optional<Origin> first;
};

/// The graph of a command, with its marks applied, and the warnings given about it so far.
struct Input {
  std::vector<std::string> names;
  GraphFile file;
  std::vector<LocatedWarning> warnings;

  /// "file:line"
  [[nodiscard]] std::string describe(Origin origin) const;

  /// The warning as one line, with its place.
  [[nodiscard]] std::string describe(const LocatedWarning& warning) const;

  /// The doubt that falls on any map of this graph, if records were left out.
  [[nodiscard]] std::optional<Doubt> doubt() const;

  /// Prints a warning, and keeps it for the reports.
  void warn(const std::string& message, std::optional<Origin> first = std::nullopt);
  void warn(const Warning& warning);

  /// For a g2o file that will hold these ids, each list ascending.
  void warn_if_too_large_for_g2o(const std::vector<Key>& poses, const std::vector<Key>& points);
};

Input read_input(const GraphCommand& command);

}  // namespace certipose::cli
