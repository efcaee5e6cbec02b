// Open3D's error is that of X^-1 T_target^-1 T_source, rotation first. So an edge X is the source
// as seen from the target, and its information is in the source's frame. Matrices are listed by
// columns.
#include "src/formats/open3d_reader.h"

#include <cmath>
#include <cstring>
#include <iterator>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "src/formats/fields.h"
#include "src/formats/record_values.h"

namespace certipose::internal {
namespace {

// A pose graph needs four levels.
constexpr int kMostNesting = 32;

// The characters of a text, one by one, with the count of its lines kept up.
class CharacterSource {
 public:
  CharacterSource(LineReader& text, ReadState& state)
      : text_(text), state_(state), piece_(text.next_piece()) {}

  [[nodiscard]] bool empty() const { return piece_.empty(); }
  [[nodiscard]] const char& front() const { return piece_.front(); }

  void pop() {
    // The parser would take a zero for the end of the text.
    if (front() == '\0') throw InputError("this is a binary file, not JSON");
    // A line end counts once the next character is taken: the parser reads one past each number.
    if (std::exchange(after_line_end_, front() == '\n')) ++state_.origin.line;
    if (++since_value_ > kMaxLineLength) {
      throw InputError("a JSON value exceeds the limit of " + std::to_string(kMaxLineLength) +
                       " bytes");
    }
    piece_.remove_prefix(1);
    if (piece_.empty()) piece_ = text_.next_piece();
  }

  /// The parser holds all that it has read since the last string or number.
  void note_value() { since_value_ = 0; }

 private:
  LineReader& text_;
  ReadState& state_;
  std::string_view piece_;
  std::size_t since_value_ = 0;
  bool after_line_end_ = false;
};

// With no source, it is the end.
struct CharacterIterator {
  // NOLINTBEGIN(readability-identifier-naming): the standard's names
  using iterator_category = std::input_iterator_tag;
  using value_type = char;
  using difference_type = std::ptrdiff_t;
  using pointer = const char*;
  using reference = const char&;
  // NOLINTEND(readability-identifier-naming)

  CharacterSource* source = nullptr;

  [[nodiscard]] bool at_end() const { return source == nullptr || source->empty(); }
  bool operator==(const CharacterIterator& other) const { return at_end() == other.at_end(); }
  bool operator!=(const CharacterIterator& other) const { return !(*this == other); }
  reference operator*() const { return source->front(); }
  CharacterIterator& operator++() {
    source->pop();
    return *this;
  }
};

// Takes the parser's events. Members that Open3D does not define are passed over.
class Open3dHandler {
 public:
  using Json = nlohmann::json;

  Open3dHandler(CharacterSource& source, ReadState& state, GraphBuilder<3>& builder)
      : source_(source), state_(state), builder_(builder) {}

  bool start_object(std::size_t /*size*/) {
    const Place place = here();
    if (place == Place::kItem) {
      item_ = {};
      item_.line = state_.origin.line;
    } else if (place != Place::kRoot) {
      expect_unknown(place);
    }
    return descend();
  }

  bool start_array(std::size_t /*size*/) {
    const Place place = here();
    if (place == Place::kMatrix) {
      matrix_of(member_).clear();
    } else if (place != Place::kList) {
      expect_unknown(place);
    }
    return descend();
  }

  bool end_object() {
    --depth_;
    if (here() == Place::kItem) add_item();
    return true;
  }

  bool end_array() {
    --depth_;
    return true;
  }

  bool key(std::string& name) {
    source_.note_value();
    if (depth_ == 1) section_ = name;
    if (depth_ == 3) member_ = name;
    return true;
  }

  bool string(std::string& text) {
    source_.note_value();
    if (here() != Place::kClassName) return expect_unknown(here());
    if (text != "PoseGraph")
      throw InputError("this JSON holds a " + in_quotes(text) + ", not a PoseGraph");
    return is_pose_graph_ = true;
  }

  bool boolean(bool value) {
    if (here() != Place::kFlag) return expect_unknown(here());
    item_.uncertain = value;
    return true;
  }

  bool number_unsigned(std::uint64_t value) {
    const Place place = here();
    if (place == Place::kNodeId) {
      (member_ == "source_node_id" ? item_.source : item_.target) = value;
    } else if (place == Place::kVersion) {
      if (value != 1)
        throw InputError("version " + std::to_string(value) + " of Open3D's format is unknown");
    } else {
      return number(static_cast<double>(value));
    }
    source_.note_value();
    return true;
  }

  bool number_integer(std::int64_t value) { return number(static_cast<double>(value)); }

  // Like Open3D, this takes 1.0 for a whole number.
  bool number_float(double value, const std::string& /*text*/) {
    const bool whole = value >= 0 && value < 0x1p53 && value == std::floor(value);
    return whole ? number_unsigned(static_cast<std::uint64_t>(value)) : number(value);
  }

  bool binary(Json::binary_t& /*bytes*/) { return expect_unknown(here()); }

  // Open3D writes an empty list as null, and NaN too.
  bool null() {
    if (here() != Place::kEntry) return here() == Place::kList || expect_unknown(here());
    item_.holds_nan = true;
    return number(0);
  }

  bool parse_error(std::size_t /*position*/, const std::string& token,
                   const Json::exception& error) {
    constexpr int kOverflow = 406;
    constexpr std::size_t kShown = 20;
    if (error.id == kOverflow) throw InputError(in_quotes(token) + " is not a finite number");
    // A wrong bracket or comma may be the file's last byte, with nothing missing after it.
    const bool misplaced = std::strstr(error.what(), "unexpected '") != nullptr;
    if (source_.empty() && depth_ > 0 && !misplaced) throw InputError("the JSON is cut off");
    throw InputError("this is not valid JSON, at the end of " +
                     in_quotes(token.substr(token.size() - std::min(token.size(), kShown))));
  }

  void finish() {
    if (!is_pose_graph_) {
      throw InputError(
          R"(this JSON is not Open3D's pose graph: it lacks "class_name": "PoseGraph")");
    }
    if (nodes_ > 0 && highest_node_ >= nodes_) {
      state_.origin.line = line_of_highest_node_;
      throw InputError("an edge names node " + std::to_string(highest_node_) +
                       ", but there are only " + std::to_string(nodes_));
    }
  }

 private:
  // What the value that comes next should be.
  enum class Place {
    kRoot,
    kClassName,
    kVersion,
    kList,
    kItem,
    kNodeId,
    kFlag,
    kMatrix,
    kEntry,
    kUnknown
  };

  // A node or an edge.
  struct Item {
    std::size_t line = 0;
    std::optional<Key> source;
    std::optional<Key> target;
    bool uncertain = false;
    bool holds_nan = false;
    std::vector<double> motion;
    std::vector<double> information;
  };

  [[nodiscard]] bool in_edges() const { return section_ == "edges"; }
  [[nodiscard]] const char* motion_name() const { return in_edges() ? "transformation" : "pose"; }

  [[nodiscard]] Place here() const {
    if (depth_ == 0) return Place::kRoot;
    if (!in_edges() && section_ != "nodes") {
      if (section_ == "class_name") return Place::kClassName;
      return section_ == "version_major" ? Place::kVersion : Place::kUnknown;
    }
    if (depth_ <= 2) return depth_ == 1 ? Place::kList : Place::kItem;
    if (member_ == motion_name() || (in_edges() && member_ == "information")) {
      return depth_ == 3 ? Place::kMatrix : Place::kEntry;
    }
    if (member_ == "source_node_id" || member_ == "target_node_id") return Place::kNodeId;
    return member_ == "uncertain" ? Place::kFlag : Place::kUnknown;
  }

  bool expect_unknown(Place place) const {
    if (place == Place::kUnknown) return true;
    const char* expected = "a flat list of finite numbers";
    if (place == Place::kClassName) expected = "a string";
    if (place == Place::kList || place == Place::kItem) expected = "a list of objects";
    if (place == Place::kNodeId || place == Place::kVersion) expected = "a whole number from 0";
    if (place == Place::kFlag) expected = "true or false";
    throw InputError(in_quotes(depth_ < 3 ? section_ : member_) + " must be " + expected);
  }

  bool descend() {
    if (++depth_ > kMostNesting) {
      throw InputError("the JSON exceeds the limit of " + std::to_string(kMostNesting) +
                       " levels of nesting");
    }
    return true;
  }

  std::vector<double>& matrix_of(const std::string& member) {
    return member == "information" ? item_.information : item_.motion;
  }

  bool number(double value) {
    source_.note_value();
    if (here() != Place::kEntry) return expect_unknown(here());
    std::vector<double>& entries = matrix_of(member_);
    if (entries.size() == Information<3>::SizeAtCompileTime) {
      throw InputError(in_quotes(member_) + " has too many numbers");
    }
    entries.push_back(value);
    return true;
  }

  template <int N>
  static Matrix<N, N> square(const std::vector<double>& entries, const char* name) {
    if (entries.size() != std::size_t{N} * N) {
      throw InputError(in_quotes(name) + " must have " + std::to_string(N * N) + " numbers, not " +
                       std::to_string(entries.size()));
    }
    return Matrix<N, N>(entries.data());
  }

  // In a file of one line, only its number tells which item is at fault.
  void add_item() {
    const std::size_t line = std::exchange(state_.origin.line, item_.line);
    std::size_t& count = in_edges() ? edges_ : nodes_;
    try {
      if (!item_.holds_nan) {
        const Pose3 motion = pose_of_matrix(square<4>(item_.motion, motion_name()));
        in_edges() ? add_edge(motion) : builder_.add_vertex(count, motion);
      } else if (in_edges() && item_.uncertain) {
        state_.notices.add("uncertain edges that hold NaN (they are pruned, as in Open3D)",
                           state_.origin);
      } else {
        throw InputError("it holds null, which is how Open3D writes NaN");
      }
    } catch (const InputError& error) {
      throw InputError(section_ + "[" + std::to_string(count) + "]: " + error.what());
    }
    ++count;
    state_.origin.line = line;
  }

  // Open3D never prunes an edge that is not uncertain, and calls it odometry.
  void add_edge(const Pose3& motion) {
    if (!item_.source || !item_.target)
      throw InputError("'source_node_id' or 'target_node_id' is missing");
    builder_.add_edge({*item_.target, *item_.source, motion,
                       with_halves_swapped(square<6>(item_.information, "information")),
                       item_.uncertain ? EdgeKind::kClosure : EdgeKind::kOdometry,
                       !item_.uncertain});
    if (const Key higher = std::max(*item_.source, *item_.target); higher > highest_node_) {
      highest_node_ = higher;
      line_of_highest_node_ = item_.line;
    }
  }

  CharacterSource& source_;
  ReadState& state_;
  GraphBuilder<3>& builder_;
  int depth_ = 0;
  std::string section_;  // the root's member in hand
  std::string member_;   // the item's
  Item item_;
  bool is_pose_graph_ = false;
  std::size_t nodes_ = 0;
  std::size_t edges_ = 0;
  Key highest_node_ = 0;
  std::size_t line_of_highest_node_ = 0;
};

}  // namespace

void read_open3d(LineReader& text, ReadState& state, GraphBuilder<3>& builder) {
  state.set_dimension(3, "Open3D's graph");
  CharacterSource source(text, state);
  Open3dHandler handler(source, state, builder);
  nlohmann::json::sax_parse(CharacterIterator{&source}, CharacterIterator{}, &handler,
                            nlohmann::json::input_format_t::json, /*strict=*/true,
                            /*ignore_comments=*/true);
  handler.finish();
}

}  // namespace certipose::internal
