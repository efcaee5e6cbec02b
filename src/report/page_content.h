#pragma once

#include "src/html/page.h"
#include "src/report/outline.h"

namespace certipose::internal {

/// `outline` is that of this graph and result.
template <int D>
html::Page page_content(const PoseGraph<D>& graph, const Result<D>& result, const Outline& outline);

}  // namespace certipose::internal
