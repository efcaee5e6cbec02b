#pragma once

#include <array>
#include <deque>
#include <limits>
#include <optional>

#include "solvers/staircase/relaxation.h"
#include "solvers/staircase/smoothed_loss.h"
#include "solvers/staircase/split_preconditioner.h"

namespace certipose::internal {

/// The paper's relaxation of the rotation problem: the sum of a robust loss of X_ij - R_ij.
template <int D>
class RobustRelaxation final : public Relaxation<D> {
 public:
  using Scalar = typename Lift<D>::Scalar;

  RobustRelaxation(const LeveredGraph<D>& graph, const BlockPattern& pattern, Loss loss,
                   RunControl& run);

  double value(const Point& y) override;
  double linearise(const Point& y, Point& gradient) override;
  void apply_hessian(const Point& y, const Point& tangent, Point& out) override;
  void update_preconditioner(const Point& y) override;
  void precondition(const Point& y, const Point& tangent, Point& out) override;

  double cost(const Point& y) override;
  [[nodiscard]] double negligible_cost() const override;
  const DualPoint<Scalar>& dual(const Point& y) override;
  void begin(const Point& y) override;
  void tighten() override;
  Poses<D> round(const Point& y) override;

  struct Leap {
    std::optional<Point> factor;
    DualPoint<Scalar> dual;
  };

  /// Whether the central path fits in memory and within this width, and is cheap beside the work
  /// that has gone into local steps.
  [[nodiscard]] bool leap_is_due(Index most_width) const;

  /// Follows the central path to this relative gap. It gives its factor only if that costs less
  /// than `cost_to_beat`, and the smoothing is then centred on its multipliers.
  [[nodiscard]] std::optional<Leap> leap(double gap, double cost_to_beat);

 private:
  using Block = typename Lift<D>::Block;
  using EdgeLoss = SmoothedLoss<Lift<D>::kEntries>;
  using Relaxation<D>::graph_;
  using Relaxation<D>::pattern_;
  using Relaxation<D>::run_;
  using Relaxation<D>::manifold_;
  using Relaxation<D>::dual_;

  /// The sum over the edges of term(edge, its residual).
  template <typename Term>
  double sum_over_edges(const Point& y, const Term& term);

  /// Sets `changes_`, from each edge's change of X_ij.
  template <typename Change>
  void differentiate_multipliers(Index width, const Change& product_change);

  /// out = scale (S V + changes Y), above the least width. `changes` may be null.
  template <typename Real>
  void gather(const Block* changes, double scale, const Real* y, const Real* v, Index width,
              Real* out);

  /// Times `scale`, and before the projection.
  template <typename Real>
  void apply_wide_hessian(double scale, const Real* y, const Real* v, Index width, Real* out);

  [[nodiscard]] bool single_precision_serves(Index width) const;

  /// Sets the value and the rounding of a dual point whose matrix has these losses' multipliers.
  void evaluate(const std::vector<EdgeLoss>& losses, DualPoint<Scalar>& dual) const;

  /// Counts one pass over the edges with a factor like y.
  void count_pass(const Point& y);

  Loss loss_;
  double zone_;
  std::vector<EdgeLoss> losses_;
  std::deque<Matrix<Lift<D>::kEntries, Lift<D>::kEntries>> axes_;  // of l1 at fixed poses
  std::vector<Block> rotations_;                                   // R_ij
  std::vector<Block> products_;                                    // X_ij
  std::vector<Block> changes_;  // of C_ij, along the tangent of a Hessian product
  Eigen::MatrixXf singles_;     // the factor, the tangent and their product
  std::array<double, 2> radii_{std::numeric_limits<double>::infinity(),
                               0};  // the least and greatest
  SplitPreconditioner<D> preconditioner_;
  double local_operations_ = 0;
};

}  // namespace certipose::internal
