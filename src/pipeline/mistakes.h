// The usual mistakes of programs that write graphs. The data is never changed: a mistake is named.
#pragma once

#include "certipose/io.h"

namespace certipose::internal {

/// If much of a group was rejected or fits badly, tests the usual mistakes, and adds the one that
/// would make it fit to the result's doubts. One in the information alone does not spoil a map
/// whose noise was learnt, so it is a warning unless the map is doubtful anyway.
template <int D>
void name_mistake(const PoseGraph<D>& graph, const Options& options, Result<D>& result);

/// The same for degrees alone, with the angles that the graph has lost and its file has.
template <int D>
void name_degrees(const PoseGraph<D>& graph, const WrittenAngles& wide_angles,
                  const Options& options, Result<D>& result);

}  // namespace certipose::internal
