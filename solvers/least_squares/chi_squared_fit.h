#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "certify/chi_squared_term.h"
#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

/// A graph under g2o's cost, or under GTSAM's.
template <int D>
struct ChiSquaredGraph : WeightedGraph<D> {
  LargeVector<ChiSquaredTerm<D>> terms = {};  ///< one for each edge; a hold's has no information
};

template <int D>
double cost_of(const ChiSquaredTerm<D>& term, const Pose<D>& relative) {
  const Twist<D> error = PoseError<D>(term, relative).error;
  return std::max(error.dot(term.information * error), 0.0);
}

template <int D>
double chi_squared(const ChiSquaredGraph<D>& graph, const Poses<D>& poses, ThreadPool& pool);

/// Gauss-Newton under g2o's cost, in twists of the poses' own frames. Fixed poses are constants.
/// A factorisation serves for as many steps as it makes converge quickly. Where large residuals add
/// curvature that the normal equations lack, the last few steps supply it, as in L-BFGS.
template <int D>
class ChiSquaredFit {
 public:
  /// The graph, its pattern and the run must outlive this.
  ChiSquaredFit(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern, RunControl& run);

  [[nodiscard]] double cost(const Poses<D>& poses) const {
    return chi_squared(graph_, poses, run_.pool());
  }

  /// Descends until a step promises less than this share of the cost, which it returns. Where the
  /// last digits come slowly, it gives them up.
  double minimise(double share, Poses<D>& poses, int most_steps = 100);

  /// Whether it has given up after ample work, so that another descent would only crawl on.
  [[nodiscard]] bool has_crawled() const { return has_crawled_; }

 private:
  static constexpr int kDof = kPoseDof<D>;

  // Each works on the first Size coordinates of the twists.
  template <int Size>
  void factorise(const Poses<D>& poses, LinearSolver<double>& solver) const;
  template <int Size>
  [[nodiscard]] Eigen::VectorXd descent(const Poses<D>& poses) const;  // minus half the gradient

  double find_step(const Eigen::VectorXd& downhill);

  double refit_translations(Poses<D>& poses);
  double advance(double before, double promised, bool afresh, Poses<D>& poses);
  bool adapt_damping(int halvings);

  [[nodiscard]] bool is_constant(Index pose) const {
    return !constant_.empty() && constant_[pose] != 0;
  }

  const ChiSquaredGraph<D>& graph_;
  const BlockPattern& pattern_;
  RunControl& run_;
  std::vector<char> constant_;
  std::vector<int> roots_;
  std::vector<Vector<2>> damping_;  // of each edge's translation and rotation
  LinearSolver<double> solver_;
  bool is_factorised_ = false;
  bool has_crawled_ = false;
  double work_ = 0;  // of the factorisations so far

  double across_ = 0;  // the share of a range's information that damps steps across its baseline
  std::optional<LinearSolver<double>> translation_solver_;
  Eigen::VectorXd step_;

  /// A step that was taken, and by how much it lowered the descent.
  struct Secant {
    Eigen::VectorXd step;
    Eigen::VectorXd change;
    double curvature = 0;  ///< their product
  };
  std::deque<Secant> secants_;  // the latest first
};

}  // namespace certipose::internal
