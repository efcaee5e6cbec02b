// The trajectory writers of certipose/io.h, for a caller that commits several files together.
#pragma once

#include "certipose/result.h"
#include "src/formats/output_file.h"

namespace certipose::internal {

/// With no times, keys stand for them.
template <int D>
void write_tum_lines(OutputFile& file, const Result<D>& result,
                     const std::vector<double>* times = nullptr);

template <int D>
void write_kitti_lines(OutputFile& file, const Result<D>& result);

}  // namespace certipose::internal
