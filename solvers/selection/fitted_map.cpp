#include "solvers/selection/fitted_map.h"

#include "solvers/chordal_start.h"
#include "solvers/tune.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 12;

// A kept edge this many radians off may lead Gauss-Newton to a twisted minimum.
#define kFarTurn TUNE(FAR, 0.5)

// A step whose linear model was right to this share of the cost needs no other.
#define kLinearShare TUNE(LIN, 0.05)

}  // namespace

template <int D>
FittedMap<D>::FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run)
    : fit_(model.noise, hypothesis.kept, run) {
  restart_if_far(model, hypothesis, run.pool());
  for (int step = 0; step < kMostSteps; ++step) {
    const auto progress = fit_.step(hypothesis.poses);
    DBG(3, "    gn cost %.6g gain %.4g shortfall %.4g\n", progress.cost, progress.gain, progress.shortfall);
    if (progress.shortfall <= 1 + kLinearShare * progress.cost || run.should_stop()) break;
  }
  samples_.emplace(fit_, run.pool());
}

template <int D>
void FittedMap<D>::restart_if_far(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                                  ThreadPool& pool) const {
  const Poses<D>& poses = hypothesis.poses;
  bool far = false;
  for (Index k = 0; k < fit_.pattern().edges() && !far; ++k) {
    const Measurement<D>& edge = model.graph().edges[fit_.graph_edge(k)];
    const Matrix<D, D> chord = poses[edge.from].rotation * edge.pose.rotation - poses[edge.to].rotation;
    far = edge.rotation_weight > 0 && chord.squaredNorm() > 2 * kFarTurn * kFarTurn;
  }
  if (!far) return;
  Poses<D> linear = chordal_start(
      model.noise.factors.applied_to(subgraph(model.graph(), hypothesis.kept)), fit_.pattern(), pool);
  DBG(3, "    restart %g vs %g\n", fit_.cost(linear), fit_.cost(poses));
  if (fit_.cost(linear) < fit_.cost(poses)) hypothesis.poses = std::move(linear);
}

template <int D>
void FittedMap<D>::assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                          ThreadPool& pool) const {
  hypothesis.assessment = internal::assess(model.noise, model.likelihoods, model.survey, fit_,
                                           *samples_, hypothesis.poses, pool);
}

template class FittedMap<2>;
template class FittedMap<3>;

}  // namespace certipose::internal
