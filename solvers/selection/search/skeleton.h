// A short cut for growth, which otherwise takes many rounds to make a vague map sharp: one run from
// each family of closures is tried at once. They are independent witnesses, so if nothing then
// fails, those that the others predict well are as safe as if they had waited their turn.
#pragma once

#include <optional>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

template <int D>
class Skeleton {
 public:
  /// Adds the runs to the hypothesis, and gives it poses to suit. Unset, with nothing changed, if
  /// there are few runs, if they would fill the factor, or if their rotations disagree even
  /// without the worst.
  static std::optional<Skeleton> raise(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                                       RunControl& run);

  /// Whether the assessed hypothesis speaks against none of its runs, odometry included.
  [[nodiscard]] static bool stands(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis);

  /// Restores the hypothesis's edges and poses.
  void withdraw(Hypothesis<D>& hypothesis);

  /// The edges of the runs that the assessed hypothesis does not confirm.
  [[nodiscard]] std::vector<int> unconfirmed(const EdgeModel<D>& model,
                                             const Hypothesis<D>& hypothesis) const;

 private:
  std::vector<int> edges_;
  Poses<D> poses_before_;
};

}  // namespace certipose::internal
