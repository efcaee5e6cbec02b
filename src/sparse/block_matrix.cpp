#include "src/sparse/block_matrix.h"

#include "src/sparse/tile.h"

namespace certipose::internal {
namespace {

// A row of one or three entries in one register. Of three, the spare lane holds anything.
template <typename Scalar, int Width>
using Row = typename Register<Width == 3 ? 4 : kParts<Scalar>>::Type;

// Adds B x, or B^H x, with no branch: the links of a node go either way at random. Complex numbers
// keep the products with B's imaginary parts apart.
template <int Size, int Width, typename Scalar>
void add_link(const Scalar* block, bool adjoint, const Scalar* x,
              Row<Scalar, Width> (&sums)[kParts<Scalar>][Size]) {
  constexpr int kWhole =
      Width == 3 ? Size - 1 : Size;  // a load of the last would read past the block
  Row<Scalar, Width> rows[Size];
#pragma GCC unroll 6
  for (int k = 0; k < kWhole; ++k) std::memcpy(&rows[k], x + k * Width, sizeof(rows[k]));
  if constexpr (kWhole < Size) {
    Row<Scalar, Width> tail;
    std::memcpy(&tail, x + kWhole * Width - 1, sizeof(tail));
    rows[kWhole] = Row<Scalar, Width>{tail[1], tail[2], tail[3], tail[0]};
  }
  const Index down = 1 + (Size - 1) * Index{adjoint};
  const Index across = Size + 1 - down;
#pragma GCC unroll 2
  for (int part = 0; part < kParts<Scalar>; ++part) {
    const double* const entries = reinterpret_cast<const double*>(block) + part;
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) {
      Row<Scalar, Width> product = entries[r * down * kParts<Scalar>] * rows[0];
#pragma GCC unroll 6
      for (int k = 1; k < Size; ++k)
        product += entries[(r * down + k * across) * kParts<Scalar>] * rows[k];
      sums[part][r] += part == 0 ? product : (1 - 2 * int{adjoint}) * 1.0 * product;
    }
  }
}

template <int Size, int Width, typename Scalar>
CERTIPOSE_KERNEL void multiply_narrow_rows(const BlockMatrix<Scalar>& matrix, const Scalar* in,
                                           Scalar* __restrict out, Index begin, Index end) {
  constexpr Index kStride = Index{Size} * Width;
  const Scalar* const of_nodes = matrix.node_values(0);
  const Scalar* const of_edges = matrix.edge_values(0);
  for (Index node = begin; node < end; ++node) {
    Row<Scalar, Width> sums[kParts<Scalar>][Size] = {};
    add_link<Size, Width>(of_nodes + node * Size * Size, false, in + node * kStride, sums);
    for (const Link& link : matrix.pattern().links(node)) {
      add_link<Size, Width>(of_edges + Index{link.edge} * Size * Size, !link.outgoing,
                            in + link.neighbour * kStride, sums);
    }
#pragma GCC unroll 6
    for (int r = 0; r < Size; ++r) {
      Row<Scalar, Width> sum = sums[0][r];
      if constexpr (kParts<Scalar> == 2) sum += Row<Scalar, Width>{-sums[1][r][1], sums[1][r][0]};
      std::memcpy(static_cast<void*>(out + node * kStride + r * Width), &sum,
                  Width * sizeof(Scalar));
    }
  }
}

template <int Size, typename Scalar>
CERTIPOSE_KERNEL void multiply_rows(const BlockMatrix<Scalar>& matrix, const Scalar* in,
                                    Scalar* out, Index width, Index begin, Index end) {
  const Index stride = Size * width;
  std::fill(out + begin * stride, out + end * stride, Scalar(0));
  for (Index node = begin; node < end; ++node) {
    Scalar* const sum = out + node * stride;
    add_product<Size, Size>(matrix.template node_block<Size>(node), in + node * stride, sum, width);
    for (const Link& link : matrix.pattern().links(node)) {
      add_product<Size, Size>(matrix.template link_block<Size>(link), in + link.neighbour * stride,
                              sum, width);
    }
  }
}

}  // namespace

template <typename Scalar>
Eigen::VectorXd BlockMatrix<Scalar>::diagonal() const {
  Eigen::VectorXd entries(rows());
  const Index size = block_size_;
  for (Index node = 0; node < pattern_->nodes(); ++node) {
    for (Index r = 0; r < size; ++r)
      entries[node * size + r] = std::real(node_values(node)[r * (size + 1)]);
  }
  return entries;
}

template <typename Scalar>
void BlockMatrix<Scalar>::multiply(const Scalar* in, Scalar* out, Index width,
                                   ThreadPool& pool) const {
  const Index grain = ThreadPool::grain_for((1 + pattern_->mean_degree()) *
                                            (20 + width * block_size_ * block_size_));
  block_size_.visit([&](auto size) {
    constexpr int kSize = decltype(size)::value;
    pool.for_chunks(pattern_->nodes(), grain, [&](Index begin, Index end) {
      if (width == 1) return multiply_narrow_rows<kSize, 1>(*this, in, out, begin, end);
      // These are the blocks of spatial rotations and poses, which mostly meet three columns.
      if constexpr (kSize == 3 || kSize == 4) {
        if (width == 3) return multiply_narrow_rows<kSize, 3>(*this, in, out, begin, end);
      }
      multiply_rows<kSize>(*this, in, out, width, begin, end);
    });
  });
}

template class BlockMatrix<double>;
template class BlockMatrix<Complex>;

}  // namespace certipose::internal
