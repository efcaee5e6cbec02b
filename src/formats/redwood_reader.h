// The files of Choi, Zhou and Koltun (CVPR 2015). A record is a line of two ids and a count, then a
// matrix, a row to a line: 4 x 4 in a .log, and 6 x 6 in the .info that goes with it.
#pragma once

#include <string_view>

#include "src/formats/fields.h"
#include "src/formats/graph_builder.h"

namespace certipose::internal {

/// Reads one file, a line at a time.
class RedwoodReader {
 public:
  RedwoodReader(ReadState& state, GraphBuilder<3>& builder) : state_(state), builder_(builder) {}

  /// Whether a file that begins with this line is Redwood's.
  static bool is_heading(Fields fields);

  void read_line(Fields& fields);

  /// Throws if the file ended within a record.
  void finish() const;

  [[nodiscard]] bool held_edges() const { return held_edges_; }
  [[nodiscard]] bool held_information() const { return size_ == 6; }

 private:
  void read_heading(Fields& fields);
  void read_row(Fields& fields);
  void add_record();

  ReadState& state_;
  GraphBuilder<3>& builder_;
  int size_ = 0;  // of the file's matrices, once the first row has told
  int row_ = -1;  // the next to be read; -1 is the heading
  std::size_t heading_line_ = 0;
  Key from_ = 0;
  Key to_ = 0;
  Matrix<6, 6> matrix_ = Matrix<6, 6>::Zero();
  bool held_edges_ = false;
};

}  // namespace certipose::internal
