#pragma once

#include <optional>
#include <vector>

#include "certify/cholesky_proof.h"
#include "certify/dual_point.h"

namespace certipose::internal {

/// A vector v with a unit constrained part, and its curvature v^H S v. The curvature is an upper
/// bound on the least eigenvalue, so it proves nothing.
template <typename Scalar>
struct Descent {
  Eigen::Matrix<Scalar, Eigen::Dynamic, 1> vector;
  double curvature = 0;
};

template <typename Scalar>
struct DualVerdict {
  std::optional<double> proven_shift;       ///< S + shift P >= 0 is proven
  std::vector<Descent<Scalar>> directions;  ///< of negative curvature, the steepest first
  std::optional<double> least_curvature;    ///< if an eigenvalue search was made
};

struct DualQuery {
  double shift = 0;        ///< the shift whose proof would end the search
  int directions = 1;      ///< how many to look for if that proof fails; 0 tries nothing else
  bool any_bound = false;  ///< whether to prove a weaker bound then, where that takes extra work
  int depth = 6;           ///< Lanczos steps for each direction
  StopRequest stop = {};   ///< once it holds, no further proof is tried
  double fall = 1;  ///< the factor by which the curvature may have shrunk since the last check
};

/// Checks dual points that share a pattern: Spectra finds the least eigenvalues, and a Cholesky
/// factorisation proves the bound. The pattern and the pool must outlive this.
template <typename Scalar>
class DualCheck {
 public:
  explicit DualCheck(ThreadPool& pool) : pool_(pool) {}

  [[nodiscard]] DualVerdict<Scalar> check(const DualPoint<Scalar>& dual, const DualQuery& query);

 private:
  bool prove(const DualPoint<Scalar>& dual, double shift);
  std::optional<double> prove_from(const DualPoint<Scalar>& dual, double shift, double limit);
  DualVerdict<Scalar> check_by_products(const DualPoint<Scalar>& dual, const DualQuery& query);
  DualVerdict<Scalar> check_by_inverse(const DualPoint<Scalar>& dual, const DualQuery& query);

  ThreadPool& pool_;
  std::optional<CholeskyProof<Scalar>> proof_;
  StopRequest stop_;
  double last_curvature_ = 0;
};

}  // namespace certipose::internal
