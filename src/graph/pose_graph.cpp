#include "certipose/pose_graph.h"

#include <algorithm>
#include <string>

#include "certipose/error.h"
#include "src/graph/validation.h"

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

template <int D, template <int> class Measured>
std::size_t append_checked(Measured<D> item, std::vector<Measured<D>>& items) {
  const char* fault = internal::pose_fault(item.measurement);
  if (fault == nullptr) fault = internal::information_fault<D>(item.information);
  if (fault != nullptr) throw InputError(describe(item) + ": " + fault);
  item.measurement = internal::orthonormalised(item.measurement);
  item.information = ((item.information + item.information.transpose()) / 2).eval();
  items.push_back(item);
  return items.size() - 1;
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
  return append_checked(edge, edges_);
}

template <int D>
std::size_t PoseGraph<D>::add_prior(const Prior<D>& prior) {
  return append_checked(prior, priors_);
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
  for (const Prior<D>& prior : priors_) keys.push_back(prior.key);
  for (const auto& fixed : fixed_poses_) keys.push_back(fixed.first);
  return distinct_ascending(std::move(keys));
}

template class PoseGraph<2>;
template class PoseGraph<3>;

}  // namespace certipose
