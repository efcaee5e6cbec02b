// A result for people: a few lines of text, or a page with its maps. The wording may change.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "certipose/io.h"

namespace certipose {

struct ReportOptions {
  /// The summary also says what each proof covers, and what could not be checked. The page always
  /// does.
  bool verbose = false;

  /// What the graph was read from, if anything. Measurements are then named by their lines too, and
  /// the page starts from the file's vertices.
  const GraphFile* file = nullptr;
  std::vector<std::string> file_names = {};  ///< of the paths that were read

  std::string title = {};  ///< of the page; the files' names if empty
};

// Each throws InputError if the result or the file belongs to another graph.

/// The verdict with its doubts, what was rejected, what is proven, and any warnings.
template <int D>
[[nodiscard]] std::string summary(const PoseGraph<D>& graph, const Result<D>& result,
                                  const ReportOptions& options = {});

/// Without the graph, measurements are named by their positions alone.
template <int D>
[[nodiscard]] std::string summary(const Result<D>& result, bool verbose = false);

/// One HTML document that needs no other file and no network.
template <int D>
[[nodiscard]] std::string html_report(const PoseGraph<D>& graph, const Result<D>& result,
                                      const ReportOptions& options = {});

/// Replaces the file with that document in one step, or throws Error and leaves it as it was.
template <int D>
void write_html(const std::filesystem::path& path, const PoseGraph<D>& graph,
                const Result<D>& result, const ReportOptions& options = {});

}  // namespace certipose
