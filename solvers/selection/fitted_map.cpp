#include "solvers/selection/fitted_map.h"

#include <utility>

#include "solvers/least_squares/chordal_start.h"
#include "solvers/problem/connectivity.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 12;

// A kept edge this many radians off may lead Gauss-Newton to a twisted minimum.
constexpr double kFarTurn = 0.3;

// A step whose linear model was right to this share of the cost needs no other.
constexpr double kLinearShare = 0.05;

}  // namespace

template <int D>
FittedMap<D>::FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run)
    : fit_(model.noise, hypothesis.kept, run), cut_labels_(cut_labels(fit_.pattern())) {
  bool restarted = is_far(model.graph(), hypothesis.poses);
  if (restarted) restart(model, hypothesis, run.pool());
  for (int step = 0; step < kMostSteps; ++step) {
    const auto progress = fit_.step(hypothesis.poses);
    const bool linear = !progress.swung && progress.shortfall <= 1 + kLinearShare * progress.cost;
    if (linear || run.should_stop()) break;
    if (progress.shortfall > progress.gain / 2 && !std::exchange(restarted, true))
      restart(model, hypothesis, run.pool());
  }
  samples_.emplace(fit_, run.pool());
}

template <int D>
bool FittedMap<D>::is_far(const WeightedGraph<D>& graph, const Poses<D>& poses) const {
  for (Index k = 0; k < fit_.pattern().edges(); ++k) {
    const Measurement<D>& edge = graph.edges[fit_.graph_edge(k)];
    const Matrix<D, D> chord =
        poses[edge.from].rotation * edge.pose.rotation - poses[edge.to].rotation;
    if (edge.measures_rotation() && chord.squaredNorm() > 2 * kFarTurn * kFarTurn) return true;
  }
  return false;
}

template <int D>
void FittedMap<D>::restart(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                           ThreadPool& pool) const {
  Poses<D> linear =
      chordal_start(model.noise.factors.applied_to(subgraph(model.graph(), hypothesis.kept)),
                    fit_.pattern(), pool);
  place_fixed_poses(model.graph(), linear);
  if (fit_.cost(linear) < fit_.cost(hypothesis.poses)) hypothesis.poses = std::move(linear);
}

template <int D>
void FittedMap<D>::assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                          ThreadPool& pool) const {
  hypothesis.assessment = internal::assess(model.noise, model.likelihoods, model.survey, fit_,
                                           cut_labels_, *samples_, hypothesis.poses, pool);
}

template class FittedMap<2>;
template class FittedMap<3>;

}  // namespace certipose::internal
