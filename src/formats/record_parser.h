#pragma once

#include <map>
#include <string>

#include "src/formats/fields.h"
#include "src/formats/graph_builder.h"
#include "src/formats/record_types.h"

namespace certipose::internal {

/// Turns the fields of tagged records of one dimension into what they state, for the builder.
template <int D>
class RecordParser {
 public:
  RecordParser(ReadState& state, GraphBuilder<D>& builder) : state_(state), builder_(builder) {}

  void parse(const RecordType& type, Fields& fields);

 private:
  struct ParsedInformation {
    std::string text;
    Dialect dialect = Dialect::kG2o;
    Information<D> value = Information<D>::Identity();
  };

  void parse_vertex(const RecordType& type, Fields& fields);
  void parse_edge(const RecordType& type, Fields& fields);
  void parse_components(Fields& fields);
  void parse_pose_prior(const RecordType& type, Fields& fields);
  template <int Axes>
  void parse_position_prior(const RecordType& type, Fields& fields);
  void parse_orientation_prior(Fields& fields);
  void parse_sighting(const RecordType& type, Fields& fields);
  void parse_direction(Fields& fields);
  void parse_floor(const RecordType& type, Fields& fields);
  template <int N>
  Matrix<N, N> information_or_identity(Fields& fields);
  const Information<D>& edge_information(Dialect dialect, Fields& fields);
  bool states_null_scale(const Fields& fields);
  bool states_information(const Fields& fields);

  ReadState& state_;
  GraphBuilder<D>& builder_;
  ParsedInformation last_information_;
  bool last_stated_information_ = false;
  std::map<std::size_t, bool> file_states_null_scales_;
};

}  // namespace certipose::internal
