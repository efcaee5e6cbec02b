// Max-mixture records (Olson and Agarwal, RSS 2012): weighted components, of which one holds.
#pragma once

#include <vector>

#include "certipose/io.h"
#include "src/formats/fields.h"

namespace certipose::internal {

/// The components that say where a pose lies, heaviest first; there is at least one. Those of a
/// record with a null hypothesis are closures.
template <int D>
std::vector<Edge<D>> parse_mixture(Fields& fields, Convention convention);

}  // namespace certipose::internal
