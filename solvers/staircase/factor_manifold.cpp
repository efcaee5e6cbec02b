#include "solvers/staircase/factor_manifold.h"

#include <Eigen/LU>

#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

template <int D, typename Scalar, typename Width>
CERTIPOSE_KERNEL void project_blocks(const Scalar* y, Scalar* vector, Width width, Index stride,
                                     double scale, Index begin, Index end) {
  using Block = typename Lift<D>::Block;
  for (Index at = begin * stride; at < end * stride; at += stride) {
    const Block product = block_product(vector + at, y + at, width);
    add_product(Block(-0.5 * (product + product.adjoint())), y + at, vector + at, width);
  }
  if (scale == 1) return;
  auto* const parts = reinterpret_cast<double*>(vector);
  for (Index at = begin * stride * kParts<Scalar>; at < end * stride * kParts<Scalar>; ++at)
    parts[at] *= scale;
}

template <typename Width>
void orthonormalise_block(Complex* y, Width width) {
  const double scale = 1 / std::sqrt(block_product(y, y, width)(0, 0).real());
  for (Index k = 0; k < width; ++k) y[k] *= scale;
}

// With Y Y^T = L L^T and L = P U in polar form, (Y Y^T)^(-1/2) = U L^-1.
template <typename Width>
void orthonormalise_block(double* y, Width width) {
  const Matrix<3, 3> root = upper_root(block_product(y, y, width)).transpose();
  const Matrix<3, 3> whitener = nearest_rotation(root) * root.inverse();
  for (Index k = 0; k < width; ++k) {
    const Vector<3> column = whitener * Vector<3>(y[k], y[width + k], y[2 * width + k]);
    for (int row = 0; row < 3; ++row) y[row * width + k] = column[row];
  }
  // A long step leaves Y Y^T ill-conditioned, and one pass then falls short of working precision.
  if (root.squaredNorm() > 100) orthonormalise_block(y, width);
}

}  // namespace

template <int D>
Point FactorManifold<D>::lift(const Poses<D>& poses) const {
  Point y = zero(kRows);
  auto rows = matrix(y);
  for (Index i = 0; i < poses_; ++i) {
    rows.template block<kRows, kRows>(i * block_size_, 0) =
        Lift<D>::block(poses[i].rotation).adjoint();
    if (has_translations()) {
      rows.template block<1, kRows>(i * block_size_ + kRows, 0) =
          Lift<D>::column(poses[i].translation).adjoint();
    }
  }
  return y;
}

template <int D>
Pose<D> FactorManifold<D>::pose(const Point& y, Index pose) const {
  // Rows of Y, read as columns, are the conjugates of [R t].
  const Scalar* const first = Lift<D>::scalars(y) + pose * block_size_ * kRows;
  Pose<D> result;
  result.rotation = Lift<D>::matrix(Eigen::Map<const typename Lift<D>::Block>(first).conjugate());
  if (has_translations()) {
    result.translation = Lift<D>::vector(
        Eigen::Map<const typename Lift<D>::Column>(first + Index{kRows} * kRows).conjugate());
  }
  return result;
}

template <int D>
Pose<D> FactorManifold<D>::between(const Point& y, Index from, Index to) const {
  const Index columns = width(y);
  if (columns == kRows) return pose(y, from).between(pose(y, to));
  const Scalar* const near = Lift<D>::scalars(y) + from * block_size_ * columns;
  const Scalar* const far = Lift<D>::scalars(y) + to * block_size_ * columns;
  typename Lift<D>::Column shift = Lift<D>::Column::Zero();
  for (Index k = kRows * columns; k < block_size_ * columns; ++k) {
    for (int row = 0; row < kRows; ++row)
      shift[row] += times(near[k + (row - kRows) * columns], conjugate(far[k] - near[k]));
  }
  return {nearest_rotation(Lift<D>::matrix(block_product(near, far, columns))),
          Lift<D>::vector(shift)};
}

template <int D>
void FactorManifold<D>::project(const Point& y, Point& vector, double scale) const {
  const Index stride = block_size_ * width(y);
  with_width<kRows>(width(y), [&](auto columns) {
    pool_.for_chunks(poses_, ThreadPool::grain_for(20 + 6 * stride), [&](Index begin, Index end) {
      project_blocks<D>(Lift<D>::scalars(y), Lift<D>::scalars(vector), columns, stride, scale,
                        begin, end);
    });
  });
}

template <int D>
void FactorManifold<D>::orthonormalise(Point& y) const {
  const Index stride = block_size_ * width(y);
  Scalar* const rows = Lift<D>::scalars(y);
  with_width<kRows>(width(y), [&](auto columns) {
    pool_.for_each(poses_, ThreadPool::grain_for(kRows * (100 + 4 * stride)),
                   [&](Index i) { orthonormalise_block(rows + i * stride, columns); });
  });
}

template class FactorManifold<2>;
template class FactorManifold<3>;

}  // namespace certipose::internal
