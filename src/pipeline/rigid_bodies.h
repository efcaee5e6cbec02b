#pragma once

#include <map>
#include <vector>

#include "src/pipeline/any_measurement.h"

namespace certipose::internal {

/// Poses that rigid links join move as one body, which its first pose stands for.
template <int D>
class RigidBodies {
 public:
  /// A pose's body, and where it sits on that.
  struct Mount {
    Key body = 0;
    Pose<D> offset;
  };

  RigidBodies() = default;
  /// A link that closes a cycle of links is not read. `keys` are those of all poses, ascending.
  RigidBodies(const std::vector<Edge<D>>& links, std::vector<Key> keys);

  [[nodiscard]] Mount mount_of(Key key) const;

  /// Makes it a measurement of the bodies, with the same cost. False for a range within one.
  [[nodiscard]] bool restate(AnyMeasurement<D>& item) const;

  /// These add every pose of each body.
  void expand(std::map<Key, Pose<D>>& poses) const;
  void expand(Result<D>& result) const;

 private:
  std::map<Key, Mount> mounts_;  // of the linked poses
  std::vector<Key> keys_;
};

}  // namespace certipose::internal
