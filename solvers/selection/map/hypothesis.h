#pragma once

#include <vector>

#include "solvers/selection/survey/survey.h"

namespace certipose::internal {

/// What every move of one selection works on.
template <int D>
struct Inference {
  const InformedGraph<D>& graph;
  const Survey& survey;
  RunControl& run;
};

/// What the kept measurements other than itself say of each measurement and each family.
struct Assessment {
  LargeVector<Evidence> edges;
  /// Of the offset that its kept members would share if it were false, or else of a typical member.
  LargeVector<Evidence> families;
  std::vector<std::uint64_t> cut_labels;  ///< kept measurements in series have the same
  std::vector<double> log_odds;
  std::vector<float> family_log_odds;
};

/// A choice of true measurements, with the model and the map that go with it.
template <int D>
struct Hypothesis {
  Model model;
  EdgeFlags kept;
  Poses<D> poses;
  std::vector<float> weights;  ///< in the fit, from the tails of the noise
  Assessment assessment = {};
};

}  // namespace certipose::internal
