#pragma once

#include <limits>
#include <optional>

#include "solvers/staircase/relaxation.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

/// Least squares, on poses or on rotations alone. With Z_i the rows of pose i, M the measurement
/// as a homogeneous matrix, B the lever as one and W its weights, an edge costs
/// |B^H Z_j - M^H Z_i|_W^2. The sum is <Q, X>, linear in X, and needs no smoothing. Ranges are
/// left to a subclass.
template <int D>
class SquaredRelaxation : public Relaxation<D> {
 public:
  using Scalar = typename Lift<D>::Scalar;

  SquaredRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern, RunControl& run);

  double value(const Point& y) override;
  double linearise(const Point& y, Point& gradient) override;
  void apply_hessian(const Point& y, const Point& tangent, Point& out) override;
  void update_preconditioner(const Point& y) override;
  void precondition(const Point& y, const Point& tangent, Point& out) override;

  /// Also moves the translations to their optimum. A turn swings distant poses along arcs, which a
  /// straight step misses, and the dual value equals the cost only where translations are optimal.
  void retract(const Point& y, const Point& tangent, Point& out) override;

  double cost(const Point& y) override { return value(y); }
  [[nodiscard]] double negligible_cost() const override;
  const DualPoint<Scalar>& dual(const Point& y) override;
  Poses<D> round(const Point& y) override;

  /// Allows so many columns of Hessian products above the least rank, in units of that rank, and
  /// two renewals. Small graphs get more, since theirs take less time.
  void limit_work(Index columns);
  [[nodiscard]] bool is_spent(const Point& y) const override;
  bool renew_allowance() override;

 protected:
  using Block = typename Lift<D>::Block;
  using Relaxation<D>::graph_;
  using Relaxation<D>::pattern_;
  using Relaxation<D>::run_;
  using Relaxation<D>::manifold_;
  using Relaxation<D>::dual_;

  /// Adds a subclass's share of the Gauss-Newton matrix.
  virtual void add_twist_terms(const Point& /*y*/, BlockMatrix<double>& /*matrix*/) const {}

  void count_product(const Point& y);
  void fill_data_matrix(BlockMatrix<Scalar>& matrix) const;
  void optimise_translations(Point& y);
  void read_multipliers(const Point& y);  // completes the dual point, but for the pin
  void pin_central_translation(const Point& y, BlockMatrix<Scalar>& matrix) const;
  Poses<D> polish(const Poses<D>& poses, double relaxed_cost);
  void update_gauss_newton(const Point& y);
  void precondition_by_gauss_newton(const Point& y, const Point& tangent, Point& out);

  LargeVector<Block> data_diagonal_;  // the rotation blocks of Q
  LargeVector<Block> multipliers_;    // Lambda
  LargeVector<Scalar> edge_pulls_;    // each edge's two terms of Q Y
  bool pinned_ = false;               // whether S has lost a translation's row and column

  // At the least rank the Gauss-Newton matrix is nearly the Hessian. Above it, Q serves.
  std::optional<LinearSolver<double>> gauss_newton_;
  std::optional<LinearSolver<Scalar>> data_solver_;
  Eigen::VectorXd twists_;

  Index allowance_ = std::numeric_limits<Index>::max();
  Index work_ = 0;
  int renewals_ = 0;

  std::optional<LinearSolver<double>> translation_solver_;
  RowMatrix<Scalar> pulls_;
};

}  // namespace certipose::internal
