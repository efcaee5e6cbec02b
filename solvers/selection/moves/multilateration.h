// Where ranges put one rigid piece of a map against another. Many of them may be false.
#pragma once

#include <vector>

#include "solvers/selection/map/hypothesis.h"

namespace certipose::internal {

/// The deviation of the true ones among these absolute misses, if up to half are false and a fit
/// has met `freedom` of them. It is at least 1.
double scale_of_true_ranges(std::vector<double>& misses, int freedom);

/// In a fit, of a range that is too long by so many deviations: Geman and McClure's, or Cauchy's if
/// it is too short.
inline double weight_of_range(double excess) {
  const double cauchy = 1 / (1 + excess * excess / 4);
  return excess > 0 ? cauchy * cauchy : cauchy;
}

/// A motion of the moving piece at which the likelihood peaks.
template <int D>
struct Fix {
  Pose<D> motion;
  double log_likelihood = 0;  ///< over that of ranges that are all false
  double scale = 1;           ///< the typical miss of the true ones, in their deviations
  double variance = 0;        ///< of the piece's bearing and turn, in squared radians

  /// The likelier comes first.
  bool operator<(const Fix& other) const { return log_likelihood > other.log_likelihood; }
};

/// The line or plane that some antennas lie nearest to.
template <int D>
struct Mirror {
  Vector<D> centre = Vector<D>::Zero();
  Vector<D> normal = Vector<D>::Unit(0);
  double thickness = 0;  ///< their spread across it, over the most along it

  [[nodiscard]] Pose<D> reflection() const {
    return {Matrix<D, D>::Identity() - 2 * normal * normal.transpose(),
            2 * normal.dot(centre) * normal};
  }
};

template <int D>
class Multilateration {
 public:
  /// From a sample of these ranges, each of which has one end on a pose that `moves`.
  Multilateration(const Inference<D>& inference, const Hypothesis<D>& hypothesis, Slice<int> ranges,
                  std::function<bool(int)> moves);

  [[nodiscard]] Fix<D> descend(const Pose<D>& start) const;

  /// The peaks that random starts and the mirror image of the best lead to, best first.
  [[nodiscard]] std::vector<Fix<D>> fixes() const;

  /// Reflects each side in its own mirror. If its antennas lie in that, no range changes.
  [[nodiscard]] Pose<D> mirrored(const Pose<D>& motion) const;

  [[nodiscard]] Mirror<D> fixed_mirror() const { return mirror_of(&Tether::fixed); }

  /// How far apart two placements are, in radians of bearing and of turn.
  [[nodiscard]] double gap(const Pose<D>& first, const Pose<D>& second) const;

  /// Whether a range, in the sample or not, is likelier true than false.
  [[nodiscard]] bool agrees(int e, const Fix<D>& fix) const;

  [[nodiscard]] int size() const { return static_cast<int>(tethers_.size()); }
  [[nodiscard]] int freedom() const { return turns_ ? kPoseDof<D> : D; }

 private:
  struct Tether {
    Vector<D> fixed;
    Vector<D> moving;
    double distance;
    double weight;  // one over its deviation

    /// Positive if the range is too long.
    [[nodiscard]] double excess(const Pose<D>& motion) const {
      return weight * (distance - (at_lever(motion, moving).translation - fixed).norm());
    }
  };

  [[nodiscard]] Tether tether(int e) const;
  [[nodiscard]] double log_likelihood(const Pose<D>& motion, double scale) const;
  [[nodiscard]] Mirror<D> mirror_of(Vector<D> Tether::*end) const;

  const Inference<D>& inference_;
  const Hypothesis<D>& hypothesis_;
  std::function<bool(int)> moves_;
  std::vector<Tether> tethers_;
  bool turns_ = false;                    // a lone point does not
  Vector<D> centre_ = Vector<D>::Zero();  // of the moving antennas
  double reach_ = 0;                      // the typical range
};

}  // namespace certipose::internal
