#include "certipose/pose_graph.h"

#include <algorithm>
#include <string>

#include "certipose/error.h"
#include "src/graph/validation.h"
#include "src/parallel/pages.h"

namespace certipose {
namespace {

template <int D>
std::string describe(const Edge<D>& edge) {
  return "edge from " + std::to_string(edge.from) + " to " + std::to_string(edge.to);
}

template <int D>
std::string describe(const Prior<D>& prior) {
  return "prior on " + std::to_string(prior.key);
}

template <int D>
std::string describe(const Sighting<D>& sighting) {
  return "sighting of " + std::to_string(sighting.point) + " from " + std::to_string(sighting.pose);
}

template <int D>
std::string describe(const Direction<D>& direction) {
  return "direction on " + std::to_string(direction.key);
}

constexpr const char* kMixedEdges = ": either all edges measure a scale or none does";

const char* scale_fault(double scale) {
  return scale >= 1e-50 && scale <= 1e50 ? nullptr : "a scale must be positive, from 1e-50 to 1e50";
}

const char* weight_fault(double information) {
  return information >= 0 && information <= 1e50 ? nullptr
                                                 : "the information must lie between 0 and 1e50";
}

void refuse_first(const std::string& subject, std::initializer_list<const char*> faults) {
  for (const char* fault : faults) {
    if (fault != nullptr) throw InputError(subject + ": " + fault);
  }
}

// Throws for the first of `faults`, or for one in the information, which it makes symmetric.
template <typename Measured>
void check(Measured& item, std::initializer_list<const char*> faults) {
  const auto refuse = [&](const char* fault) {
    if (fault != nullptr) throw InputError(describe(item) + ": " + fault);
  };
  std::for_each(faults.begin(), faults.end(), refuse);
  refuse(internal::information_fault(item.information));
  item.information = ((item.information + item.information.transpose()) / 2).eval();
}

template <typename Measured>
Measured checked(Measured item) {
  check(item, {internal::pose_fault(item.measurement), internal::vector_fault(item.lever)});
  item.measurement = internal::orthonormalised(item.measurement);
  return item;
}

template <int D>
const char* direction_fault(const Matrix<D, 1>& vector) {
  return vector.squaredNorm() < 1e-200 ? "a vector is zero" : internal::vector_fault(vector);
}

// A unit vector stays as it is, bit for bit.
template <int D>
void normalise(Matrix<D, 1>& vector) {
  if (std::abs(vector.squaredNorm() - 1) > 1e-15) vector /= vector.norm();
}

// Keys mostly have few gaps, and then need only be ticked off.
std::vector<Key> distinct_ascending(std::vector<Key> keys) {
  if (keys.empty()) return keys;
  const auto [least, most] = std::minmax_element(keys.begin(), keys.end());
  const Key first = *least;
  if (*most - first >= keys.size()) {
    std::stable_sort(keys.begin(),
                     keys.end());  // a merge sort: quick on keys that are half in order
    return {keys.begin(), std::unique(keys.begin(), keys.end())};
  }
  std::vector<char> seen(*most - first + 1);
  for (const Key key : keys) seen[key - first] = 1;
  std::vector<Key> distinct;
  for (Key offset = 0; offset < seen.size(); ++offset) {
    if (seen[offset] != 0) distinct.push_back(first + offset);
  }
  return distinct;
}

}  // namespace

template <int D>
std::size_t PoseGraph<D>::add_edge(const Edge<D>& edge) {
  if (!edge_scales_.empty()) throw InputError(describe(edge) + kMixedEdges);
  edges_.push_back(checked(edge));
  return edges_.size() - 1;
}

template <int D>
std::size_t PoseGraph<D>::add_similarity(const Edge<D>& edge, const EdgeScale<D>& scale) {
  if (edge_scales_.size() != edges_.size()) throw InputError(describe(edge) + kMixedEdges);
  refuse_first(describe(edge), {scale_fault(scale.scale), weight_fault(scale.information),
                                weight_fault(scale.coupling.cwiseAbs().sum())});
  edges_.push_back(checked(edge));
  edge_scales_.push_back(scale);
  return edges_.size() - 1;
}

template <int D>
void PoseGraph<D>::fix_scale(Key key, double scale) {
  refuse_first("fixed pose " + std::to_string(key), {scale_fault(scale)});
  fixed_scales_[key] = scale;
}

template <int D>
std::size_t PoseGraph<D>::add_range(const Range<D>& range) {
  refuse_first("range from " + std::to_string(range.from) + " to " + std::to_string(range.to),
               {range.distance < 0 ? "a distance cannot be negative" : nullptr,
                range.distance <= 1e50 ? nullptr : "the distance is NaN or exceeds 1e50",
                weight_fault(range.information), internal::vector_fault(range.from_lever),
                internal::vector_fault(range.to_lever),
                range.from == range.to ? "its ends must differ" : nullptr});
  ranges_.push_back(range);
  return ranges_.size() - 1;
}

template <int D>
void PoseGraph<D>::reserve_edges(std::size_t count) {
  edges_.reserve(count);
  internal::prefer_huge_pages(edges_.data(), count * sizeof(Edge<D>));
}

template <int D>
std::size_t PoseGraph<D>::add_alternative(std::size_t position, const Edge<D>& edge) {
  if (this->edge(position).certain || edge.certain) {
    throw InputError(describe(edge) + ": a certain edge can neither have nor be an alternative");
  }
  const Edge<D> usable = checked(edge);
  std::vector<Edge<D>>& others = alternatives_[position];
  others.push_back(usable);
  return others.size();
}

template <int D>
const Edge<D>& PoseGraph<D>::edge(std::size_t position, std::size_t alternative) const {
  if (position >= edges_.size()) {
    throw InputError("there is no edge at position " + std::to_string(position));
  }
  if (alternative == 0) return edges_[position];
  const auto others = alternatives_.find(position);
  if (others == alternatives_.end() || alternative > others->second.size()) {
    throw InputError(describe(edges_[position]) + ": it has no alternative " +
                     std::to_string(alternative));
  }
  return others->second[alternative - 1];
}

template <int D>
std::size_t PoseGraph<D>::add_prior(const Prior<D>& prior) {
  priors_.push_back(checked(prior));
  return priors_.size() - 1;
}

template <int D>
std::size_t PoseGraph<D>::add_sighting(const Sighting<D>& sighting) {
  Sighting<D> usable = sighting;
  check(usable, {internal::pose_fault(usable.sensor), internal::vector_fault(usable.position),
                 usable.pose == usable.point ? "a pose and a point share no key" : nullptr});
  usable.sensor = internal::orthonormalised(usable.sensor);
  sightings_.push_back(usable);
  return sightings_.size() - 1;
}

template <int D>
std::size_t PoseGraph<D>::add_direction(const Direction<D>& direction) {
  Direction<D> usable = direction;
  check(usable, {direction_fault(usable.world), direction_fault(usable.seen)});
  normalise(usable.world);
  normalise(usable.seen);
  directions_.push_back(usable);
  return directions_.size() - 1;
}

template <int D>
void PoseGraph<D>::fix_pose(Key key, const Pose<D>& pose) {
  if (const char* fault = internal::pose_fault(pose)) {
    throw InputError("fixed pose " + std::to_string(key) + ": " + fault);
  }
  fixed_poses_[key] = internal::orthonormalised(pose);
}

template <int D>
std::vector<Key> PoseGraph<D>::keys() const {
  std::vector<Key> keys = named_poses_;
  keys.reserve(keys.size() + 2 * edges_.size() + priors_.size() + fixed_poses_.size());
  for (const Edge<D>& edge : edges_) keys.insert(keys.end(), {edge.from, edge.to});
  for (const auto& others : alternatives_) {
    for (const Edge<D>& edge : others.second) keys.insert(keys.end(), {edge.from, edge.to});
  }
  for (const Sighting<D>& sighting : sightings_) keys.push_back(sighting.pose);
  for (const Direction<D>& direction : directions_) keys.push_back(direction.key);

  // Only a position can be said of a point as well as of a pose.
  const std::vector<Key> points = point_keys();
  const auto is_point = [&](Key key) {
    return std::binary_search(points.begin(), points.end(), key);
  };
  for (const Prior<D>& prior : priors_) {
    const bool turns = !prior.information.template bottomRows<kPoseDof<D> - D>().isZero(0);
    if (turns || !prior.lever.isZero(0) || !is_point(prior.key)) keys.push_back(prior.key);
  }
  for (const Range<D>& range : ranges_) {
    if (!range.from_lever.isZero(0) || !is_point(range.from)) keys.push_back(range.from);
    if (!range.to_lever.isZero(0) || !is_point(range.to)) keys.push_back(range.to);
  }
  for (const auto& fixed : fixed_scales_) keys.push_back(fixed.first);
  for (const auto& fixed : fixed_poses_) {
    if (!is_point(fixed.first)) keys.push_back(fixed.first);
  }
  keys = distinct_ascending(std::move(keys));
  for (const Key point : points) {
    if (std::binary_search(keys.begin(), keys.end(), point))
      throw InputError("key " + std::to_string(point) + " names both a pose and a point");
  }
  return keys;
}

template <int D>
std::vector<Key> PoseGraph<D>::point_keys() const {
  std::vector<Key> keys = named_points_;
  keys.reserve(keys.size() + sightings_.size());
  for (const Sighting<D>& sighting : sightings_) keys.push_back(sighting.point);
  return distinct_ascending(std::move(keys));
}

template class PoseGraph<2>;
template class PoseGraph<3>;

}  // namespace certipose
