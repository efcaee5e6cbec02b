// Solves with a sparse factor. A few columns of the right side at a time are copied to a strip, in
// the order of elimination, where each of its rows fills a vector register or two.
#include <algorithm>

#include "src/sparse/sparse_cholesky.h"
#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

template <typename Scalar>
constexpr Index kWidestStrip = 8 / kParts<Scalar>;

// In entries. A copy of a larger strip for each thread would add much to the peak of memory.
constexpr Index kLargestPrivateStrip = 1e7;

// The width of the next strip, when so many columns are left to solve.
template <typename Scalar>
Index strip_width(Index remaining) {
  if (remaining == 1) return 1;
  return remaining <= kWidestStrip<Scalar> / 2 ? kWidestStrip<Scalar> / 2 : kWidestStrip<Scalar>;
}

template <int Size, int Width, typename Scalar>
CERTIPOSE_KERNEL void sweep_forward(const Supernodes& layout, Index part, const Scalar* values,
                                    Scalar* x) {
  for (const int s : layout.part(part)) {
    const Supernode node = layout.list[s];
    const int* const rows = &layout.private_rows[node.first_row];
    const Index stride = Index{node.width} * Size;
    const Scalar* const solved = x + Index{node.first} * Size * Width;
    const Scalar* blocks = values + node.first_block * Size * Size;
    for (Index i = 0; i < node.height; ++i, blocks += Size * stride) {
      Scalar* const row = x + Index{rows[i]} * Size * Width;
      Tile<Scalar, Size, Width> tile(row);
      const Index depth = std::min(i * Size, stride);
      for (Index k = 0; k < depth; k += Size)
        tile.subtract_product(blocks + k, stride, solved + k * Width);
      if (depth < stride) tile.solve(blocks + depth, stride);
      tile.store(row);
    }
  }
}

template <int Size, int Width, typename Scalar>
CERTIPOSE_KERNEL void sweep_backward(const Supernodes& layout, Index part, const Scalar* values,
                                     Scalar* x) {
  const Slice<int> supernodes = layout.part(part);
  for (const int* s = supernodes.end(); s != supernodes.begin();) {
    const Supernode node = layout.list[*--s];
    const int* const rows = &layout.rows[node.first_row];
    const Index stride = Index{node.width} * Size;
    Scalar* const own = x + Index{node.first} * Size * Width;
    const Scalar* blocks = values + node.first_block * Size * Size + node.height * stride * Size;
    for (Index i = node.height - 1; i >= 0; --i) {
      blocks -= Size * stride;
      Scalar* const row = x + Index{rows[i]} * Size * Width;
      const Index depth = std::min(i * Size, stride);
      if (depth < stride) {
        Tile<Scalar, Size, Width> tile(row);
        tile.template solve<true>(blocks + depth, stride);
        tile.store(row);
      }
      for (Index k = depth - Size; k >= 0; k -= Size) {
        Tile<Scalar, Size, Width> tile(own + k * Width);
        tile.template subtract_product<true>(blocks + k, stride, row);
        tile.store(own + k * Width);
      }
    }
  }
}

// One strip of a right side.
template <typename Scalar>
class StripSolver {
 public:
  StripSolver(const Elimination& plan, BlockSize<Scalar> size, Index used, Scalar* strip)
      : plan_(plan), size_(size), used_(used), width_(strip_width<Scalar>(used)), strip_(strip) {
    size.visit([&](auto fixed) {
      if (width_ == 1) choose_kernels<fixed, 1>();
      if (width_ == kWidestStrip<Scalar> / 2) choose_kernels<fixed, kWidestStrip<Scalar> / 2>();
      if (width_ == kWidestStrip<Scalar>) choose_kernels<fixed, kWidestStrip<Scalar>>();
    });
  }

  void solve(const Scalar* values, Scalar* x, Index stride, ThreadPool& pool) const {
    const Supernodes& layout = plan_.supernodes;
    const auto nodes = static_cast<Index>(plan_.order.size());
    const auto copies = static_cast<Index>(layout.copied.size());
    const Index each = size_ * width_;
    const Index trunk = layout.branches();
    const Index grain = layout.grain_of_branches(size_ * each);

    const Index padded = used_ < width_ ? 0 : nodes;
    std::fill(strip_ + padded * each, strip_ + (nodes + copies) * each, Scalar(0));
    exchange(x, stride, pool, [](const Scalar& given, Scalar& packed) { packed = given; });
    pool.for_each(trunk, grain, [&](Index branch) { forward_(layout, branch, values, strip_); });
    for (Index k = 0; k < copies; ++k) {
      for (Index i = 0; i < each; ++i)
        strip_[layout.copied[k] * each + i] += strip_[(nodes + k) * each + i];
    }
    forward_(layout, trunk, values, strip_);
    backward_(layout, trunk, values, strip_);
    pool.for_each(trunk, grain, [&](Index branch) { backward_(layout, branch, values, strip_); });
    exchange(x, stride, pool, [](Scalar& given, const Scalar& packed) { given = packed; });
  }

 private:
  using Kernel = void (*)(const Supernodes&, Index, const Scalar*, Scalar*);

  template <int Size, int Width>
  void choose_kernels() {
    forward_ = [](const Supernodes& layout, Index part, const Scalar* values, Scalar* x) {
      sweep_forward<Size, Width>(layout, part, values, x);
    };
    backward_ = [](const Supernodes& layout, Index part, const Scalar* values, Scalar* x) {
      sweep_backward<Size, Width>(layout, part, values, x);
    };
  }

  // Pairs each entry of the right side with its place in the strip.
  template <typename Visit>
  void exchange(Scalar* x, Index stride, ThreadPool& pool, const Visit& visit) const {
    constexpr Index kLookAhead = 6;
    const Index size = size_;
    const auto pair_rows = [&](Index begin, Index end, auto count) {
      Scalar* packed = strip_ + begin * size * width_;
      for (Index k = begin; k < end; ++k) {
        Scalar* row = x + plan_.order[k] * size * stride;
        const Scalar* later = x + plan_.order[std::min(k + kLookAhead, end - 1)] * size * stride;
        for (Index r = 0; r < size; ++r, row += stride, later += stride, packed += width_) {
          __builtin_prefetch(later);
#pragma omp simd
          for (Index c = 0; c < Index{count}; ++c) visit(row[c], packed[c]);
        }
      }
    };
    pool.for_chunks(static_cast<Index>(plan_.order.size()), ThreadPool::grain_for(4 * size * used_),
                    [&](Index begin, Index end) {
                      if (used_ == 1) return pair_rows(begin, end, Fixed<1>());
                      with_width<kWidestStrip<Scalar>>(
                          used_, [&](auto count) { pair_rows(begin, end, count); });
                    });
  }

  const Elimination& plan_;
  int size_;
  Index used_;
  Index width_;
  Scalar* strip_;
  Kernel forward_ = nullptr;
  Kernel backward_ = nullptr;
};

}  // namespace

// The threads share out the strips of a wide array, and the branches under a narrow one.
template <typename Scalar>
void SparseCholesky<Scalar>::solve(Scalar* x, Index width) const {
  constexpr Index kStrip = kWidestStrip<Scalar>;
  const Elimination& plan = pattern_.elimination();
  const Index strips = (width + kStrip - 1) / kStrip;
  const Index work = plan.supernodes.blocks * block_size_ * block_size_ * kStrip;
  const Index rows =
      (pattern_.nodes() + static_cast<Index>(plan.supernodes.copied.size())) * block_size_;
  const Index room = rows * strip_width<Scalar>(width);
  const bool one_by_one = ThreadPool::grain_for(work) > 1 || room > kLargestPrivateStrip;
  const Index threads = std::min<Index>(strips, one_by_one ? 1 : pool_.threads());
  strips_.reserve(threads * room);

  pool_.for_each(threads, 1, [&](Index thread) {
    for (Index first = thread * kStrip; first < width; first += threads * kStrip) {
      StripSolver<Scalar>(plan, block_size_, std::min(kStrip, width - first),
                          strips_.data() + thread * room)
          .solve(values_.data(), x + first, width, pool_);
    }
  });
}

template void SparseCholesky<double>::solve(double*, Index) const;
template void SparseCholesky<Complex>::solve(Complex*, Index) const;

}  // namespace certipose::internal
