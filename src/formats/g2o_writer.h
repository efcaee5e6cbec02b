// The g2o writers of certipose/io.h, for a caller that commits several files together.
#pragma once

#include "certipose/io.h"
#include "src/formats/output_file.h"

namespace certipose::internal {

template <int D>
void write_solution(OutputFile& file, const PoseGraph<D>& graph, const Result<D>& result,
                    Convention convention);

template <int D>
void write_graph(OutputFile& file, const PoseGraph<D>& graph,
                 const std::map<Key, Pose<D>>& vertices, Convention convention,
                 const std::map<Key, double>& scales = {});

}  // namespace certipose::internal
