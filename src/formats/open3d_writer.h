// The Open3D writer of certipose/io.h, for a caller that commits several files together.
#pragma once

#include "certipose/io.h"
#include "src/formats/output_file.h"

namespace certipose::internal {

/// Throws InputError if Open3D could not hold one of the graph's edges.
void require_open3d_edges(const PoseGraph3& graph);

void write_open3d_solution(OutputFile& file, const PoseGraph3& graph, const Result<3>& result);

}  // namespace certipose::internal
