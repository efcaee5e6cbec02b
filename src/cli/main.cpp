#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <new>
#include <type_traits>

#include "src/cli/arguments.h"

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

ExitCode answer_or_fail(int argc, char** argv) {
  try {
    return answer(parse_arguments(argc, argv));
  } catch (const InputError& error) {
    return fail(error.what(), kBadInput);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", kFailed);
  } catch (const std::exception& error) {
    return fail(error.what(), kFailed);
  }
}

}  // namespace
}  // namespace certipose::cli

int main(int argc, char** argv) {
  namespace cli = certipose::cli;
  // A closed pipe or a limit on file size then fails like any write, which cleans up after itself.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  const cli::ExitCode code = cli::answer_or_fail(argc, argv);
  // Ceres may load OpenBLAS, whose exit handler waits for threads that never end if memory was
  // short at the start.
  std::fflush(nullptr);
  std::_Exit(code);
}
