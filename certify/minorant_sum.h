#pragma once

#include <optional>
#include <vector>

#include "certify/cholesky_proof.h"
#include "certify/minorant.h"
#include "src/geometry/lift.h"
#include "src/sparse/edge_loop.h"
#include "src/sparse/inverse_forms.h"

namespace certipose::internal {

/// A multiplier, in 3D, for the fact that rotations are no reflections.
///
/// The rows of two rotations differ by a Delta with Delta Delta^T = c (I - a a^T), for a unit axis
/// a and c >= 0. So for any unit n, <Delta, (2 n n^T - I) Delta> <= 0, and S may gain that form.
/// With n the normal of a flat map, it rules out the mirror image, which positions alone fit as
/// well.
struct Handedness {
  double weight = 0;  ///< over all poses; not negative
  Vector<3> normal = Vector<3>::UnitZ();
};

/// The columns of Delta that a sum covers. With the world held at the identity, there may be two
/// sums, which have the same value and multipliers, and whose losses add. Horizontal minorants
/// stiffen only the first. Vertical ones give half of their weight to the second, as R's last row.
enum class Columns { kAll, kHorizontal, kVertical };

/// Bounds a sum of minorants from below, over all poses.
///
/// Let Z hold the rows [R t]^H of any poses, and Delta = Z - Z0 their difference from the poses at
/// which the minorants touch. With multipliers Lambda for the rows' orthonormality, the sum is
///
///     value + 2 <g, Delta> + <Delta, S Delta>,    S = Q - Lambda.
///
/// Delta is zero at constants, and can be made so at one pose of each other component. If the rest
/// of S is positive definite, no poses cost less than value - <g, S^-1 g>. Since g and S are formed
/// from relative poses, large coordinates and small costs take no digits from the bound.
template <int D>
class MinorantSum {
 public:
  using Scalar = typename Lift<D>::Scalar;
  static constexpr int kRows = Lift<D>::kRows;
  static constexpr int kSize = kRows + 1;

  /// One minorant for each edge of the pattern. `constant` has a flag for each pose, or is empty.
  /// The pattern, the poses and the pool must outlive this.
  MinorantSum(const BlockPattern& pattern, const LargeVector<Pose<D>>& poses,
              const LargeVector<Minorant<D>>& minorants, const std::vector<char>& constant,
              Columns columns, ThreadPool& pool);

  /// The sum where the minorants touch, rounded down.
  [[nodiscard]] double value() const { return value_; }

  /// The most by which the sum can fall below that, rounded up, with the multipliers lowered by
  /// `slack` in all. More slack makes S likelier to be definite, and adds about as much to the loss
  /// at most. Unset means unproven.
  [[nodiscard]] std::optional<double> loss(double slack, const Handedness& handedness,
                                           const StopRequest& stop);

  /// Why a pose's Delta may be taken as zero.
  struct Gauge {
    static constexpr int kConstant = -1;

    int frame = 0;      ///< the pose that holds its component, or kConstant
    int origin = 0;     ///< the same for the part whose translations are tied to its own
    bool idle = false;  ///< nothing bears on its rotation, so that is held too
  };

  [[nodiscard]] const Gauge& gauge(Index node) const { return gauges_[node]; }
  [[nodiscard]] Columns columns() const { return columns_; }

  /// After a loss was proven with the matrix A: for each B, a matrix G with
  /// |<Delta, B y>|^2 <= <Delta, A Delta> <y, G y> in spite of rounding. It is about B^H A^-1 B,
  /// and holds NaN if stopped.
  template <int Width>
  [[nodiscard]] std::vector<Small<Scalar, Width>> compliances(
      std::vector<SparseColumns<Scalar, kSize, Width>> loads, const StopRequest& stop) const;

 private:
  using Rows =
      Eigen::Matrix<Scalar, Eigen::Dynamic, kRows, kRows == 1 ? Eigen::ColMajor : Eigen::RowMajor>;

  [[nodiscard]] bool covers(const Minorant<D>& minorant) const {
    return columns_ != Columns::kVertical || minorant.measured != Measured::kHorizontal;
  }
  [[nodiscard]] bool is_held(Index node, int row) const {
    const Gauge& own = gauges_[node];
    return constant_[node] != 0 ||
           (row < kRows ? own.frame == node || own.idle : own.origin == node);
  }
  void hold_gauges(const LargeVector<Minorant<D>>& minorants);
  void add_edge(Index e, OwnEnds own, const Minorant<D>& minorant, double length);
  void subtract_multipliers(Index node);
  void cut_held_rows(Index node);
  void add_handedness(const Handedness& handedness, DualPoint<Scalar>& dual) const;
  [[nodiscard]] double least_loss(const DualPoint<Scalar>& dual, double shift) const;

  const BlockPattern& pattern_;
  const LargeVector<Pose<D>>& poses_;
  Columns columns_;
  ThreadPool& pool_;
  std::vector<char> constant_;
  std::vector<Gauge> gauges_;
  double value_ = 0;
  DualPoint<Scalar> dual_;          // holds S, with no handedness
  Eigen::VectorXd rounding_;        // the exact S is within diag(rounding) of it
  Rows gradient_;                   // g
  Eigen::VectorXd gradient_error_;  // of each row
  std::optional<CholeskyProof<Scalar>> proof_;
  Eigen::VectorXd spare_;  // by which the last matrix that was proven lies above L L^H
};

}  // namespace certipose::internal
