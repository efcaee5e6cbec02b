// A measurement that is weak along one axis may borrow curvature from a stiff path between its
// poses. docs/chi-squared.md derives it.
#pragma once

#include <vector>

#include "certify/surplus.h"

namespace certipose::internal {

/// One step of a path that visits no pose twice, and the weights that it lends. Any weights
/// are sound. Its measurements have no lever.
struct Lender {
  const Pose3& from;
  const Pose3& to;
  bool forward;  ///< whether the path goes from `from` to `to`
  Surplus<3>& surplus;
  const ChiSquaredTerm<3>& term;  ///< any one of its measurements, in g2o's cost
  const InformationSplit<3>& split;
  double along;     ///< on its shift along the axis
  double anywhere;  ///< on its shift in any direction
  double tilt;      ///< on how it turns the axis
};

/// Moves curvature from the path to a surplus between its two ends: on the shift along `axis`, a
/// unit vector in the frame of `from`, and on how that axis turns. The sum of the minorants and
/// surpluses still lies under the whole cost, wherever that is at most `level`. Returns false, and
/// does nothing, unless the path has steps and their weights are positive.
bool borrow(const Pose3& from, const Pose3& to, const Vector<3>& axis,
            const std::vector<Lender>& path, double level, Surplus<3>& surplus);

}  // namespace certipose::internal
