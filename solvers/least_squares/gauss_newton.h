#pragma once

#include <vector>

#include "solvers/least_squares/noise_model.h"
#include "solvers/problem/run_control.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

/// Least squares with full information over some of a graph's edges, in twists of the poses' own
/// frames. The first pose of each component stays where it is, and fixed poses are constants.
template <int D>
class GaussNewton {
 public:
  static constexpr int kDof = kPoseDof<D>;

  /// An edge's whitened residual is  residual + jacobian (twist_to - carry twist_from).
  struct Term {
    Twist<D> residual;
    TwistMap<D> jacobian;
  };

  /// The noise model and the run must outlive this.
  GaussNewton(const NoiseModel<D>& noise, const EdgeFlags& kept, RunControl& run);

  /// The pattern's edges are the kept ones, in order.
  [[nodiscard]] const BlockPattern& pattern() const { return pattern_; }
  [[nodiscard]] const std::vector<int>& graph_edges() const { return edges_; }
  [[nodiscard]] Index graph_edge(Index term) const { return edges_[term]; }
  [[nodiscard]] const std::vector<int>& roots() const { return roots_; }
  [[nodiscard]] bool has_translations() const { return translations_; }

  /// Calls body(N) for the last N coordinates of a twist, on which the terms bear. Spatial
  /// rotations
  /// alone have three.
  template <typename Body>
  void with_coordinates(const Body& body) const {
    translations_ ? body(Fixed<kDof>()) : body(Fixed<3>());
  }

  [[nodiscard]] double cost(const Poses<D>& poses) const;

  /// About how many multiplications a step takes.
  [[nodiscard]] double work() const { return solver_.work(); }

  /// Linearises at these poses and factorises. Returns the cost.
  double linearise(const Poses<D>& poses);

  struct Progress {
    double cost = 0;       ///< after the step
    double gain = 0;       ///< that the linear model promised
    double shortfall = 0;  ///< of the true gain against that
    bool swung = false;    ///< so far that the linearisation no longer describes the map

    [[nodiscard]] bool misled() const { return shortfall > gain / 2; }
  };

  /// Linearises, and moves the poses along the step as far as the cost falls. The terms' residuals
  /// become those at the optimum of the linear model.
  Progress step(Poses<D>& poses);

  // The rest concerns the last linearisation.

  /// Hands over the terms, and frees what only steps need. None may follow.
  [[nodiscard]] LargeVector<Term> finish();

  [[nodiscard]] const Poses<D>& linearised() const { return linearised_; }

  /// Takes a twist of pose `from` to the twist of pose `to` that is the same rigid motion.
  [[nodiscard]] TwistMap<D> carry(Index from, Index to) const {
    return adjoint(linearised_[to].between(linearised_[from]));
  }

  /// Solves the normal equations for a row-major array of wrenches that are in balance on each
  /// component, or else for the twists relative to a weak hold on each root.
  void solve(double* wrenches, Index width) const;

 private:
  [[nodiscard]] Twist<D> twist(Index pose) const { return twists_.segment<kDof>(pose * kDof); }
  [[nodiscard]] Twist<D> relative_twist(const Ends& ends) const {
    return twist(ends.to) - carry(ends.from, ends.to) * twist(ends.from);
  }
  [[nodiscard]] bool is_constant(Index pose) const {
    return !constant_.empty() && constant_[pose] != 0;
  }
  template <typename Body>
  double sum_over_terms(const Body& body) const;  // of body(coordinates, term)
  void hold_constants(Poses<D>& poses) const;
  template <int Size>
  void assemble(Index pose);

  // Each returns the cost that it leads to.
  double solve_linear_model();
  double move_on_arcs(double share, Poses<D>& poses) const;
  double refit_positions(Poses<D>& poses) const;

  const NoiseModel<D>& noise_;
  RunControl& run_;
  std::vector<int> edges_;
  BlockPattern pattern_;
  std::vector<int> roots_;
  std::vector<char> constant_;
  bool translations_;  // without any, the solver has only the blocks of the rotations
  LinearSolver<double> solver_;
  Poses<D> linearised_;
  LargeVector<Term> terms_;
  Eigen::VectorXd descent_;  // minus half the gradient
  Eigen::VectorXd twists_;   // the step
};

}  // namespace certipose::internal
