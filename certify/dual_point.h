#pragma once

#include <limits>

#include "src/sparse/block_matrix.h"

namespace certipose::internal {

inline constexpr double kUnitRoundoff = std::numeric_limits<double>::epsilon() / 2;

/// What every row and every bound gives up for underflow, which relative errors do not cover. An
/// operation loses under 3e-308, even if flushed to zero, and no factor that follows exceeds 1e140.
inline constexpr double kUnderflow = 1e-150;

/// Multipliers of a relaxation, as the inequality that they give for every feasible X:
///
///     cost(X) >= value + <S, X>.
///
/// The first `constrained_rows` rows of each block of X have a unit diagonal. With P the projector
/// on those rows, S + shift P >= 0 therefore proves  cost(X) >= value - shift tr(P).
template <typename Scalar>
struct DualPoint {
  BlockMatrix<Scalar> matrix;  ///< S, as computed
  int constrained_rows = 0;
  double value = 0;  ///< already lowered by its own rounding error

  /// The exact S is at least `matrix` - diag(rounding).
  Eigen::VectorXd rounding;

  [[nodiscard]] double trace() const {
    return static_cast<double>(matrix.pattern().nodes() * constrained_rows);
  }

  [[nodiscard]] bool is_constrained(Index row) const {
    return row % matrix.block_size() < constrained_rows;
  }

  /// What a proof at this shift shows, rounded down.
  [[nodiscard]] double bound(double shift) const {
    const double loss = shift * trace();
    return value - loss - 4 * kUnitRoundoff * (std::abs(value) + loss) - kUnderflow;
  }
};

/// The last guard: no bound is reported above a cost that was found. One that exceeds it by more
/// than the cost's rounding shows a fault, and counts for nothing.
inline double credible_bound(double bound, double cost, double rounding) {
  if (bound <= cost) return bound;
  return bound <= cost + rounding ? cost : 0;
}

/// The relative error of a sum of `terms` numbers that each took a few operations, times the four
/// entries that a row of a block may have.
inline double summation_error(Index terms) {
  return 4 * kUnitRoundoff * static_cast<double>(terms + 16);
}

}  // namespace certipose::internal
