#include "solvers/selection/search/fitted_map.h"

#include <utility>

#include "solvers/least_squares/chordal_start.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 12;

// A kept edge this many radians off may lead Gauss-Newton to a twisted minimum.
constexpr double kFarTurn = 0.3;

// A step whose linear model was right to this share of the cost needs no other.
constexpr double kLinearShare = 0.05;

template <int D>
bool is_far(const WeightedGraph<D>& graph, const GaussNewton<D>& fit, const Poses<D>& poses) {
  for (Index k = 0; k < fit.pattern().edges(); ++k) {
    const Measurement<D>& edge = graph.edges[fit.graph_edge(k)];
    const Matrix<D, D> chord =
        poses[edge.from].rotation * edge.pose.rotation - poses[edge.to].rotation;
    if (edge.measures_rotation() && chord.squaredNorm() > 2 * kFarTurn * kFarTurn) return true;
  }
  return false;
}

// Takes the poses of linear least squares, which has no local minima, if they fit better.
template <int D>
void restart(const EdgeModel<D>& model, const GaussNewton<D>& fit, Poses<D>& poses,
             ThreadPool& pool) {
  WeightedGraph<D> kept{model.graph().poses, {}};
  for (Index k = 0; k < fit.pattern().edges(); ++k)
    kept.edges.push_back(model.whitening.weighted_edge(fit.graph_edge(k)));
  Poses<D> linear = chordal_start(kept, fit.pattern(), pool);
  place_fixed_poses(model.graph(), linear);
  if (fit.cost(linear) < fit.cost(poses)) poses = std::move(linear);
}

template <int D>
void converge(const EdgeModel<D>& model, GaussNewton<D>& fit, Poses<D>& poses, RunControl& run) {
  bool restarted = is_far(model.graph(), fit, poses);
  if (restarted) restart(model, fit, poses, run.pool());
  for (int step = 0; step < kMostSteps; ++step) {
    const auto progress = fit.step(poses);
    const bool linear = !progress.swung && progress.shortfall <= 1 + kLinearShare * progress.cost;
    if (linear || run.should_stop()) break;
    if (progress.shortfall > progress.gain / 2 && !std::exchange(restarted, true))
      restart(model, fit, poses, run.pool());
  }
}

}  // namespace

template <int D>
void fit_poses(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run) {
  GaussNewton<D> fit(model.whitening, hypothesis.kept, run);
  converge(model, fit, hypothesis.poses, run);
}

template <int D>
FittedMap<D>::FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run)
    : fit_(model.whitening, hypothesis.kept, run),
      frames_(model.graph(), fit_.graph_edges(), fit_.pattern()) {
  converge(model, fit_, hypothesis.poses, run);
  samples_.emplace(fit_, run.pool());
}

template <int D>
void FittedMap<D>::assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                          ThreadPool& pool) const {
  hypothesis.assessment = internal::assess(model.whitening, model.likelihoods(), model.survey, fit_,
                                           frames_, *samples_, hypothesis.poses, pool);
}

template void fit_poses(const EdgeModel<2>&, Hypothesis<2>&, RunControl&);
template void fit_poses(const EdgeModel<3>&, Hypothesis<3>&, RunControl&);
template class FittedMap<2>;
template class FittedMap<3>;

}  // namespace certipose::internal
