#pragma once

#include <limits>
#include <optional>

#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// In one round, edges enter or leave in at most so many bands of odds. Each costs a solve.
inline constexpr int kMostBands = 6;

/// The least-squares map of a hypothesis's kept edges, with its uncertainty.
template <int D>
class FittedMap {
 public:
  /// Moves the hypothesis's poses to the optimum, unless a step would take more than `most_work`.
  /// A large map is not fitted either if the run is stopped.
  FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run,
            double most_work = std::numeric_limits<double>::infinity());

  [[nodiscard]] bool is_fitted() const { return samples_.has_value(); }
  [[nodiscard]] double work() const { return fit_.work(); }

  [[nodiscard]] const std::vector<int>& roots() const { return frames_.roots; }
  /// The same where directions too link poses, through the world.
  [[nodiscard]] const std::vector<int>& linked_roots() const { return fit_.roots(); }
  [[nodiscard]] const MapSamples<D>& samples() const { return *samples_; }

  /// Sets the hypothesis's assessment. `sharper` says that the map has only gained since the last.
  void assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, ThreadPool& pool,
              bool sharper = false) const;

  /// Leaves those `others` whose errors would change by under a tenth, were the decisions on
  /// `edges` reversed. They need not wait for the next map.
  void keep_unmoved(const EdgeModel<D>& model, const std::vector<int>& edges, const Poses<D>& poses,
                    std::vector<int>& others) const;

  /// Whether reversing those decisions would move the map by under a thousandth of its radius.
  [[nodiscard]] bool is_slight(const EdgeModel<D>& model, const std::vector<int>& edges,
                               const Poses<D>& poses) const;

  /// About the same for each decision alone, in the time of a few.
  [[nodiscard]] EdgeFlags each_is_slight(const EdgeModel<D>& model, const std::vector<int>& edges,
                                         const Poses<D>& poses) const;

 private:
  /// -1 if the map does not hold it.
  [[nodiscard]] Index term_of(int edge) const;

  /// An edge that the map does not hold has the error that it has at `poses`.
  [[nodiscard]] typename GaussNewton<D>::Term linearised(const EdgeModel<D>& model, int edge,
                                                         const Poses<D>& poses) const;

  /// The wrench on an edge's far end that reversing its decision brings.
  [[nodiscard]] Twist<D> pull(const EdgeModel<D>& model, int edge, const Poses<D>& poses) const;

  /// The twists of all poses, to first order, were the decision on each of these edges reversed
  /// alone.
  [[nodiscard]] Eigen::VectorXd response(const EdgeModel<D>& model, const std::vector<int>& edges,
                                         const Poses<D>& poses) const;

  GaussNewton<D> fit_;
  Frames frames_;  // found early, while a worker orders the pattern
  std::optional<MapSamples<D>> samples_;
};

}  // namespace certipose::internal
