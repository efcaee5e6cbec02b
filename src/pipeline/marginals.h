#pragma once

#include <vector>

#include "solvers/online/live_map.h"

namespace certipose::internal {

/// The covariances of a live map under the stated information, for which it keeps a factor of its
/// own. They are in the frame of each pose, and along the axes of the map for a point.
template <int D>
class Marginals {
 public:
  /// A node as seen from another, which may be the world.
  struct View {
    int from = LiveMap<D>::kWorld;
    int to = LiveMap<D>::kWorld;
  };

  /// Takes in what has changed in the map, and returns those terms.
  std::vector<int> follow(LiveMap<D>& map);

  /// The covariance of one view with another.
  [[nodiscard]] Covariance<D> of(const LiveMap<D>& map, const View& first, const View& second);

  /// That of each view, in near linear time. No two may have different `from` in one component.
  [[nodiscard]] std::vector<Covariance<D>> of_each(const LiveMap<D>& map,
                                                   const std::vector<View>& views);

 private:
  void refactor();

  typename LiveMap<D>::Tree tree_;
  bool has_followed_ = false;
  bool is_stale_ = false;
};

}  // namespace certipose::internal
