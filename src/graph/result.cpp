#include "certipose/result.h"

#include <algorithm>

#include "certipose/error.h"

namespace certipose {
namespace {

std::size_t position_of(Key key, const std::vector<Key>& keys, const std::string& what) {
  const auto found = std::lower_bound(keys.begin(), keys.end(), key);
  if (found == keys.end() || *found != key) {
    throw InputError("the result has no " + what + " with key " + std::to_string(key));
  }
  return static_cast<std::size_t>(found - keys.begin());
}

}  // namespace

std::vector<std::size_t> Summary::outliers() const {
  std::vector<std::size_t> positions;
  for (std::size_t e = 0; e < edges.size(); ++e) {
    if (!edges[e].kept) positions.push_back(e);
  }
  return positions;
}

std::size_t Summary::index_of(Key key) const { return position_of(key, keys, "pose"); }

std::size_t Summary::index_of_point(Key key) const { return position_of(key, point_keys, "point"); }

}  // namespace certipose
