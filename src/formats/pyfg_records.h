// PyFactorGraph's text. It shares tags with g2o, but has times, symbols for ids, and covariances.
#pragma once

#include <string_view>

#include "src/formats/fields.h"
#include "src/formats/graph_builder.h"

namespace certipose::internal {

bool is_pyfg_tag(std::string_view tag);

/// Whether a record with these fields after its tag is PyFactorGraph's. Each of those has a symbol
/// for its first or second field, where g2o has a number.
bool is_pyfg_record(std::string_view tag, const Fields& fields);

void parse_pyfg_record(std::string_view tag, Fields& fields, ReadState& state,
                       GraphBuilder<2>& planar, GraphBuilder<3>& spatial);

}  // namespace certipose::internal
