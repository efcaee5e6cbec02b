#pragma once

#include "certify/dual_point.h"
#include "solvers/local/smooth_problem.h"
#include "solvers/problem/negligible.h"
#include "solvers/problem/run_control.h"
#include "solvers/staircase/contraction.h"
#include "solvers/staircase/factor_manifold.h"

namespace certipose::internal {

/// A convex cost of X over { X >= 0, X_ii = I }, as a smooth problem in the factor Y.
///
/// With C the gradient in X, Lambda the symmetrised diagonal blocks of C X, and S = C - Lambda,
/// the Riemannian gradient in Y is 2 S Y, and S is the matrix of the dual point.
template <int D>
class Relaxation : public SmoothProblem {
 public:
  using Scalar = typename Lift<D>::Scalar;

  [[nodiscard]] const FactorManifold<D>& manifold() const { return manifold_; }

  /// The cost without smoothing.
  [[nodiscard]] virtual double cost(const Point& y) = 0;

  /// A cost so small that the measurements count as met exactly.
  [[nodiscard]] virtual double negligible_cost() const = 0;

  /// Valid at any y, stationary or not, until the next call of a non-const function. Its matrix may
  /// have further nodes after those of the poses.
  [[nodiscard]] virtual const DualPoint<Scalar>& dual(const Point& y) = 0;

  /// Sets the smoothing to suit the residuals at the first iterate.
  virtual void begin(const Point& /*y*/) {}

  /// Brings the smoothed cost closer to the true one around the point last passed to `dual`.
  virtual void tighten() {}

  /// Rows that the factor implies, and whose columns count beside those of its rotations.
  [[nodiscard]] virtual RowMatrix<Scalar> further_rows(const Point& /*y*/) const { return {}; }

  /// If so, a gap is no sign of a wrong map, and a bound is worth having for itself.
  [[nodiscard]] virtual bool is_seldom_tight() const { return false; }

  /// Once it is spent, grants as much work again if it may.
  virtual bool renew_allowance() { return false; }

  /// Poses from a factor on its principal axes.
  [[nodiscard]] virtual Poses<D> round(const Point& y) = 0;

  void retract(const Point& y, const Point& tangent, Point& out) override {
    out = y + tangent;
    manifold_.orthonormalise(out);
  }

  void project(const Point& y, Point& vector) final { manifold_.project(y, vector); }

 protected:
  /// The graph must be connected. It, its pattern and the run must outlive this.
  Relaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern, bool translations,
             RunControl& run)
      : graph_(graph),
        pattern_(pattern),
        run_(run),
        manifold_(graph.poses, translations, run.pool()),
        dual_{BlockMatrix<Scalar>(pattern, manifold_.block_size()), Lift<D>::kRows, 0,
              Eigen::VectorXd(manifold_.rows())} {}

  [[nodiscard]] double negligible_residual() const {
    return internal::negligible_residual<D>(graph_, manifold_.has_translations());
  }

  const LeveredGraph<D>& graph_;
  const BlockPattern& pattern_;
  RunControl& run_;
  FactorManifold<D> manifold_;
  DualPoint<Scalar> dual_;
};

}  // namespace certipose::internal
