#include "src/sparse/inverse_forms.h"

#include <algorithm>
#include <atomic>
#include <limits>
#include <numeric>

#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

// The columns that are solved together, so that a row fills two vector registers.
template <typename Scalar>
constexpr int kPathStrip = 8 / kParts<Scalar>;

// Substitutes forward through these supernodes, in ascending order. Each row of the solution joins
// the strip's Gram matrix once it is known, and is then cleared.
template <int Size, typename Scalar>
CERTIPOSE_KERNEL void substitute_along(const Supernodes& layout, const std::vector<int>& path,
                                       const SparseCholesky<Scalar>& factor, Scalar* x,
                                       Scalar* gram) {
  constexpr int kStrip = kPathStrip<Scalar>;
  for (const int s : path) {
    const Supernode& node = layout.list[s];
    const int* const rows = &layout.rows[node.first_row];
    const Index stride = Index{node.width} * Size;
    Scalar* const solved = x + Index{node.first} * Size * kStrip;
    const Scalar* blocks = factor.values(node);
    for (Index i = 0; i < node.height; ++i, blocks += Size * stride) {
      Scalar* const row = x + Index{rows[i]} * Size * kStrip;
      Tile<Scalar, Size, kStrip> tile(row);
      const Index depth = std::min(i * Size, stride);
      for (Index k = 0; k < depth; k += Size)
        tile.subtract_product(blocks + k, stride, solved + k * kStrip);
      if (depth < stride) tile.solve(blocks + depth, stride);
      tile.store(row);
    }
    for (int first = 0; first < kStrip; first += Size) {
      Tile<Scalar, Size, kStrip> tile(gram + first * kStrip);
      for (Index k = 0; k < stride; k += Size)
        tile.template subtract_product<true>(solved + k * kStrip + first, kStrip,
                                             solved + k * kStrip);
      tile.store(gram + first * kStrip);
    }
    std::fill_n(solved, stride * kStrip, Scalar(0));
  }
}

// The supernodes on the ways from some nodes to the root.
class TreePaths {
 public:
  explicit TreePaths(const Elimination& plan)
      : plan_(plan), owners_(plan.order.size()), on_path_(plan.supernodes.list.size()) {
    for (int s = 0; s < static_cast<int>(on_path_.size()); ++s)
      std::fill_n(owners_.begin() + plan.supernodes.list[s].first, plan.supernodes.list[s].width,
                  s);
  }

  void add(int node) {
    const auto known = static_cast<Index>(path_.size());
    for (int k = plan_.position[node]; k >= 0 && on_path_[owners_[k]] == 0;) {
      const Supernode& owner = plan_.supernodes.list[owners_[k]];
      on_path_[path_.emplace_back(owners_[k])] = 1;
      k = plan_.parent[owner.first + owner.width - 1];
    }
    std::inplace_merge(path_.begin(), path_.begin() + known, path_.end());
  }

  [[nodiscard]] const std::vector<int>& ascending() const { return path_; }

  void clear() {
    for (const int s : path_) on_path_[s] = 0;
    path_.clear();
  }

 private:
  const Elimination& plan_;
  std::vector<int> owners_;  // the supernode of each position
  std::vector<char> on_path_;
  std::vector<int> path_;
};

// Neighbours in this order share most of both paths: it is the Z-order of their two positions.
std::vector<int> order_by_paths(const Elimination& plan, std::vector<Ends> ends) {
  for (Ends& two : ends) {
    const auto [low, high] = std::minmax(plan.position[two.from], plan.position[two.to]);
    two = {low, high};
  }
  std::vector<int> order(ends.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
    const int low = ends[a].from ^ ends[b].from;
    const int high = ends[a].to ^ ends[b].to;
    return low < high && low < (low ^ high) ? ends[a].to < ends[b].to : ends[a].from < ends[b].from;
  });
  return order;
}

}  // namespace

template <typename Scalar, int Size, int Width>
std::vector<Small<Scalar, Width>> inverse_forms(
    const SparseCholesky<Scalar>& factor, const BlockPattern& pattern,
    const std::vector<SparseColumns<Scalar, Size, Width>>& columns, ThreadPool& pool,
    const StopRequest& stop) {
  constexpr int kStrip = kPathStrip<Scalar>;
  constexpr Index kTogether = kStrip / Width;
  const Elimination& plan = pattern.elimination();
  const auto count = static_cast<Index>(columns.size());
  std::vector<Ends> ends(count);
  for (Index k = 0; k < count; ++k) ends[k] = columns[k].ends;
  const std::vector<int> order = order_by_paths(plan, std::move(ends));
  std::vector<Small<Scalar, Width>> forms(
      count, Small<Scalar, Width>::Constant(std::numeric_limits<double>::quiet_NaN()));

  std::atomic<Index> next{0};
  pool.for_each(std::min<Index>(pool.threads(), 1 + count / 100), 1, [&](Index /*thread*/) {
    std::vector<Scalar> x(pattern.nodes() * Size * kStrip);
    TreePaths paths(plan);
    for (Index first = 0; (first = next.fetch_add(kTogether)) < count && !(stop && stop());) {
      const Index used = std::min(kTogether, count - first);
      const auto add = [&](Index place, int node, const Small<Scalar, Size, Width>& block) {
        paths.add(node);
        Scalar* const rows = &x[Index{plan.position[node]} * Size * kStrip + place * Width];
        for (int r = 0; r < Size; ++r) {
          for (int c = 0; c < Width; ++c) rows[r * kStrip + c] += block(r, c);
        }
      };
      for (Index k = 0; k < used; ++k) {
        const auto& own = columns[order[first + k]];
        add(k, own.ends.from, own.at_from);
        add(k, own.ends.to, own.at_to);
      }
      Scalar negated[kStrip * kStrip] = {};
      substitute_along<Size>(plan.supernodes, paths.ascending(), factor, x.data(), negated);
      paths.clear();
      for (Index k = 0; k < used; ++k) {
        for (int r = 0; r < Width; ++r) {
          for (int c = 0; c < Width; ++c)
            forms[order[first + k]](r, c) = -negated[(k * Width + r) * kStrip + k * Width + c];
        }
      }
    }
  });
  return forms;
}

template std::vector<Small<Complex, 1>> inverse_forms(
    const SparseCholesky<Complex>&, const BlockPattern&,
    const std::vector<SparseColumns<Complex, 2, 1>>&, ThreadPool&, const StopRequest&);
template std::vector<Small<Complex, 2>> inverse_forms(
    const SparseCholesky<Complex>&, const BlockPattern&,
    const std::vector<SparseColumns<Complex, 2, 2>>&, ThreadPool&, const StopRequest&);
template std::vector<Small<double, 1>> inverse_forms(
    const SparseCholesky<double>&, const BlockPattern&,
    const std::vector<SparseColumns<double, 4, 1>>&, ThreadPool&, const StopRequest&);
template std::vector<Small<double, 4>> inverse_forms(
    const SparseCholesky<double>&, const BlockPattern&,
    const std::vector<SparseColumns<double, 4, 4>>&, ThreadPool&, const StopRequest&);
template std::vector<Small<double, 8>> inverse_forms(
    const SparseCholesky<double>&, const BlockPattern&,
    const std::vector<SparseColumns<double, 4, 8>>&, ThreadPool&, const StopRequest&);

}  // namespace certipose::internal
