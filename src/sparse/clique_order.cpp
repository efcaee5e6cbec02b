#include "src/sparse/clique_order.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace certipose::internal {
namespace {

// The limit on the degree rises when a round takes less than one in so many of the nodes.
constexpr std::size_t kSlowRound = 12;

// A step joins its parent if the parent has at most one more node in so many. That stores a few
// zeros, and saves the copy of a large element.
constexpr std::size_t kNodesPerZero = 8;

// A hub, such as a point that every pose sees, has over this many elements for each unit of the
// root of the number of nodes. It comes last, and its list is not read until then.
constexpr double kHubElements = 10;

class CliqueOrder {
 public:
  CliqueOrder(Elements elements, std::vector<char> last)
      : elements_(std::move(elements)),
        given_(elements_.size()),
        last_(std::move(last)),
        nodes_(last_.size()),
        tallies_(given_),
        lists_(elements_.nodes.size()) {
    for (const int u : elements_.nodes) ++nodes_[u].count;
    int first = 0;
    for (Node& node : nodes_) {
      node.first = first;
      first += std::exchange(node.count, 0);
    }
    for (int e = 0; e < given_; ++e) {
      for (const int u : elements_.of(e)) {
        lists_[nodes_[u].first + nodes_[u].count++] = e;
        nodes_[u].degree += static_cast<int>(elements_.of(e).size()) - 1;
      }
    }
    left_ = static_cast<int>(nodes_.size());
    for (std::size_t u = 0; u < nodes_.size(); ++u) {
      nodes_[u].degree = std::min(nodes_[u].degree, left_ - 1);
      nodes_[u].hub = nodes_[u].count > kHubElements * std::sqrt(left_);
      if (nodes_[u].hub) last_[u] = 1;
      has_hubs_ |= nodes_[u].hub;
    }
  }

  std::vector<PlannedClique> run() {
    for (const bool late : {false, true}) {
      late_ = late;
      if (late && has_hubs_) list_hubs();
      std::vector<int> waiting;
      for (int u = 0; u < static_cast<int>(nodes_.size()); ++u) {
        if ((last_[u] != 0) == late) waiting.push_back(u);
      }
      eliminate_in_rounds(std::move(waiting));
    }
    return std::move(plan_);
  }

 private:
  struct Node {
    int first = 0;  // of its elements in the lists; their number never grows
    int count = 0;
    int degree = 0;
    int step = -1;   // the last whose clique held it
    int round = -1;  // likewise
    bool eliminated = false;
    bool hub = false;
  };
  struct Tally {
    int step = -1;
    int outside = 0;  // the element's nodes that are not in that step's clique
    bool absorbed = false;
  };

  [[nodiscard]] Slice<int> elements_of(int u) const {
    const int* const first = lists_.data() + nodes_[u].first;
    return {first, first + (nodes_[u].hub ? 0 : nodes_[u].count)};
  }

  void list_hubs() {
    for (Node& node : nodes_) node.count = node.hub ? 0 : node.count;
    for (int e = 0; e < elements_.size(); ++e) {
      for (const int u : elements_.of(e)) {
        if (nodes_[u].hub && !tallies_[e].absorbed) lists_[nodes_[u].first + nodes_[u].count++] = e;
      }
    }
    for (Node& node : nodes_) node.hub = false;
    has_hubs_ = false;
  }

  // An element's nodes, less the hubs in the clique of this step.
  [[nodiscard]] int size_besides_hubs(int e, int step) const {
    const Slice<int> nodes = elements_.of(e);
    const auto is_inside = [&](int u) { return nodes_[u].hub && nodes_[u].step == step; };
    return static_cast<int>(nodes.size() -
                            (has_hubs_ ? std::count_if(nodes.begin(), nodes.end(), is_inside) : 0));
  }

  void eliminate_in_rounds(std::vector<int> waiting) {
    std::vector<std::pair<int, int>> candidates;
    for (int limit = 2; !waiting.empty(); ++round_) {
      int least = left_;
      candidates.clear();
      for (const int u : waiting) least = std::min(least, nodes_[u].degree);
      limit = std::max(limit, least);
      for (const int u : waiting) {
        if (nodes_[u].degree <= limit) candidates.emplace_back(nodes_[u].degree, u);
      }
      std::sort(candidates.begin(), candidates.end());
      for (const auto& [degree, u] : candidates) {
        if (nodes_[u].round != round_) eliminate(u);
      }
      const std::size_t before = waiting.size();
      const auto is_gone = [&](int u) { return nodes_[u].eliminated; };
      waiting.erase(std::remove_if(waiting.begin(), waiting.end(), is_gone), waiting.end());
      if ((before - waiting.size()) * kSlowRound < before) limit += 1 + limit / 8;
    }
  }

  // Lists the pivot and its neighbours, and counts what each of their elements has besides.
  void gather_clique(int pivot, int step) {
    clique_.clear();
    const auto enter = [&](int u) {
      if (std::exchange(nodes_[u].step, step) == step) return;
      nodes_[u].round = round_;
      clique_.push_back(u);
    };
    enter(pivot);
    for (const int e : elements_of(pivot)) {
      for (const int u : elements_.of(e)) enter(u);
    }
    for (const int u : clique_) {
      for (const int e : elements_of(u)) {
        Tally& tally = tallies_[e];
        if (std::exchange(tally.step, step) != step) tally.outside = size_besides_hubs(e, step);
        --tally.outside;
      }
    }
  }

  // Every node whose neighbours all lie in the clique goes with the pivot.
  void eliminate(int pivot) {
    const auto step = static_cast<int>(plan_.size());
    gather_clique(pivot, step);
    PlannedClique planned;
    planned.separator.reserve(clique_.size() - 1);
    for (const int u : clique_) {
      int outside = 0;
      for (const int e : elements_of(u)) outside += tallies_[e].outside;
      nodes_[u].degree = outside;
      if (outside > 0 || (last_[u] != 0) != late_) {
        planned.separator.push_back(u);
        continue;
      }
      planned.pivots.push_back(u);
      nodes_[u].eliminated = true;
      --left_;
      for (const int e : elements_of(u)) {
        if (!std::exchange(tallies_[e].absorbed, true)) planned.elements.push_back(e);
      }
    }
    for (const int u : planned.separator) {
      Node& node = nodes_[u];
      elements_.nodes.push_back(u);
      if (node.hub) continue;
      int* const first = lists_.data() + node.first;
      int* const end =
          std::remove_if(first, first + node.count, [&](int e) { return tallies_[e].absorbed; });
      *end = given_ + step;
      node.count = static_cast<int>(end - first) + 1;
      node.degree = std::min(node.degree + static_cast<int>(planned.separator.size()), left_) - 1;
    }
    elements_.close();
    tallies_.emplace_back();
    merge_widest_child(planned);
    plan_.push_back(std::move(planned));
  }

  void merge_widest_child(PlannedClique& parent) {
    for (int& e : parent.elements) {
      if (e < given_) continue;
      PlannedClique& child = plan_[e - given_];
      const std::size_t zeros = clique_.size() - child.separator.size();
      if (zeros * kNodesPerZero > clique_.size() || (last_[child.pivots[0]] != 0) != late_ ||
          zeros * child.pivots.size() > 2 * clique_.size())
        continue;
      e = parent.elements.back();
      parent.elements.pop_back();
      parent.elements.insert(parent.elements.end(), child.elements.begin(), child.elements.end());
      parent.pivots.insert(parent.pivots.begin(), child.pivots.begin(), child.pivots.end());
      child = {};
      return;
    }
  }

  Elements elements_;
  int given_;
  std::vector<char> last_;
  std::vector<Node> nodes_;
  std::vector<Tally> tallies_;
  std::vector<int> lists_;
  std::vector<int> clique_;
  std::vector<PlannedClique> plan_;
  int left_ = 0;
  int round_ = 0;
  bool late_ = false;
  bool has_hubs_ = false;
};

}  // namespace

std::vector<PlannedClique> order_cliques(Elements elements, std::vector<char> last) {
  return CliqueOrder(std::move(elements), std::move(last)).run();
}

}  // namespace certipose::internal
