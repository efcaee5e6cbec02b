#pragma once

#include <variant>

#include "src/cli/commands.h"

namespace certipose::cli {

/// An exit code stands for a request already answered: help, the version, or a mistake in usage.
using Request = std::variant<ExitCode, SolveCommand, CertifyCommand, SimulateCommand>;

Request parse_arguments(int argc, const char* const* argv);

}  // namespace certipose::cli
