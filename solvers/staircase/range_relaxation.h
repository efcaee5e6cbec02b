#pragma once

#include "solvers/staircase/squared_relaxation.h"

namespace certipose::internal {

/// Least squares with ranges, relaxed as in CORA (Papalia, Fishberg, O'Neill, How, Rosen and
/// Leonard, Certifiably Correct Range-Aided SLAM).
///
/// A range r costs w |b - r u|^2, where its baseline b is a row as wide as the factor and u is a
/// point on the sphere. The best u lies along b, so the factor holds none. Only the dual point has
/// a node for each sphere, after those of the poses.
template <int D>
class RangeRelaxation final : public SquaredRelaxation<D> {
 public:
  using Scalar = typename Lift<D>::Scalar;

  RangeRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern, RunControl& run);

  double value(const Point& y) override;
  double linearise(const Point& y, Point& gradient) override;
  void apply_hessian(const Point& y, const Point& tangent, Point& out) override;
  void update_preconditioner(const Point& y) override;
  void precondition(const Point& y, const Point& tangent, Point& out) override;
  void retract(const Point& y, const Point& tangent, Point& out) override;

  const DualPoint<Scalar>& dual(const Point& y) override;
  [[nodiscard]] RowMatrix<Scalar> further_rows(const Point& y) const override;
  Poses<D> round(const Point& y) override;
  [[nodiscard]] bool is_seldom_tight() const override { return true; }

 private:
  using Base = SquaredRelaxation<D>;
  using Base::dual_;
  using Base::graph_;
  using Base::manifold_;
  using Base::pattern_;
  using Base::run_;

  static constexpr int kRows = Lift<D>::kRows;
  static constexpr int kSize = kRows + 1;
  using Arm = Small<Scalar, kSize, 1>;

  /// With Z the rows of a pose, the baseline is at_to^H Z_to - at_from^H Z_from.
  struct Baseline {
    Index edge;
    Ends ends;
    Arm at_from;
    Arm at_to;
    double information;
    double distance;
    double length = 0;  ///< at the last linearisation, and never zero

    /// The derivative of the cost in the squared length.
    [[nodiscard]] double tension() const { return information * (1 - distance / length); }

    /// Writes the baseline, and returns its length.
    double read(const Scalar* y, Index width, Scalar* row) const;
    /// Adds the gradient of Re <row, baseline> to the rows of the two ends.
    void pull(const Scalar* row, Index width, Scalar* from, Scalar* to) const;
    /// Adds weight |baseline|^2 to a matrix whose first edges are the graph's.
    void add_form(double weight, BlockMatrix<Scalar>& matrix) const;
  };

  void add_twist_terms(const Point& y, BlockMatrix<double>& matrix) const override;
  void factorise_tilts(const Point& y);
  void align_points(Point& y) const;

  std::vector<Baseline> baselines_;
  RowMatrix<Scalar> bearings_;  // the points on the spheres, at the last linearisation
  std::vector<Ends> guides_;  // to each node whose rotation is idle, from a neighbour's that is not
  bool has_rotations_ = false;

  // Motions within the span of a pose's rotation rows are twists, under the Gauss-Newton matrix.
  // Those out of it are tilts, under S with a share of the multipliers' magnitudes added.
  std::optional<BlockPattern> diagonal_pattern_;
  std::optional<SparseCholesky<Scalar>> tilt_solver_;
  double tilt_share_ = 1;
  Point identities_;
  Point in_span_;
  Point solved_in_span_;

  std::optional<BlockPattern> sphere_pattern_;
  std::optional<DualPoint<Scalar>> sphere_dual_;
};

}  // namespace certipose::internal
