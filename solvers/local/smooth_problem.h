#pragma once

#include <Eigen/Core>

namespace certipose::internal {

/// A point of a manifold, or a tangent vector, in the coordinates of the space around it.
using Point = Eigen::VectorXd;

/// A differentiable cost on an embedded manifold, with the metric of the space around it.
/// Outputs arrive at their final size.
class SmoothProblem {
 public:
  SmoothProblem() = default;
  virtual ~SmoothProblem() = default;
  SmoothProblem(const SmoothProblem&) = delete;
  SmoothProblem& operator=(const SmoothProblem&) = delete;

  [[nodiscard]] virtual double value(const Point& x) = 0;

  /// Returns the value, and writes the Riemannian gradient. The next three functions take the
  /// point that was last passed here.
  virtual double linearise(const Point& x, Point& gradient) = 0;

  virtual void apply_hessian(const Point& x, const Point& tangent, Point& out) = 0;

  /// Fits the preconditioner to this point. It goes on serving at nearby ones.
  virtual void update_preconditioner(const Point& x) = 0;

  /// Applies a positive definite approximation of the inverse Hessian.
  virtual void precondition(const Point& x, const Point& tangent, Point& out) = 0;

  virtual void retract(const Point& x, const Point& tangent, Point& out) = 0;

  /// Projects `vector` on the tangent space at x.
  virtual void project(const Point& x, Point& vector) = 0;

  /// Whether the problem has had all the work that it allows for points like x.
  [[nodiscard]] virtual bool is_spent(const Point& /*x*/) const { return false; }
};

}  // namespace certipose::internal
