#include "src/sparse/block_matrix.h"

namespace certipose::internal {
namespace {

template <int Size, typename Scalar, typename Width>
CERTIPOSE_KERNEL void multiply_rows(const BlockMatrix<Scalar>& matrix, const Scalar* in,
                                    Scalar* out, Width width, Index begin, Index end) {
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
    // Blocks of 4 are those of spatial poses, which mostly meet three columns.
    with_width<kSize == 4 ? 3 : 1>(width, [&](auto columns) {
      pool.for_chunks(pattern_->nodes(), grain, [&](Index begin, Index end) {
        multiply_rows<kSize>(*this, in, out, columns, begin, end);
      });
    });
  });
}

template class BlockMatrix<double>;
template class BlockMatrix<Complex>;

}  // namespace certipose::internal
