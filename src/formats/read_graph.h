#pragma once

#include "certipose/io.h"

namespace certipose::internal {

/// As `read_poses`, with the rest of the file, such as the vertices' scales.
template <int D>
GraphFile read_vertices(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace certipose::internal
