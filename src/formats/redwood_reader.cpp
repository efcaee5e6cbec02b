#include "src/formats/redwood_reader.h"

#include <string>
#include <utility>

#include "src/formats/record_values.h"

namespace certipose::internal {

bool RedwoodReader::is_heading(Fields fields) {
  if (fields.count() != 3) return false;
  while (!fields.at_end()) {
    if (fields.required_word().find_first_not_of("+0123456789") != std::string_view::npos)
      return false;
  }
  return true;
}

void RedwoodReader::read_line(Fields& fields) {
  row_ < 0 ? read_heading(fields) : read_row(fields);
  if (++row_ == 0 || row_ < size_) return;
  const std::size_t line = std::exchange(state_.origin.line, heading_line_);
  add_record();
  state_.origin.line = line;
  row_ = -1;
}

void RedwoodReader::finish() const {
  if (row_ >= 0) {
    throw InputError("the file is cut off within the record that begins on line " +
                     std::to_string(heading_line_));
  }
}

void RedwoodReader::read_heading(Fields& fields) {
  state_.set_dimension(3, "a Redwood file");
  if (fields.count() != 3) {
    throw InputError("a Redwood record begins with two ids and a count, not with " +
                     in_quotes(fields.rest()));
  }
  heading_line_ = state_.origin.line;
  from_ = fields.key();
  to_ = fields.key();
  fields.key();
}

void RedwoodReader::read_row(Fields& fields) {
  const int count = static_cast<int>(fields.count());
  if (size_ == 0 && (count == 4 || count == 6)) size_ = count;
  if (count != size_) {
    throw InputError("a row of this Redwood matrix has " +
                     (size_ == 0 ? "4 or 6" : std::to_string(size_)) + " numbers, not " +
                     std::to_string(count));
  }
  for (int column = 0; column < size_; ++column) matrix_(row_, column) = fields.number();
}

// The authors hand both matrices to g2o's EDGE_SE3:QUAT as they are. A trajectory's records name
// one pose twice.
void RedwoodReader::add_record() {
  if (held_information()) return builder_.add_information(from_, to_, in_rotation_unit(matrix_, 2));
  const Pose3 pose = pose_of_matrix(matrix_.topLeftCorner<4, 4>());
  if (from_ == to_) return builder_.add_vertex(from_, pose);
  builder_.add_edge_without_information({from_, to_, pose});
  held_edges_ = true;
}

}  // namespace certipose::internal
