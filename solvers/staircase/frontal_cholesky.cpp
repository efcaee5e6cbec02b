#include "solvers/staircase/frontal_cholesky.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/sparse/dense_update.h"

namespace certipose::internal {
namespace {

using Dense = DenseUpdate<double>;

constexpr Index kStrip = Dense::kLeastTargetWidth;
constexpr Index kPanel = 12 * kStrip;
static_assert(kPanel <= Dense::kGreatestDepth);

// Finishes `count` columns that have had the updates of all before them.
CERTIPOSE_KERNEL bool finish_strip(double* corner, Index stride, Index rows, Index count) {
  double inverses[kStrip];
  for (Index r = 0; r < rows; ++r) {
    double* const row = corner + r * stride;
    for (Index c = 0; c < std::min(r + 1, count); ++c) {
      double entry = row[c];
      for (Index k = 0; k < c; ++k) entry -= row[k] * corner[c * stride + k];
      if (c == r) {
        if (!(entry > 0 && std::isfinite(entry))) return false;
        inverses[c] = 1 / std::sqrt(entry);
      }
      row[c] = entry * inverses[c];
    }
  }
  return true;
}

// Factorises the first `own` columns, and leaves their Schur complement in the rest. `places`
// counts from 0.
bool eliminate(double* front, Index stride, Index size, Index own, const int* places) {
  const auto update = [&](Index first, Index column, Index columns) {
    if (column == first || columns == 0) return;
    subtract(Dense{front + column * stride + first, stride, column - first, size - column, columns,
                   places + column, front, stride});
  };
  for (Index panel = 0; panel < own; panel += kPanel) {
    const Index end = std::min(own, panel + kPanel);
    for (Index strip = panel; strip < end; strip += kStrip) {
      const Index count = std::min(kStrip, end - strip);
      update(panel, strip, count);
      if (!finish_strip(front + strip * (stride + 1), stride, size - strip, count)) return false;
    }
    update(panel, end, size - end);
  }
  return true;
}

// The unknowns of some pairs, in order.
void list_unknowns(const std::vector<int>& pairs, Index entries, std::vector<Index>& unknowns) {
  unknowns.resize(pairs.size() * entries);
  Index* next = unknowns.data();
  for (const int pair : pairs) {
    for (Index k = 0; k < entries; ++k) *next++ = pair * entries + k;
  }
}

CERTIPOSE_KERNEL void substitute_forward(const double* columns, const Index* unknowns, Index size,
                                         Index own, double* x) {
  if (own == 0) return;
  const double* const solved = x + unknowns[0];  // own unknowns are consecutive
  for (Index r = 0; r < size; ++r) {
    const double* const row = columns + r * own;
    const Index length = std::min(r, own);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index c = 0; c < length; ++c) sum += row[c] * solved[c];
    x[unknowns[r]] -= sum;
    if (r < own) x[unknowns[r]] /= row[r];
  }
}

CERTIPOSE_KERNEL void substitute_back(const double* columns, const Index* unknowns, Index size,
                                      Index own, double* x) {
  if (own == 0) return;
  double* const unsolved = x + unknowns[0];
  for (Index r = size - 1; r >= 0; --r) {
    const double* const row = columns + r * own;
    if (r < own) x[unknowns[r]] /= row[r];
    const double value = x[unknowns[r]];
    const Index length = std::min(r, own);
#pragma omp simd
    for (Index c = 0; c < length; ++c) unsolved[c] -= row[c] * value;
  }
}

}  // namespace

FrontalCholesky::FrontalCholesky(const CliqueTree& tree, int entries)
    : tree_(tree), entries_(entries), columns_(tree.cliques.size()) {}

bool FrontalCholesky::factorise(const Assemble& assemble) {
  std::vector<std::vector<double>> fronts(tree_.cliques.size());
  const auto stride_of = [&](Index k) {
    return std::max(kStrip, entries_ * pair_count(tree_.cliques[k].size()));
  };
  const auto front_of = [&](Index k) {
    fronts[k].resize(stride_of(k) * stride_of(k));
    return fronts[k].data();
  };
  std::vector<int> places;
  std::vector<Index> in_parent;
  for (Index k = 0; k < static_cast<Index>(fronts.size()); ++k) {
    const Clique& clique = tree_.cliques[k];
    const Index size = entries_ * pair_count(clique.size());
    const Index own = entries_ * clique.own_pairs();
    const Index stride = stride_of(k);
    double* const front = front_of(k);
    places.resize(size);
    std::iota(places.begin(), places.end(), 0);
    if (!assemble(k, front, stride)) return false;
    if (!eliminate(front, stride, size, own, places.data())) return false;

    columns_[k].resize(size * own);
    for (Index r = 0; r < size; ++r) std::copy_n(front + r * stride, own, &columns_[k][r * own]);
    list_unknowns(clique.pairs_in_parent, entries_, in_parent);
    for (Index r = 0; r < size - own; ++r) {
      const double* const row = front + (own + r) * stride + own;
      double* const sum = front_of(clique.parent) + in_parent[r] * stride_of(clique.parent);
      for (Index c = 0; c <= r; ++c) sum[in_parent[c]] += row[c];
    }
    fronts[k] = std::vector<double>();
  }
  return true;
}

void FrontalCholesky::solve(double* x) const {
  std::vector<Index> unknowns;
  const auto pass = [&](std::size_t k, const auto& substitute) {
    const Clique& clique = tree_.cliques[k];
    list_unknowns(clique.pairs, entries_, unknowns);
    substitute(columns_[k].data(), unknowns.data(), static_cast<Index>(unknowns.size()),
               entries_ * clique.own_pairs(), x);
  };
  for (std::size_t k = 0; k < columns_.size(); ++k) pass(k, substitute_forward);
  for (std::size_t k = columns_.size(); k-- > 0;) pass(k, substitute_back);
}

}  // namespace certipose::internal
