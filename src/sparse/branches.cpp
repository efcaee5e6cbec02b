#include "src/sparse/branches.h"

#include <algorithm>
#include <queue>
#include <utility>

namespace certipose::internal {
namespace {

// Branches that suit this many threads also share out evenly among fewer.
constexpr double kPlannedThreads = 4;

// A split costs one thread some extra work, so it has to promise at most this share of the time.
constexpr double kWorthwhileShare = 0.7;

// Smaller subtrees stay in the trunk. That also limits the number of branches.
constexpr double kLeastShare = 1.0 / 48;
constexpr double kLeastNanoseconds = 2e5;

// Geist and Ng's descent: the root of the costliest subtree goes to the trunk, again and again.
class Descent {
 public:
  Descent(const Elimination& plan, int block_size, int parts_of_scalar)
      : plan_(plan),
        block_(block_size),
        parts_(parts_of_scalar),
        times_(plan.parent.size()),
        sizes_(plan.parent.size(), 1) {
    for (int k = 0; k < static_cast<int>(times_.size()); ++k) {
      times_[k] += column_time(k);
      total_ += column_time(k);
      if (plan.parent[k] < 0) continue;
      times_[plan.parent[k]] += times_[k];
      sizes_[plan.parent[k]] += sizes_[k];
    }
  }

  std::vector<Branch> best_split() {
    offer_subtrees(0, static_cast<int>(times_.size()));
    double least = kWorthwhileShare * total_;
    Queue best;
    while (!subtrees_.empty() && trunk_ < least) {
      const auto [longest, root] = subtrees_.top();
      const double time = trunk_ + std::max(longest, branches_ / kPlannedThreads);
      if (time < least) best = subtrees_;
      least = std::min(least, time);
      subtrees_.pop();
      branches_ -= longest;
      trunk_ += column_time(root);
      offer_subtrees(root + 1 - sizes_[root], root);
    }
    std::vector<Branch> branches;
    for (; !best.empty(); best.pop()) {
      const int root = best.top().second;
      branches.push_back({root + 1 - sizes_[root], root + 1});
    }
    return branches;
  }

 private:
  using Queue = std::priority_queue<std::pair<double, int>>;

  // Rough nanoseconds: calls, the moving of entries, and arithmetic at the speed of the BLAS.
  [[nodiscard]] double column_time(int k) const {
    const double rows = plan_.column_lengths[k] * block_;
    return block_ * (100 + parts_ * rows * (8 + parts_ * rows / 20));
  }

  // A branch also factorises its border, which is dense, and hands it to the trunk.
  [[nodiscard]] double border_time(int root) const {
    const double rows = (plan_.column_lengths[root] - 1) * block_;
    return parts_ * rows * rows * (5 + parts_ * rows / 60);
  }

  // The whole subtrees that fill a range of positions.
  void offer_subtrees(int begin, int end) {
    for (int root = end - 1; root >= begin; root -= sizes_[root]) {
      if (times_[root] <
          std::max({2 * border_time(root), kLeastShare * total_, kLeastNanoseconds})) {
        trunk_ += times_[root];
      } else {
        subtrees_.emplace(times_[root] + border_time(root), root);
        branches_ += times_[root] + border_time(root);
      }
    }
  }

  const Elimination& plan_;
  double block_;
  double parts_;
  std::vector<double> times_;  // of the subtree at each position
  std::vector<int> sizes_;
  Queue subtrees_;
  double total_ = 0;
  double trunk_ = 0;
  double branches_ = 0;
};

}  // namespace

std::vector<Branch> choose_branches(const Elimination& plan, int block_size, int parts_of_scalar) {
  return Descent(plan, block_size, parts_of_scalar).best_split();
}

}  // namespace certipose::internal
