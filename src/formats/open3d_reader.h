#pragma once

#include "src/formats/graph_builder.h"
#include "src/formats/line_reader.h"

namespace certipose::internal {

/// Reads the rest of `text` as Open3D's pose graph JSON, without holding it.
void read_open3d(LineReader& text, ReadState& state, GraphBuilder<3>& builder);

}  // namespace certipose::internal
