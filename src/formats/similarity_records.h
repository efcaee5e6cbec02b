// g2o's Sim(3) records, which spell a similarity by its logarithm.
#pragma once

#include "src/formats/fields.h"
#include "src/formats/graph_builder.h"
#include "src/formats/output_file.h"

namespace certipose::internal {

/// Each reads the fields after the tag.
void parse_similarity_vertex(Fields& fields, GraphBuilder<3>& builder);
void parse_similarity_edge(Fields& fields, GraphBuilder<3>& builder);

/// Each writes a whole line.
void write_similarity_vertex(OutputFile& file, Key key, const Pose3& pose, double scale);
void write_similarity_edge(OutputFile& file, const Edge<3>& edge, const EdgeScale<3>& scale);

}  // namespace certipose::internal
