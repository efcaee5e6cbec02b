#include "certify/matrices/block_pattern.h"

#include <numeric>

#include "certify/matrices/cholmod_handle.h"

namespace certipose::internal {
namespace {

constexpr double kMostFactorEntries = 5e8;
constexpr double kMostFactorOperations = 2e12;

Triangle lower_triangle(const BlockPattern& pattern) {
  Triangle triangle;
  triangle.rows.reserve(pattern.nodes() + pattern.edges());
  std::vector<int> last_column(pattern.nodes(), -1);
  for (int node = 0; node < pattern.nodes(); ++node) {
    triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
    triangle.rows.push_back(node);
    for (const Link& link : pattern.links(node)) {
      if (link.neighbour < node || last_column[link.neighbour] == node) continue;
      last_column[link.neighbour] = node;
      triangle.rows.push_back(link.neighbour);
    }
  }
  triangle.starts.push_back(static_cast<int>(triangle.rows.size()));
  return triangle;
}

// AMD alone: METIS draws on the C library's random numbers, which concurrent solves would share.
Elimination order_by_minimum_degree(const BlockPattern& pattern) {
  Triangle triangle = lower_triangle(pattern);
  cholmod_sparse matrix = triangle.view(CHOLMOD_PATTERN, nullptr);
  CholmodHandle cholmod;
  cholmod.common.method[0].ordering = CHOLMOD_AMD;
  cholmod.common.supernodal = CHOLMOD_SIMPLICIAL;
  cholmod.factor = cholmod_analyze(&matrix, &cholmod.common);
  cholmod.throw_on_error();

  Elimination elimination;
  const int* const order = static_cast<const int*>(cholmod.factor->Perm);
  elimination.order.assign(order, order + pattern.nodes());
  elimination.position.resize(pattern.nodes());
  for (int k = 0; k < pattern.nodes(); ++k) elimination.position[order[k]] = k;
  elimination.entries = cholmod.common.lnz;
  elimination.operations = cholmod.common.fl;
  return elimination;
}

}  // namespace

BlockPattern::BlockPattern(Index nodes, std::vector<Ends> ends)
    : ends_(std::move(ends)), starts_(nodes + 1), links_(2 * ends_.size()) {
  for (const Ends& edge : ends_) {
    ++starts_[edge.from];
    ++starts_[edge.to];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (int e = static_cast<int>(edges()) - 1; e >= 0; --e) {
    links_[--starts_[ends_[e].from]] = {ends_[e].to, e, true};
    links_[--starts_[ends_[e].to]] = {ends_[e].from, e, false};
  }
}

const Elimination& BlockPattern::elimination() const {
  if (!elimination_) elimination_ = order_by_minimum_degree(*this);
  return *elimination_;
}

// Row k of the factor holds the paths in the elimination tree from k's earlier neighbours up to k.
std::vector<int> BlockPattern::factor_row_lengths() const {
  const Elimination& plan = elimination();
  std::vector<int> lengths(nodes(), 1);
  std::vector<int> parent(nodes(), -1);
  std::vector<int> seen_from(nodes(), -1);
  for (int k = 0; k < nodes(); ++k) {
    for (const Link& link : links(plan.order[k])) {
      for (int j = plan.position[link.neighbour]; j < k && seen_from[j] != k; j = parent[j]) {
        if (parent[j] < 0) parent[j] = k;
        seen_from[j] = k;
        ++lengths[plan.order[k]];
      }
    }
  }
  return lengths;
}

bool BlockPattern::is_expander() const {
  const auto size = static_cast<double>(nodes());
  const double entries = elimination().entries;
  return entries > 0.1 * size * size && entries > 8 * (size + static_cast<double>(edges()));
}

bool BlockPattern::factor_fits(int block_size) const {
  const double block = block_size;
  return elimination().entries * block * block < kMostFactorEntries &&
         elimination().operations * block * block * block < kMostFactorOperations;
}

}  // namespace certipose::internal
