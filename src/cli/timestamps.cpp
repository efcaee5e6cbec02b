#include "src/cli/timestamps.h"

#include <cmath>

#include "src/formats/fields.h"
#include "src/formats/line_reader.h"

namespace certipose::cli {
namespace {

// The first number of each line, so that another TUM trajectory serves too.
std::vector<double> read_times(const std::filesystem::path& path, const ReadOptions& options) {
  std::vector<double> times;
  std::size_t number = 0;
  try {
    internal::LineReader lines(path, options.max_bytes);
    internal::Fields fields;
    for (number = 1; const auto line = lines.next(); ++number) {
      if (fields.start(*line)) times.push_back(fields.number());
    }
  } catch (const InputError& error) {
    throw InputError(internal::input_name(path) + (number > 0 ? ":" + std::to_string(number) : "") +
                     ": " + error.what());
  }
  return times;
}

}  // namespace

std::optional<std::vector<double>> timestamps(const SolveCommand& command,
                                              const std::vector<Key>& keys) {
  std::vector<double> times;
  if (const std::optional<double> scale = command.tum_scale) {
    if (!(*scale > 0 && std::isfinite(*scale * static_cast<double>(keys.back()))))
      throw InputError("--tum-scale must be above 0, and give finite times");
    for (const Key key : keys)
      times.push_back(static_cast<double>(static_cast<long double>(key) * *scale));
    return times;
  }
  if (command.tum_times.empty()) return std::nullopt;
  const std::vector<double> listed = read_times(command.tum_times, command.reading);
  if (listed.size() == keys.size()) return listed;
  if (keys.back() >= listed.size()) {
    throw InputError("--tum-times: there are " + std::to_string(listed.size()) +
                     " times; give one for each of the " + std::to_string(keys.size()) +
                     " poses, or one for each id from 0 to " + std::to_string(keys.back()));
  }
  for (const Key key : keys) times.push_back(listed[key]);
  return times;
}

}  // namespace certipose::cli
