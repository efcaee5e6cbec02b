#include "src/pipeline/rigid_bodies.h"

#include <utility>

#include "src/geometry/geometry.h"
#include "src/graph/odometry.h"

namespace certipose::internal {
namespace {

// The offset's translation is a lever. Its rotation turns the measurement and its error.
template <int D, typename Item>
void measure_at_offset(const Pose<D>& offset, Item& item) {
  item.lever = at_lever(offset, item.lever).translation;
  if (item.information.template bottomRows<kRotationDof<D>>().isZero(0)) return;
  item.measurement.rotation = item.measurement.rotation * offset.rotation.transpose();
  const TwistMap<D> carry = adjoint(Pose<D>{offset.rotation});
  item.information = carry * item.information * carry.transpose();
}

}  // namespace

template <int D>
RigidBodies<D>::RigidBodies(const std::vector<Edge<D>>& links, std::vector<Key> keys)
    : keys_(std::move(keys)) {
  std::map<Key, std::vector<std::pair<Key, Pose<D>>>> neighbours;
  for (const Edge<D>& link : links) {
    const Pose<D> motion = at_lever(link.measurement, Vector<D>(-link.lever));
    neighbours[link.from].emplace_back(link.to, motion);
    neighbours[link.to].emplace_back(link.from, motion.inverse());
  }
  for (const auto& first : neighbours) {
    std::vector<std::pair<Key, Pose<D>>> waiting{{first.first, {}}};
    while (!waiting.empty()) {
      const auto [key, offset] = waiting.back();
      waiting.pop_back();
      if (!mounts_.try_emplace(key, Mount{first.first, offset}).second) continue;
      for (const auto& [other, motion] : neighbours.at(key))
        waiting.emplace_back(other, offset * motion);
    }
  }
}

template <int D>
auto RigidBodies<D>::mount_of(Key key) const -> Mount {
  const auto found = mounts_.find(key);
  return found == mounts_.end() ? Mount{key, {}} : found->second;
}

template <int D>
bool RigidBodies<D>::restate(AnyMeasurement<D>& item) const {
  if (mounts_.empty()) return true;
  const auto to_body = [this](Key& key) {
    const Mount mount = mount_of(key);
    key = mount.body;
    return mount.offset;
  };
  if (auto* edge = std::get_if<Edge<D>>(&item)) {
    edge->kind = is_odometry(*edge, keys_) ? EdgeKind::kOdometry : EdgeKind::kClosure;
    edge->measurement = to_body(edge->from) * edge->measurement;
    measure_at_offset(to_body(edge->to), *edge);
  } else if (auto* prior = std::get_if<Prior<D>>(&item)) {
    measure_at_offset(to_body(prior->key), *prior);
  } else if (auto* sighting = std::get_if<Sighting<D>>(&item)) {
    sighting->sensor = to_body(sighting->pose) * sighting->sensor;
  } else if (auto* range = std::get_if<Range<D>>(&item)) {
    range->from_lever = at_lever(to_body(range->from), range->from_lever).translation;
    range->to_lever = at_lever(to_body(range->to), range->to_lever).translation;
    return range->from != range->to;
  } else {
    auto& direction = std::get<Direction<D>>(item);
    const Matrix<D, D> turn = to_body(direction.key).rotation;
    direction.seen = turn * direction.seen;
    direction.information = Matrix<D, D>(turn * direction.information) * turn.transpose();
  }
  return true;
}

template <int D>
void RigidBodies<D>::expand(std::map<Key, Pose<D>>& poses) const {
  for (const auto& [key, mount] : mounts_) poses[key] = poses.at(mount.body) * mount.offset;
}

template <int D>
void RigidBodies<D>::expand(Result<D>& result) const {
  if (mounts_.empty()) return;
  const Result<D> bodies = result;
  result.keys = keys_;
  result.poses.clear();
  result.components.clear();
  result.error_bars.clear();  // a body's is not that of its poses
  for (Ambiguity& rival : result.ambiguities) rival.positions.clear();
  for (const Key key : keys_) {
    const Mount mount = mount_of(key);
    const std::size_t i = bodies.index_of(mount.body);
    result.poses.push_back(bodies.poses[i] * mount.offset);
    result.components.push_back(bodies.components[i]);
    const Vector<D> shift = result.poses.back().translation - bodies.poses[i].translation;
    for (std::size_t k = 0; k < bodies.ambiguities.size(); ++k) {
      const std::vector<double>& positions = bodies.ambiguities[k].positions;
      for (int axis = 0; axis < D && !positions.empty(); ++axis)
        result.ambiguities[k].positions.push_back(positions[i * D + axis] + shift[axis]);
    }
  }
}

template class RigidBodies<2>;
template class RigidBodies<3>;

}  // namespace certipose::internal
