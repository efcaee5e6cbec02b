// How far apart two maps are: the root mean square distance between their poses, over the radius.
// Without positions it is that between their rotations, in radians.
#pragma once

#include "solvers/selection/map/fitted_map.h"

namespace certipose::internal {

/// Two maps differ visibly from this displacement.
inline constexpr double kVisible = 0.01;
/// A change that moves the map by less is not worth a fit.
inline constexpr double kInvisible = kVisible / 5;

template <int D>
class Displacement {
 public:
  /// From this map, whose poses must outlive this. Unless the world holds the map at several
  /// places, other maps are aligned with it first.
  Displacement(const WeightedGraph<D>& graph, const EdgeFlags& kept, const Poses<D>& poses);

  /// If `offsets` is given, it gets where the other map puts each pose, in that pose's frame.
  [[nodiscard]] double to(const Poses<D>& other, std::vector<double>* offsets = nullptr) const;

  /// To the map that one column of twists in the map's frame gives.
  [[nodiscard]] double along(const RowMatrix<double>& twists, Index column,
                             std::vector<double>* offsets = nullptr) const;

  /// To the truth, as the samples of the map's error have it.
  [[nodiscard]] double uncertainty(const FittedMap<D>& map) const;

 private:
  [[nodiscard]] Pose<D> moved(Index pose, const Twist<D>& twist) const;
  template <typename Other>
  [[nodiscard]] double measure(const Other& other, Index stride,
                               std::vector<double>* offsets) const;

  const Poses<D>& poses_;
  Index first_;  // after the world
  Index last_;   // before the points
  bool floats_;
  double squared_radius_ = 0;
};

}  // namespace certipose::internal
