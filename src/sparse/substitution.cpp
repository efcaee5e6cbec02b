// Solves with a sparse factor, in place. Each supernode is read once for all columns of the right
// side, which pass through the vector registers a few at a time.
#include <algorithm>

#include "src/sparse/sparse_cholesky.h"
#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

template <typename Scalar>
constexpr Index kWidestTile = 8 / kParts<Scalar>;

// Some columns of a right side, and of the branches' copies of its rows.
template <typename Scalar>
struct Columns {
  Scalar* nodes;
  Scalar* copies;
  Index stride;
  Index count;
};

// Calls body(width, first column) for tiles that cover the columns, the widest first.
template <Index Width, typename Body>
void for_each_tile(Index first, Index count, const Body& body) {
  for (; first + Width <= count; first += Width) body(Fixed<Width>(), first);
  if constexpr (Width > 1) for_each_tile<Width / 2>(first, count, body);
}

template <int Size, typename Scalar>
CERTIPOSE_KERNEL void sweep_forward(const Elimination& plan, Index part, const Scalar* values,
                                    const Columns<Scalar> x) {
  const Supernodes& layout = plan.supernodes;
  const Index each = Size * x.stride;
  for (const int s : layout.part(part)) {
    const Supernode node = layout.list[s];
    const int* const rows = &layout.private_rows[node.first_row];
    const Index stride = Index{node.width} * Size;
    for_each_tile<kWidestTile<Scalar>>(0, x.count, [&](auto width, Index first) {
      const Scalar* blocks = values + node.first_block * Size * Size;
      for (Index i = 0; i < node.height; ++i, blocks += Size * stride) {
        Scalar* const row =
            (rows[i] >= 0 ? x.nodes + rows[i] * each : x.copies + ~rows[i] * each) + first;
        Tile<Scalar, Size, width> tile(row, x.stride);
        const Index depth = std::min<Index>(i, node.width);
        for (Index k = 0; k < depth; ++k)
          tile.subtract_product(blocks + k * Size, stride, x.nodes + rows[k] * each + first,
                                x.stride);
        if (i < node.width) tile.solve(blocks + i * Size, stride);
        tile.store(row, x.stride);
      }
    });
  }
}

template <int Size, typename Scalar>
CERTIPOSE_KERNEL void sweep_backward(const Elimination& plan, Index part, const Scalar* values,
                                     const Columns<Scalar> x) {
  const Supernodes& layout = plan.supernodes;
  const Index each = Size * x.stride;
  const Slice<int> supernodes = layout.part(part);
  for (const int* s = supernodes.end(); s != supernodes.begin();) {
    const Supernode node = layout.list[*--s];
    const int* const rows = &layout.private_rows[node.first_row];
    const Index stride = Index{node.width} * Size;
    for_each_tile<kWidestTile<Scalar>>(0, x.count, [&](auto width, Index first) {
      for (Index k = node.width - 1; k >= 0; --k) {
        const Scalar* const column = values + node.first_block * Size * Size + k * Size;
        Scalar* const own = x.nodes + rows[k] * each + first;
        Tile<Scalar, Size, width> tile(own, x.stride);
        for (Index i = node.height - 1; i > k; --i) {
          const Index below = rows[i] >= 0 ? rows[i] : layout.copied[~rows[i]];
          tile.template subtract_product<true>(column + i * Size * stride, stride,
                                               x.nodes + below * each + first, x.stride);
        }
        tile.template solve<true>(column + k * Size * stride, stride);
        tile.store(own, x.stride);
      }
    });
  }
}

}  // namespace

// The threads share out the branches, and the columns of the trunk.
template <typename Scalar>
void SparseCholesky<Scalar>::solve(Scalar* x, Index width) const {
  constexpr Index kTile = kWidestTile<Scalar>;
  const Elimination& plan = pattern_.elimination();
  const Supernodes& layout = plan.supernodes;
  const Index each = block_size_ * width;
  const Index trunk = layout.branches();
  const Index grain = layout.grain_of_branches(block_size_ * each);
  std::vector<Scalar> copies(layout.copied.size() * each);
  const Columns<Scalar> all{x, copies.data(), width, width};
  const auto sweep = [&](bool forward, Index part, const Columns<Scalar>& columns) {
    block_size_.visit([&](auto size) {
      forward ? sweep_forward<size>(plan, part, values_.data(), columns)
              : sweep_backward<size>(plan, part, values_.data(), columns);
    });
  };

  pool_.for_each(trunk, grain, [&](Index branch) { sweep(true, branch, all); });
  for (std::size_t k = 0; k < layout.copied.size(); ++k) {
    for (Index i = 0; i < each; ++i) x[layout.copied[k] * each + i] += copies[k * each + i];
  }
  const Index share = grain > 1 ? width : std::max(kTile, width / pool_.threads() / kTile * kTile);
  pool_.for_chunks(width, std::max<Index>(share, 1), [&](Index begin, Index end) {
    for (const bool forward : {true, false})
      sweep(forward, trunk, {x + begin, nullptr, width, end - begin});
  });
  pool_.for_each(trunk, grain, [&](Index branch) { sweep(false, branch, all); });
}

template void SparseCholesky<double>::solve(double*, Index) const;
template void SparseCholesky<Complex>::solve(Complex*, Index) const;

}  // namespace certipose::internal
