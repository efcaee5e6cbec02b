#pragma once

#include <memory>
#include <vector>

#include "solvers/least_squares/noise_model.h"
#include "solvers/problem/run_control.h"
#include "src/sparse/growing_cholesky.h"

namespace certipose::internal {

/// Least squares over kept edges that takes new poses and edges without a new factorisation.
///
/// All Jacobians are taken at one map, that of the start extended by dead reckoning. Taken at
/// several, they would disagree on what a rigid motion is, and resist it.
template <int D>
class GrowingMap {
 public:
  static constexpr int kDof = kPoseDof<D>;

  /// Null if the factor would be too large or too dense to update, or does not exist.
  static std::unique_ptr<GrowingMap> start(const NoiseModel<D>& noise, const EdgeFlags& kept,
                                           const Poses<D>& poses, RunControl& run);

  /// Gives the new number of each edge, for a graph whose poses keep theirs.
  /// False, with the map spoilt, if one of its edges has the number -1.
  bool renumber_edges(const std::vector<int>& numbers);

  /// Makes room for a graph of so many poses. False if there is none, or if so many new edges would
  /// take longer here than in a new factorisation.
  [[nodiscard]] bool makes_room(int poses, std::size_t new_edges);

  /// A name for the pose's component, or -1 if it is new and not yet attached.
  [[nodiscard]] int component(int pose) const { return components_[pose]; }

  /// Places the one end of an edge that is not yet attached, and adds the edge.
  void attach(const NoiseModel<D>& noise, int e, Poses<D>& poses);

  /// Adds an edge within one component. Returns its number among the terms.
  Index add(const NoiseModel<D>& noise, int e, const Poses<D>& poses);

  /// Moves the poses to the optimum. False if they lie too far from where the Jacobians were taken.
  [[nodiscard]] bool settle(const NoiseModel<D>& noise, Poses<D>& poses, ThreadPool& pool);

  /// Of the error of x_from^-1 x_to.
  [[nodiscard]] TwistMap<D> covariance(int from, int to);

  /// A term's whitened residual when the map last settled, and the covariance of that.
  [[nodiscard]] Twist<D> residual(Index term) const { return residuals_[term]; }
  [[nodiscard]] TwistMap<D> redundancy(Index term);

 private:
  using Factor = GrowingCholesky<kDof>;
  using Row = typename Factor::Row;

  GrowingMap(Poses<D> poses, std::vector<int> components)
      : linearised_(std::move(poses)), components_(std::move(components)) {}

  [[nodiscard]] bool is_constant(int pose) const {
    return pose < static_cast<int>(constant_.size()) && constant_[pose] != 0;
  }
  [[nodiscard]] Row row_of(const Ends& ends, const TwistMap<D>& jacobian) const;
  void record(const NoiseModel<D>& noise, int e, const Poses<D>& poses);

  Poses<D> linearised_;
  std::vector<int> components_;
  std::vector<char> constant_;
  std::vector<int> edges_;  // of each term
  std::vector<Row> rows_;
  std::vector<Twist<D>> residuals_;
  std::unique_ptr<Factor> factor_;
  double most_new_edges_ = 0;
};

}  // namespace certipose::internal
