#include "src/cli/output_set.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <system_error>

#include "src/cli/interrupt.h"

namespace certipose::cli {
namespace {

namespace fs = std::filesystem;

bool is_open_as(const fs::path& path, int descriptor) {
  struct stat named {};
  struct stat opened {};
  return ::stat(path.c_str(), &named) == 0 && ::fstat(descriptor, &opened) == 0 &&
         named.st_dev == opened.st_dev && named.st_ino == opened.st_ino;
}

bool same_file(const fs::path& first, const fs::path& second) {
  if (first == "-" || second == "-") return first == second;
  std::error_code ignored;
  if (fs::is_other(first, ignored)) return false;  // a device or a pipe
  return fs::equivalent(first, second, ignored) ||
         fs::weakly_canonical(fs::absolute(first), ignored) ==
             fs::weakly_canonical(fs::absolute(second), ignored);
}

bool overwrites(const fs::path& output, const fs::path& input) {
  if (output == "-" || input.empty()) return false;
  if (input != "-") return same_file(output, input);
  return fs::is_regular_file(output) && is_open_as(output, STDIN_FILENO);
}

fs::path beside_existing(const fs::path& path) {
  fs::path free = path;
  for (int attempt = 1; free != "-" && fs::is_regular_file(free); ++attempt) {
    free.replace_filename(path.stem().string() + ".interrupted-" + std::to_string(attempt) +
                          path.extension().string());
  }
  return free;
}

}  // namespace

OutputSet::OutputSet(const Paths& outputs, const Paths& inputs) {
  Paths checked;
  for (const fs::path& output : outputs) {
    if (output.empty() || output == "/dev/null") continue;
    internal::OutputFile::check_writable(output);
    for (const fs::path& input : inputs) {
      if (overwrites(output, input)) {
        throw InputError(output.string() + ": this output would replace an input");
      }
    }
    for (const fs::path& other : checked) {
      if (same_file(output, other)) throw InputError(output.string() + ": two outputs go there");
    }
    checked.push_back(output);
    uses_standard_output_ |= output == "-" || is_open_as(output, STDOUT_FILENO);
  }
}

void OutputSet::write(const fs::path& path,
                      const std::function<void(internal::OutputFile&)>& writer) {
  if (path.empty()) return;
  // Settled once: a Ctrl-C that comes later finds the work complete, and lets the writing end.
  if (files_.empty()) interrupted_ = catch_interrupt();
  const fs::path destination = interrupted_ ? beside_existing(path) : path;
  if (destination != path) {
    std::fprintf(stderr, "certipose: interrupted: keeping %s, and writing %s\n", path.c_str(),
                 destination.c_str());
  }
  writer(files_.emplace_back(destination));
  files_.back().close();
  if (path != "-") names_ += (names_.empty() ? "" : ", ") + destination.string();
}

ExitCode OutputSet::finish(const std::vector<std::string>& summary, bool quiet) {
  if (files_.empty()) interrupted_ = catch_interrupt();
  for (internal::OutputFile& file : files_) file.commit();
  if (!quiet) {
    std::FILE* const stream = uses_standard_output_ ? stderr : stdout;
    for (const std::string& line : summary) std::fprintf(stream, "%s\n", line.c_str());
    if (!names_.empty()) std::fprintf(stream, "Wrote %s.\n", names_.c_str());
  }
  return interrupted_ ? kInterrupted : kDone;
}

}  // namespace certipose::cli
