#include "src/sparse/dissection.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace certipose::internal {
namespace {

constexpr std::size_t kLargestLeaf = 200;
constexpr double kLeastSide = 0.2;  // a share of the part

// A hub has this many links for the root of the number of nodes, as in AMD. It would bring all
// others within a few levels, so it goes last.
constexpr double kHubLinks = 10;

class Dissection {
 public:
  explicit Dissection(const BlockPattern& pattern)
      : pattern_(pattern), depths_(pattern.nodes(), kInLeaf), levels_(pattern.nodes(), kUnseen) {}

  // For each node, the number of separators above its own.
  std::vector<int> depths(const std::vector<int>& nodes) {
    const double hub = kHubLinks * std::sqrt(static_cast<double>(nodes.size()));
    for (const int node : nodes) {
      if (static_cast<double>(pattern_.links(node).size()) > hub) separate(node, 0);
    }
    list_parts(nodes, 1);
    while (!parts_.empty()) {
      const Part part = std::move(parts_.back());
      parts_.pop_back();
      const std::vector<int> separator = best_level(part.nodes);
      for (const int node : separator) separate(node, part.depth);
      if (!separator.empty()) list_parts(part.nodes, part.depth + 1);
    }
    return std::move(depths_);
  }

 private:
  static constexpr int kInLeaf = std::numeric_limits<int>::max();
  static constexpr int kUnseen = -1;
  static constexpr int kSeparated = -2;

  struct Part {
    std::vector<int> nodes;  // as a search reached them
    int depth = 0;
  };

  void separate(int node, int depth) {
    depths_[node] = depth;
    levels_[node] = kSeparated;
  }

  std::vector<int> search_from(int start) {
    std::vector<int> reached{start};
    levels_[start] = 0;
    for (std::size_t k = 0; k < reached.size(); ++k) {
      for (const Link& link : pattern_.links(reached[k])) {
        if (levels_[link.neighbour] != kUnseen) continue;
        levels_[link.neighbour] = levels_[reached[k]] + 1;
        reached.push_back(link.neighbour);
      }
    }
    return reached;
  }

  void forget_levels(const std::vector<int>& nodes) {
    for (const int node : nodes) levels_[node] = std::min(levels_[node], kUnseen);
  }

  void list_parts(const std::vector<int>& nodes, int depth) {
    for (const int node : nodes) {
      if (levels_[node] != kUnseen) continue;
      std::vector<int> part = search_from(node);
      if (part.size() > kLargestLeaf) parts_.push_back({std::move(part), depth});
    }
    forget_levels(nodes);
  }

  // The nodes of a level that touch the next one separate the part. Seen from its two far ends,
  // these are the fewest for the product of the two sides. None if no level has two large sides.
  std::vector<int> best_level(const std::vector<int>& part) {
    const auto size = static_cast<double>(part.size());
    std::vector<int> best;
    std::vector<int> separator;
    double least = std::numeric_limits<double>::infinity();
    for (int start = part.back(), ends = 0; ends < 2; ++ends) {
      const std::vector<int> reached = search_from(start);
      start = reached.back();
      for (std::size_t k = 0; k < reached.size();) {
        const int level = levels_[reached[k]];
        const auto leads_on = [&](const Link& link) { return levels_[link.neighbour] > level; };
        for (separator.clear(); k < reached.size() && levels_[reached[k]] == level; ++k) {
          const Slice<Link> links = pattern_.links(reached[k]);
          if (std::any_of(links.begin(), links.end(), leads_on)) separator.push_back(reached[k]);
        }
        const auto cut = static_cast<double>(separator.size());
        const double near = static_cast<double>(k) - cut;
        const double far = size - static_cast<double>(k);
        if (std::min(near, far) < kLeastSide * size || cut >= least * near * far) continue;
        least = cut / (near * far);
        best = separator;
      }
      forget_levels(reached);
    }
    return best;
  }

  const BlockPattern& pattern_;
  std::vector<int> depths_;
  std::vector<int> levels_;
  std::vector<Part> parts_;
};

}  // namespace

std::vector<int> dissected(const BlockPattern& pattern, std::vector<int> order) {
  const std::vector<int> depths = Dissection(pattern).depths(order);
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return depths[a] > depths[b]; });
  return order;
}

}  // namespace certipose::internal
