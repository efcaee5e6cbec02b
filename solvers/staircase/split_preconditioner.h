#pragma once

#include <functional>

#include "solvers/staircase/factor_manifold.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

struct EdgeCurvature {
  double stiffness = 0;  ///< of the loss in its residual
  double force = 0;      ///< the norm of its gradient
};

/// Two graph Laplacians that approximate the Hessian of a loss of X_ij - R_ij.
///
/// Turning a block within its own span changes X_ij to first order, and meets the full stiffness
/// of the losses. Tilting it out of that span changes X_ij only as far as the two blocks' spans
/// differ, and is often a hundred times softer. One matrix cannot serve both.
template <int D>
class SplitPreconditioner {
 public:
  using Block = typename Lift<D>::Block;

  SplitPreconditioner(const BlockPattern& pattern, ThreadPool& pool);

  /// `products` holds X_ij for each edge.
  void update(const std::vector<Block>& products,
              const std::function<EdgeCurvature(Index)>& curvature);

  void apply(const FactorManifold<D>& manifold, const Point& y, const Point& tangent, Point& out);

 private:
  const BlockPattern& pattern_;
  ThreadPool& pool_;
  LinearSolver<double> turning_;
  LinearSolver<typename Lift<D>::Scalar> tilting_;
  bool tilting_is_prepared_ = false;
  Eigen::VectorXd turns_;
};

}  // namespace certipose::internal
