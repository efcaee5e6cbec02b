#include "solvers/staircase/rounding.h"

#include <Eigen/Eigenvalues>
#include <limits>

namespace certipose::internal {
namespace {

// Eigen's dense products and its reduction by reflections would take a minute to compile. The
// matrices here are only as wide as the factor, so plain loops and plane rotations serve.

// out += A B, where `entry` gives those of A, and B and out are row-major.
template <typename Scalar, typename Entry>
CERTIPOSE_KERNEL void add_dense_product(Index rows, Index depth, Index columns, const Entry& entry,
                                        const Scalar* b, Scalar* out) {
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < depth; ++k) {
      add_product<1, 1>(Small<Scalar, 1>(entry(i, k)), b + k * columns, out + i * columns, columns);
    }
  }
}

// The eigenvalues of a Hermitian matrix, largest first. Its eigenvectors become the columns of
// `axes`.
template <typename Scalar>
Eigen::VectorXd diagonalise(RowMatrix<Scalar> matrix, RowMatrix<Scalar>& axes) {
  const Index size = matrix.rows();
  RowMatrix<Scalar> basis = RowMatrix<Scalar>::Identity(size, size);
  Eigen::VectorXd diagonal(size);
  Eigen::VectorXd below(size - 1);
  const double scale =
      std::max(matrix.diagonal().real().maxCoeff(), std::numeric_limits<double>::min());
  for (Index c = 0; c + 1 < size; ++c) {
    for (Index r = size - 1; r > c + 1; --r) {
      Eigen::JacobiRotation<Scalar> rotation;
      rotation.makeGivens(matrix(r - 1, c), matrix(r, c));
      matrix.applyOnTheLeft(r - 1, r, rotation.adjoint());
      matrix.applyOnTheRight(r - 1, r, rotation);
      basis.applyOnTheRight(r - 1, r, rotation);
    }
    // A change of phase makes the entry below the diagonal real.
    const double length = std::abs(matrix(c + 1, c));
    const Scalar phase = length > 0 ? matrix(c + 1, c) / length : Scalar(1);
    for (Index k = 0; k < size; ++k) {
      matrix(c + 1, k) *= conjugate(phase);
      matrix(k, c + 1) *= phase;
      basis(k, c + 1) *= phase;
    }
    below[c] = length / scale;
  }
  for (Index c = 0; c < size; ++c) diagonal[c] = std::real(matrix(c, c)) / scale;

  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> tridiagonal;
  tridiagonal.computeFromTridiagonal(diagonal, below);
  const RowMatrix<Scalar> vectors = tridiagonal.eigenvectors().rowwise().reverse().cast<Scalar>();
  axes.setZero(size, size);
  add_dense_product(size, size, size, basis, vectors.data(), axes.data());
  return scale * tridiagonal.eigenvalues().reverse();
}

}  // namespace

template <int D>
double turn_to_principal_axes(const FactorManifold<D>& manifold,
                              const RowMatrix<typename Lift<D>::Scalar>& further,
                              double negligible_share, Point& y) {
  using Scalar = typename Lift<D>::Scalar;
  constexpr int kRows = Lift<D>::kRows;
  const Index width = manifold.width(y);
  if (width == kRows) return D;

  const auto rows = manifold.matrix(y);
  RowMatrix<Scalar> gram = RowMatrix<Scalar>::Zero(width, width);
  const auto add_rows = [&](const Scalar* block, Index count) {
    const auto adjoint = [&](Index column, Index row) {
      return conjugate(block[row * width + column]);
    };
    add_dense_product(width, count, width, adjoint, block, gram.data());
  };
  for (Index i = 0; i < manifold.poses(); ++i)
    add_rows(rows.data() + i * manifold.block_size() * width, kRows);
  add_rows(further.data(), further.rows());
  RowMatrix<Scalar> axes;
  const Eigen::VectorXd spectrum = diagonalise(std::move(gram), axes);

  // A column goes if it is negligible in absolute terms, or beside the first one past rank D.
  const double negligible = std::max(1e-10 * spectrum[0], negligible_share * spectrum[kRows]);
  const Index kept = std::max<Index>(kRows, (spectrum.array() > std::min(negligible, 0.1)).count());
  const RowMatrix<Scalar> turn = axes.leftCols(kept);
  Point turned = manifold.zero(kept);
  add_dense_product(rows.rows(), width, kept, rows, turn.data(), manifold.matrix(turned).data());
  manifold.orthonormalise(turned);
  y.swap(turned);
  return Lift<D>::kMultiplicity * (spectrum / spectrum[0]).squaredNorm();
}

template <int D>
Poses<D> round_to_poses(const FactorManifold<D>& manifold, const Point& y) {
  using Scalar = typename Lift<D>::Scalar;
  constexpr int kRows = Lift<D>::kRows;
  Point leading = manifold.zero(kRows);
  manifold.matrix(leading) = manifold.matrix(y).leftCols(kRows);

  Poses<D> poses(manifold.poses());
  Index reflections = 0;
  for (Index i = 0; i < manifold.poses(); ++i) {
    poses[i] = manifold.pose(leading, i);
    reflections += poses[i].rotation.determinant() < 0 ? 1 : 0;
  }
  for (Pose<D>& pose : poses) {
    if (2 * reflections > manifold.poses()) pose.rotation.row(D - 1) *= -1;
    pose.rotation = nearest_rotation(pose.rotation);
  }
  if (!manifold.has_translations()) return poses;

  const auto rows = manifold.matrix(y);
  RowMatrix<Scalar> mean = RowMatrix<Scalar>::Zero(kRows, rows.cols());
  for (Index i = 0; i < manifold.poses(); ++i) {
    mean += Lift<D>::block(poses[i].rotation)
                .lazyProduct(rows.template middleRows<kRows>(i * manifold.block_size()));
  }
  mean /= static_cast<double>(manifold.poses());
  for (Index i = 0; i < manifold.poses(); ++i) {
    poses[i].translation =
        Lift<D>::vector(mean.lazyProduct(rows.row(i * manifold.block_size() + kRows).adjoint()));
  }
  return poses;
}

template double turn_to_principal_axes(const FactorManifold<2>&, const RowMatrix<Complex>&, double,
                                       Point&);
template double turn_to_principal_axes(const FactorManifold<3>&, const RowMatrix<double>&, double,
                                       Point&);
template Poses<2> round_to_poses(const FactorManifold<2>&, const Point&);
template Poses<3> round_to_poses(const FactorManifold<3>&, const Point&);

}  // namespace certipose::internal
