// Chooses where the minorants' surplus curvature goes. No choice made here can make a bound
// unsound.
#pragma once

#include <optional>

#include "certify/surplus.h"
#include "solvers/least_squares/chi_squared_fit.h"
#include "solvers/least_squares/global_bound.h"

namespace certipose::internal {

/// The minorants of a graph's terms, with what each leaves over if that is known.
template <int D>
struct SpareCurvature {
  const ChiSquaredGraph<D>& graph;
  const BlockPattern& pattern;
  const LargeVector<InformationSplit<D>>& splits;
  Minorants<D> minorants;
  LargeVector<std::optional<Surplus<D>>> surpluses;

  /// Adds each surplus to that of the first measurement with the same poses and lever. Returns that
  /// one for each.
  std::vector<int> pool();

  /// After that, in 3D: where a force is large beside the weakest axis, borrows that axis from the
  /// stiffest short path. Returns whether anything was borrowed.
  bool borrow_weak_axes(const std::vector<int>& firsts, const Poses<D>& poses, double level);

  /// Raises the minorants' weights by the surpluses.
  void spend(ThreadPool& threads);
};

}  // namespace certipose::internal
