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
};

Input read_input(const GraphCommand& command);

}  // namespace certipose::cli
