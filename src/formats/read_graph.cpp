#include <algorithm>
#include <string>
#include <utility>

#include "certipose/io.h"
#include "src/formats/graph_builder.h"
#include "src/formats/line_reader.h"

namespace certipose {
namespace internal {
namespace {

// Hands each line of a set of files to the builder of its dimension, and locates failures.
class GraphReader {
 public:
  explicit GraphReader(const ReadOptions& options) { state_.options = options; }

  GraphFile read(const std::vector<std::filesystem::path>& paths) {
    try {
      for (std::size_t file = 0; file < paths.size(); ++file) {
        state_.origin = {file, 0};
        read_file(paths[file]);
      }
      return dimension_ == 3 ? spatial_.finish() : planar_.finish();
    } catch (const InputError& error) {
      const auto [file, line] = state_.origin;
      throw InputError(input_name(paths[file]) + (line > 0 ? ":" + std::to_string(line) : "") +
                       ": " + error.what());
    }
  }

 private:
  void read_file(const std::filesystem::path& path) {
    LineReader lines(path, state_.options.max_bytes);
    Fields fields;
    std::size_t first_ambiguous_line = 0;
    for (state_.origin.line = 1; const auto line = lines.next(); ++state_.origin.line) {
      state_.unterminated = lines.unterminated();
      const std::string_view tag = fields.start(*line);
      if (!tag.empty()) read_record(tag, fields);
      if (fields.ambiguous_number().empty()) first_ambiguous_line = state_.origin.line + 1;
    }
    --state_.origin.line;
    if (!fields.ambiguous_number().empty()) {
      state_.origin.line = std::max<std::size_t>(first_ambiguous_line, 1);
      throw InputError("the comma in " + in_quotes(fields.ambiguous_number()) +
                       " may mark decimals or thousands; write the numbers without commas");
    }
  }

  void read_record(std::string_view tag, Fields& fields) {
    if (fields.at_end() && begins_known_tag(tag)) {
      throw InputError("the line is cut off after " + in_quotes(tag));
    }
    const RecordType* type = find_record_type(tag);
    if (type == nullptr) return skip_record(tag);
    if (type->role == Role::kFix) return read_fix(fields);
    if (type->role == Role::kSwitch || type->role == Role::kSwitchPrior) {
      return read_switch(type->role, fields);
    }
    if (dimension_ != 0 && dimension_ != type->dimension) {
      throw InputError("2D and 3D are mixed: " + std::string(type->tag) + " follows " +
                       std::to_string(dimension_) + "D records");
    }
    dimension_ = type->dimension;
    dimension_ == 2 ? planar_.add(*type, fields) : spatial_.add(*type, fields);
  }

  void read_fix(Fields& fields) {
    do {
      if (state_.fixed_keys.size() >= state_.options.max_poses) {
        throw InputError("FIX exceeds the limit of " + std::to_string(state_.options.max_poses) +
                         " poses");
      }
      state_.fixed_keys.emplace_back(fields.key(), state_.origin);
    } while (!fields.at_end());
  }

  // A switch says only that its edge may be false, as any closure may.
  static void read_switch(Role role, Fields& fields) {
    fields.key();
    fields.number();
    if (role == Role::kSwitchPrior) fields.number();
    fields.expect_end();
  }

  void skip_record(std::string_view tag) {
    if (!is_well_formed_tag(tag)) {
      throw InputError(in_quotes(tag) + " is not a g2o or TORO tag; a record is a tag and " +
                       "numbers, separated by spaces or tabs");
    }
    state_.notices.add_unused_record(tag, state_.origin);
    if (may_be_measurement(tag)) ++state_.records_left_out;
  }

  ReadState state_;
  int dimension_ = 0;
  GraphBuilder<2> planar_{state_};
  GraphBuilder<3> spatial_{state_};
};

}  // namespace
}  // namespace internal

GraphFile read_graph(const std::vector<std::filesystem::path>& paths, const ReadOptions& options) {
  if (paths.empty()) throw InputError("no input file was given");
  GraphFile file = internal::GraphReader(options).read(paths);
  if (file.edge_origins.empty() && file.sighting_origins.empty()) {
    std::string message;
    for (const auto& path : paths) {
      message += (message.empty() ? "" : ", ") + internal::input_name(path);
    }
    message += ": there are no edges between poses";
    if (!file.warnings.empty()) message += " (" + file.warnings.front().message + ")";
    throw InputError(message);
  }
  return file;
}

template <int D>
std::map<Key, Pose<D>> read_poses(const std::filesystem::path& path, const ReadOptions& options) {
  GraphFile file = internal::GraphReader(options).read({path});
  auto* poses = std::get_if<std::map<Key, Pose<D>>>(&file.vertices);
  if (poses == nullptr || poses->empty()) {
    throw InputError(internal::input_name(path) + ": there are no " + std::to_string(D) +
                     "D vertices");
  }
  return std::move(*poses);
}

template std::map<Key, Pose2> read_poses<2>(const std::filesystem::path&, const ReadOptions&);
template std::map<Key, Pose3> read_poses<3>(const std::filesystem::path&, const ReadOptions&);

}  // namespace certipose
