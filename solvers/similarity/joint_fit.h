#pragma once

#include <vector>

#include "solvers/problem/run_control.h"
#include "solvers/similarity/similarity_graph.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {

/// Gauss-Newton over poses and scales together.
///
/// Fixed poses and fixed scales stay where they are, and so does whatever is needed of a
/// component's first pose to settle its frame and its unit. The sparse kernels work on blocks of
/// four, so a spatial similarity takes two nodes, with one coordinate to spare.
template <int D>
class JointFit {
 public:
  static constexpr int kDof = kSimilarityDof<D>;
  static constexpr int kSamples = 32;
  using Samples = Matrix<kDof, kSamples>;

  /// The graph and the run must outlive this.
  JointFit(const SimilarityGraph<D>& graph, const ScaledChoice& choice, RunControl& run);

  /// Takes other factors for the same edges.
  void reweigh(const std::vector<ScaledFactors>& factors);

  /// Of the kept edges, less self loops.
  [[nodiscard]] double cost(const Similarities<D>& poses) const;

  /// Descends until a step promises less than this share of the cost. False if it ends otherwise.
  bool minimise(Similarities<D>& poses, double tolerance, int most_steps = 200);

  /// Puts each component in its own frame and unit, or in those that are fixed. No cost changes.
  void standardise(Similarities<D>& poses) const;

  [[nodiscard]] bool joins(int first, int second) const;

  /// Samples of the error of each pose, as twists.
  [[nodiscard]] std::vector<Samples> samples(const Similarities<D>& poses);

  /// The marginal covariances of the twists of these poses.
  [[nodiscard]] std::vector<ScaledTwistMap<D>> covariances(const Similarities<D>& poses,
                                                           const std::vector<int>& wanted);

 private:
  static constexpr int kBlock = 4;
  static constexpr int kNodes = (kDof + kBlock - 1) / kBlock;  // of one pose
  static constexpr int kRows = kNodes * kBlock;

  struct Term {
    int edge = 0;
    ScaledTwistMap<D> whitener;
    // The whitened error, and its derivatives in the twists of the two ends.
    ScaledTwist<D> residual;
    ScaledTwistMap<D> at_from;
    ScaledTwistMap<D> at_to;
  };

  [[nodiscard]] BlockPattern split_pattern() const;
  void find_gauge();
  void linearise(const Similarities<D>& poses);
  void assemble();
  /// Returns the gain that the linear model promises.
  double find_step(const Similarities<D>& poses, double damping, RowMatrix<double>& twists);
  /// Returns the cost there.
  double take_step(const Similarities<D>& poses, const RowMatrix<double>& twists, double length,
                   Similarities<D>& moved) const;
  /// J^T times the columns that `of_term` gives for each term.
  template <int Width, typename Columns>
  [[nodiscard]] RowMatrix<double> pulls(const Columns& of_term) const;

  const SimilarityGraph<D>& graph_;
  RunControl& run_;
  std::vector<Term> terms_;
  std::vector<int> roots_;
  std::vector<ScaledTwist<D>> freedom_;  // 0 for each coordinate that stays, and 1 for the others
  BlockPattern pattern_;
  LinearSolver<double> solver_;
};

}  // namespace certipose::internal
