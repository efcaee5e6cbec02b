#include "solvers/staircase/rounding.h"

#include <Eigen/Eigenvalues>

namespace certipose::internal {

template <int D>
double turn_to_principal_axes(const FactorManifold<D>& manifold, double negligible_share,
                              Point& y) {
  using Scalar = typename Lift<D>::Scalar;
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  constexpr int kRows = Lift<D>::kRows;
  const Index width = manifold.width(y);
  if (width == kRows) return D;

  RowMatrix<Scalar> rotations(manifold.poses() * kRows, width);
  for (Index i = 0; i < manifold.poses(); ++i) {
    rotations.middleRows(i * kRows, kRows) =
        manifold.matrix(y).middleRows(i * manifold.block_size(), kRows);
  }
  const Eigen::SelfAdjointEigenSolver<Dense> axes(Dense(rotations.adjoint() * rotations));
  const Eigen::VectorXd spectrum = axes.eigenvalues().reverse();

  // A column goes if it is negligible in absolute terms, or beside the first one past rank D.
  const double negligible = std::max(1e-10 * spectrum[0], negligible_share * spectrum[kRows]);
  const Index kept = std::max<Index>(kRows, (spectrum.array() > std::min(negligible, 0.1)).count());
  const Dense turn = axes.eigenvectors().rowwise().reverse().leftCols(kept);
  Point turned = manifold.zero(kept);
  manifold.matrix(turned).noalias() = manifold.matrix(y) * turn;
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

template double turn_to_principal_axes(const FactorManifold<2>&, double, Point&);
template double turn_to_principal_axes(const FactorManifold<3>&, double, Point&);
template Poses<2> round_to_poses(const FactorManifold<2>&, const Point&);
template Poses<3> round_to_poses(const FactorManifold<3>&, const Point&);

}  // namespace certipose::internal
