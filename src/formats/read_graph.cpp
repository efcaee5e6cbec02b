#include "src/formats/read_graph.h"

#include <optional>
#include <string>
#include <utility>

#include "src/formats/graph_builder.h"
#include "src/formats/line_reader.h"
#include "src/formats/open3d_reader.h"
#include "src/formats/pyfg_records.h"
#include "src/formats/record_parser.h"
#include "src/formats/redwood_reader.h"

namespace certipose {
namespace internal {
namespace {

// Tells each file's format from its first characters, hands it to that reader, and locates
// failures.
class GraphReader {
 public:
  GraphReader(std::vector<std::filesystem::path> paths, const ReadOptions& options)
      : paths_(std::move(paths)) {
    state_.options = options;
  }

  GraphFile read() {
    try {
      for (std::size_t file = 0; file < paths_.size(); ++file) read_file(file);
      if (!given_information_) read_information_beside_logs();
      if (state_.dimension == 0 && !state_.ranges.empty()) {
        state_.origin = state_.ranges.front().origin;
        throw InputError("ranges alone do not tell 2D from 3D; add a vertex");
      }
      return state_.dimension == 3 ? spatial_.finish() : planar_.finish();
    } catch (const InputError& error) {
      const auto [file, line] = state_.origin;
      throw InputError(input_name(paths_[file]) + (line > 0 ? ":" + std::to_string(line) : "") +
                       ": " + error.what());
    }
  }

  [[nodiscard]] bool given_information() const { return given_information_; }
  [[nodiscard]] bool given_open3d() const { return given_open3d_; }

 private:
  void read_file(std::size_t file, bool only_redwood = false) {
    state_.origin = {file, 0};
    state_.share_read = 0;
    is_pyfg_.reset();
    LineReader lines(paths_[file], state_.options.max_bytes);
    state_.origin.line = 1;
    if (lines.peek(state_.origin.line) == '{' && !only_redwood) {
      given_open3d_ = true;
      return read_open3d(lines, state_, spatial_);
    }
    std::optional<bool> is_redwood;
    RedwoodReader redwood(state_, spatial_);
    read_lines(lines, [&](Fields& fields) {
      if (!is_redwood) is_redwood = only_redwood || RedwoodReader::is_heading(fields);
      *is_redwood ? redwood.read_line(fields) : read_record(fields);
    });
    redwood.finish();
    if (only_redwood && !redwood.held_information())
      throw InputError("this .info file holds no information matrices");
    if (redwood.held_edges()) logs_.push_back(paths_[file]);
    given_information_ = given_information_ || redwood.held_information();
  }

  template <class ReadLine>
  void read_lines(LineReader& lines, ReadLine read_line) {
    Fields fields;
    std::size_t first_ambiguous_line = state_.origin.line;
    for (; const auto line = lines.next(); ++state_.origin.line) {
      state_.unterminated = lines.unterminated();
      state_.share_read = lines.share_read();
      if (fields.start(*line)) read_line(fields);
      if (fields.ambiguous_number().empty()) first_ambiguous_line = state_.origin.line + 1;
    }
    --state_.origin.line;
    if (!fields.ambiguous_number().empty()) {
      state_.origin.line = first_ambiguous_line;
      throw InputError("the comma in " + in_quotes(fields.ambiguous_number()) +
                       " may mark decimals or thousands; write the numbers without commas");
    }
  }

  void read_information_beside_logs() {
    const Origin last = state_.origin;
    for (std::filesystem::path path : logs_) {
      const std::string packing = path.extension() == ".gz" ? ".gz" : "";
      if (!packing.empty()) path.replace_extension();
      if (path.extension() != ".log") continue;
      path.replace_extension(".info" + packing);
      if (std::error_code ignored; !std::filesystem::is_regular_file(path, ignored)) continue;
      paths_.push_back(path);
      read_file(paths_.size() - 1, true);
    }
    state_.origin = last;
  }

  void read_record(Fields& fields) {
    const std::string_view tag = fields.required_word();
    if (fields.at_end() && begins_known_tag(tag)) {
      throw InputError("the line is cut off after " + in_quotes(tag));
    }
    if (is_pyfg_record(tag, fields)) {
      keep_to_one_format(true);
      return parse_pyfg_record(tag, fields, state_, planar_, spatial_);
    }
    const RecordType* type = find_record_type(tag);
    if (type == nullptr || !has_own_layout(*type, fields)) return skip_record(tag);
    keep_to_one_format(false);
    if (type->role == Role::kRange) return read_range(*type, fields);
    if (type->role == Role::kFix) return read_fix(fields);
    if (type->role == Role::kSwitch || type->role == Role::kSwitchPrior) {
      return read_switch(type->role, fields);
    }
    // A sensor may be declared in 3D and never used.
    if (type->role != Role::kSensorOffset) state_.set_dimension(type->dimension, type->tag);
    type->dimension == 2 ? planar_records_.parse(*type, fields)
                         : spatial_records_.parse(*type, fields);
  }

  // One holds information where the other holds covariances, so a stray line is likely a slip.
  void keep_to_one_format(bool is_pyfg) {
    if (!is_pyfg_) is_pyfg_ = is_pyfg;
    if (*is_pyfg_ == is_pyfg) return;
    throw InputError(
        is_pyfg
            ? "this record has a symbol, as in .pyfg, but the file began as g2o"
            : "the file began as .pyfg, but this record has no symbol such as A12, or is g2o's");
  }

  void read_range(const RecordType& type, Fields& fields) {
    RangeRecord range{fields.key(), fields.key()};
    if (type.offsets == Offsets::kUsed) range.offsets = std::pair{fields.key(), fields.key()};
    range.distance = fields.number();
    range.information = fields.number();
    fields.expect_end();
    state_.add_range(range);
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
    if (is_pyfg_.value_or(false) && is_pyfg_tag(tag)) keep_to_one_format(false);
    if (!is_well_formed_tag(tag)) {
      throw InputError(in_quotes(tag) + " is not a g2o or TORO tag; a record is a tag and " +
                       "numbers, separated by spaces or tabs");
    }
    state_.notices.add_unused_record(tag, state_.origin);
    if (may_be_measurement(tag)) ++state_.records_left_out;
  }

  std::vector<std::filesystem::path> paths_;
  std::vector<std::filesystem::path> logs_;  // Redwood's, with edges
  bool given_information_ = false;           // some file was a Redwood .info
  bool given_open3d_ = false;
  std::optional<bool> is_pyfg_;  // the file in hand, once a record tells
  ReadState state_;
  GraphBuilder<2> planar_{state_};
  GraphBuilder<3> spatial_{state_};
  RecordParser<2> planar_records_{state_, planar_};
  RecordParser<3> spatial_records_{state_, spatial_};
};

}  // namespace
}  // namespace internal

GraphFile read_graph(const std::vector<std::filesystem::path>& paths, const ReadOptions& options) {
  if (paths.empty()) throw InputError("no input file was given");
  internal::GraphReader reader(paths, options);
  GraphFile file = reader.read();
  if (file.edge_origins.empty() && file.sighting_origins.empty() && file.range_origins.empty()) {
    // Open3D writes a fragment of one frame so, and its node stays where it is.
    const auto* nodes = std::get_if<std::map<Key, Pose3>>(&file.vertices);
    if (reader.given_open3d() && nodes != nullptr && nodes->size() == 1) {
      std::get<PoseGraph3>(file.graph).fix_pose(nodes->begin()->first, nodes->begin()->second);
      return file;
    }
    std::string message;
    for (const auto& path : paths) {
      message += (message.empty() ? "" : ", ") + internal::input_name(path);
    }
    message += ": there are no edges between poses, no ranges and no sightings";
    if (reader.given_information()) message += "; a Redwood .info needs its .log";
    if (!file.warnings.empty()) message += " (" + file.warnings.front().message + ")";
    throw InputError(message);
  }
  return file;
}

template <int D>
GraphFile internal::read_vertices(const std::filesystem::path& path, const ReadOptions& options) {
  ReadOptions unfixed = options;
  unfixed.fix_first_pose = false;
  GraphFile file = internal::GraphReader({path}, unfixed).read();
  const auto* poses = std::get_if<std::map<Key, Pose<D>>>(&file.vertices);
  if (poses == nullptr || poses->empty()) {
    throw InputError(internal::input_name(path) + ": there are no " + std::to_string(D) +
                     "D vertices");
  }
  return file;
}

template <int D>
std::map<Key, Pose<D>> read_poses(const std::filesystem::path& path, const ReadOptions& options) {
  return std::get<std::map<Key, Pose<D>>>(internal::read_vertices<D>(path, options).vertices);
}

template GraphFile internal::read_vertices<2>(const std::filesystem::path&, const ReadOptions&);
template GraphFile internal::read_vertices<3>(const std::filesystem::path&, const ReadOptions&);

template std::map<Key, Pose2> read_poses<2>(const std::filesystem::path&, const ReadOptions&);
template std::map<Key, Pose3> read_poses<3>(const std::filesystem::path&, const ReadOptions&);

}  // namespace certipose
