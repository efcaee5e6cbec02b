#include <csignal>
#include <cstdio>
#include <exception>
#include <new>
#include <type_traits>

#include "src/cli/arguments.h"
#include "src/cli/process_tuning.h"

namespace certipose::cli {
namespace {

ExitCode fail(const char* message, ExitCode code) {
  std::fprintf(stderr, "certipose: %s\n", message);
  return code;
}

ExitCode answer(const Request& request) {
  return std::visit(
      [](const auto& command) {
        if constexpr (std::is_same_v<decltype(command), const ExitCode&>) {
          return command;
        } else {
          return run(command);
        }
      },
      request);
}

}  // namespace
}  // namespace certipose::cli

int main(int argc, char** argv) {
  namespace cli = certipose::cli;
  // A closed pipe or a limit on file size then fails like any write, which cleans up after itself.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  cli::keep_freed_memory();
  try {
    return cli::answer(cli::parse_arguments(argc, argv));
  } catch (const certipose::InputError& error) {
    return cli::fail(error.what(), cli::kBadInput);
  } catch (const std::bad_alloc&) {
    return cli::fail("out of memory", cli::kFailed);
  } catch (const std::exception& error) {
    return cli::fail(error.what(), cli::kFailed);
  }
}
