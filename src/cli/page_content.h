#pragma once

#include <string>
#include <vector>

#include "certipose/result.h"
#include "src/cli/input.h"
#include "src/html/page.h"

namespace certipose::cli {

template <int D>
html::Page page_content(const Input& input, const Options& options, const Result<D>& result,
                        const std::vector<std::string>& summary);

}  // namespace certipose::cli
