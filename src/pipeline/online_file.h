// A saved online solver. docs/online.md gives the layout.
#pragma once

#include <string>
#include <string_view>

#include "src/pipeline/online_state.h"

namespace certipose::internal {

template <int D>
std::string solver_bytes(OnlineState<D>& state);

/// Takes `threads`, `progress` and `cancel` from the options. Throws InputError with the cause.
template <int D>
OnlineState<D> solver_from(std::string_view bytes, const Options& options);

/// Whether the bytes are a saved solver's, as far as the first few tell.
bool begins_like_solver(std::string_view bytes);

}  // namespace certipose::internal
