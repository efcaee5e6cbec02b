#pragma once

#include <filesystem>
#include <functional>
#include <list>
#include <string>
#include <vector>

#include "src/cli/commands.h"
#include "src/formats/output_file.h"

namespace certipose::cli {

/// All that one command writes. No file is replaced before every one of them is whole.
class OutputSet {
 public:
  using Paths = std::vector<std::filesystem::path>;

  /// Throws if an output cannot be written, is an input, or is named twice. Empty paths are
  /// skipped.
  OutputSet(const Paths& outputs, const Paths& inputs);

  /// Calls `writer` unless `path` is empty. After Ctrl-C, the estimate is unfinished, so it goes
  /// beside an existing file and not in its place.
  void write(const std::filesystem::path& path,
             const std::function<void(internal::OutputFile&)>& writer);

  /// Puts the files in place, and prints the summary unless `quiet`: on standard output, or on
  /// standard error if a file goes there.
  ExitCode finish(const std::vector<std::string>& summary, bool quiet);

 private:
  std::list<internal::OutputFile> files_;
  std::string names_;
  bool uses_standard_output_ = false;
  bool interrupted_ = false;
};

}  // namespace certipose::cli
