// An online result has a decision at every position that was ever handed out.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "src/graph/lists.h"

namespace certipose::internal {

/// Stands at the position of a measurement that was removed. It is no outlier, and has no weight.
inline Decision removed_decision() {
  Decision decision{true, false};
  decision.translation_factor = decision.rotation_factor = std::numeric_limits<double>::infinity();
  return decision;
}

/// The result with its decisions in the order of the solver's `graph()`. Unset if they are already.
template <int D>
std::optional<Result<D>> without_removed(const Result<D>& result) {
  const auto is_removed = [](const Decision& decision) {
    return std::isinf(decision.translation_factor);
  };
  std::optional<Result<D>> rest;
  for (const ResultList& members : kResultLists) {
    const auto list = members.decisions;
    if (std::none_of((result.*list).begin(), (result.*list).end(), is_removed)) continue;
    std::vector<Decision>& decisions = (rest ? *rest : rest.emplace(result)).*list;
    if (list == &Summary::edges && !rest->scale_residuals.empty()) {
      rest->scale_residuals.clear();
      for (std::size_t e = 0; e < decisions.size(); ++e) {
        if (!is_removed(decisions[e]))
          rest->scale_residuals.push_back(result.scale_residuals.at(e));
      }
    }
    decisions.erase(std::remove_if(decisions.begin(), decisions.end(), is_removed),
                    decisions.end());
  }
  return rest;
}

}  // namespace certipose::internal
