#pragma once

#include "solvers/local/smooth_problem.h"
#include "solvers/problem/weighted_graph.h"
#include "src/geometry/lift.h"
#include "src/parallel/thread_pool.h"
#include "src/sparse/block_size.h"

namespace certipose::internal {

/// The factors of every width: a product of Stiefel manifolds, and of free rows for translations.
/// A point is the factor's rows, one after another, so its size gives its width.
template <int D>
class FactorManifold {
 public:
  using Scalar = typename Lift<D>::Scalar;
  static constexpr int kRows = Lift<D>::kRows;

  FactorManifold(Index poses, bool translations, ThreadPool& pool)
      : poses_(poses),
        block_size_(translations ? BlockSize<Scalar>(Fixed<kRows + 1>()) : Fixed<kRows>()),
        pool_(pool) {}

  [[nodiscard]] Index poses() const { return poses_; }
  [[nodiscard]] BlockSize<Scalar> block_size() const { return block_size_; }
  [[nodiscard]] Index rows() const { return poses_ * block_size_; }
  [[nodiscard]] bool has_translations() const { return block_size_ > kRows; }
  [[nodiscard]] Index width(const Point& y) const { return y.size() / (rows() * kParts<Scalar>); }

  /// The rank of the real matrix X that a factor of this width stands for.
  [[nodiscard]] int rank(const Point& y) const {
    return static_cast<int>(width(y)) * Lift<D>::kMultiplicity;
  }

  [[nodiscard]] Point zero(Index width) const {
    return Point::Zero(rows() * width * kParts<Scalar>);
  }

  [[nodiscard]] auto matrix(Point& y) const {
    return Eigen::Map<RowMatrix<Scalar>>(Lift<D>::scalars(y), rows(), width(y));
  }
  [[nodiscard]] auto matrix(const Point& y) const {
    return Eigen::Map<const RowMatrix<Scalar>>(Lift<D>::scalars(y), rows(), width(y));
  }

  /// The factor of the least width that stands for these poses.
  [[nodiscard]] Point lift(const Poses<D>& poses) const;

  /// One pose of a factor of the least width, as it stands. Its rotation may be a reflection.
  [[nodiscard]] Pose<D> pose(const Point& y, Index pose) const;

  /// The relative pose of two poses of a factor of any width, within the span of the first.
  [[nodiscard]] Pose<D> between(const Point& y, Index from, Index to) const;

  /// vector = scale (vector_i - sym(vector_i Y_i^H) Y_i) for each pose i.
  void project(const Point& y, Point& vector, double scale = 1) const;

  /// Replaces each block by its polar factor, the nearest block with orthonormal rows.
  void orthonormalise(Point& y) const;

 private:
  Index poses_;
  BlockSize<Scalar> block_size_;
  ThreadPool& pool_;
};

}  // namespace certipose::internal
