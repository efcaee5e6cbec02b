#include "solvers/refinement.h"

#include "solvers/gauss_newton.h"
#include "solvers/selection/thresholds.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 50;

// The step after one that gains this share of the cost would gain about its square.
constexpr double kLastGain = 1e-4;

// True edges shade into false ones if this share of the kept edges are close calls.
constexpr double kDoubtfulShare = 0.02;
constexpr int kLeastDoubtfulEdges = 10;

template <int D>
bool true_shades_into_false(const Selection<D>& selection) {
  int kept = 0;
  int doubtful = 0;
  int narrowly_rejected = 0;
  for (std::size_t e = 0; e < selection.kept.size(); ++e) {
    kept += selection.kept[e];
    if (std::abs(selection.log_odds[e]) < kCloseLogOdds)
      ++(selection.kept[e] != 0 ? doubtful : narrowly_rejected);
  }
  return narrowly_rejected >= kLeastDoubtfulEdges && doubtful > kDoubtfulShare * kept;
}

template <int D>
std::vector<double> tail_weights(const GaussNewton<D>& fit, const NoiseModel<D>& noise,
                                 const StudentT& shape, const Poses<D>& poses) {
  std::vector<double> weights(fit.pattern().edges());
  for (Index k = 0; k < fit.pattern().edges(); ++k) {
    const Index e = fit.graph_edge(k);
    weights[k] = shape.weight(noise.residual(e, poses).squaredNorm(),
                              measured_dimensions(noise.graph().edges[e]));
  }
  return weights;
}

}  // namespace

template <int D>
void refine(const InformedGraph<D>& graph, const Selection<D>& selection,
            const NoiseFactors& corrections, RunControl& run, Poses<D>& poses) {
  run.report("refining", "full information");
  const bool robust = true_shades_into_false(selection);
  NoiseModel<D> noise(graph);
  noise.factors = robust ? selection.noise : corrections;
  GaussNewton<D> fit(noise, selection.kept, run);
  for (int step = 0; step < kMostSteps && !run.should_stop(); ++step) {
    if (robust)
      fit.set_weights(tail_weights(fit, noise, selection.likelihoods.tails.shape(), poses));
    const auto progress = fit.step(poses);
    if (progress.gain <= kLastGain * progress.cost) break;
  }
}

template void refine(const InformedGraph<2>&, const Selection<2>&, const NoiseFactors&, RunControl&,
                     Poses<2>&);
template void refine(const InformedGraph<3>&, const Selection<3>&, const NoiseFactors&, RunControl&,
                     Poses<3>&);

}  // namespace certipose::internal
