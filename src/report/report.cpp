#include "certipose/report.h"

#include "src/formats/output_file.h"
#include "src/report/page_content.h"
#include "src/report/summary.h"

namespace certipose {
namespace {

std::string summary_text(const Summary& result, const internal::Outline& outline, bool verbose) {
  std::string text;
  for (const std::string& line : internal::verdict_lines(result, outline)) text += line + "\n";
  text += "Solved " + internal::size_in_words(internal::size_of(result, outline.dimension)) + ".\n";
  for (const std::string& line : internal::finding_lines(result, outline, verbose))
    text += line + "\n";
  for (const std::string& line : internal::warning_lines(result, outline))
    text += "Warning: " + line + ".\n";
  return text;
}

}  // namespace

template <int D>
std::string summary(const PoseGraph<D>& graph, const Result<D>& result,
                    const ReportOptions& options) {
  return summary_text(result, internal::outline_of(graph, result, options), options.verbose);
}

template <int D>
std::string summary(const Result<D>& result, bool verbose) {
  return summary_text(result, internal::outline_of(result), verbose);
}

template <int D>
std::string html_report(const PoseGraph<D>& graph, const Result<D>& result,
                        const ReportOptions& options) {
  return html::render(
      internal::page_content(graph, result, internal::outline_of(graph, result, options)));
}

template <int D>
void write_html(const std::filesystem::path& path, const PoseGraph<D>& graph,
                const Result<D>& result, const ReportOptions& options) {
  internal::OutputFile file(path);
  file.write(html_report(graph, result, options));
  file.commit();
}

template std::string summary(const PoseGraph2&, const Result<2>&, const ReportOptions&);
template std::string summary(const PoseGraph3&, const Result<3>&, const ReportOptions&);
template std::string summary(const Result<2>&, bool);
template std::string summary(const Result<3>&, bool);
template std::string html_report(const PoseGraph2&, const Result<2>&, const ReportOptions&);
template std::string html_report(const PoseGraph3&, const Result<3>&, const ReportOptions&);
template void write_html(const std::filesystem::path&, const PoseGraph2&, const Result<2>&,
                         const ReportOptions&);
template void write_html(const std::filesystem::path&, const PoseGraph3&, const Result<3>&,
                         const ReportOptions&);

}  // namespace certipose
