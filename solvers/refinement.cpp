#include "solvers/refinement.h"

#include "solvers/gauss_newton.h"
#include "solvers/tune.h"

namespace certipose::internal {

template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, const NoiseFactors& factors,
            RunControl& run, Poses<D>& poses) {
  run.report("refining", "full information");
  NoiseModel<D> noise(graph);
  if (TUNE(RESCALE, 0)) noise.factors = factors;
  GaussNewton<D> fit(noise, kept, run);
  for (int step = 0; step < 50 && !run.should_stop(); ++step) {
    const auto progress = fit.step(poses);
    DBG(3, "    refine cost %.9g gain %.4g shortfall %.4g\n", progress.cost, progress.gain, progress.shortfall);
    if (progress.gain <= 1e-4 * progress.cost) break;
  }
  if (TUNE(RNU, 0) > 0) {
    const double nu = TUNE(RNU, 0);
    for (int it = 0; it < TUNE(RIT, 10); ++it) {
      std::vector<double> d;
      for (Index k = 0; k < fit.pattern().edges(); ++k) {
        const auto& edge = graph.edges[fit.graph_edge(k)];
        d.push_back((noise.whitener(fit.graph_edge(k)) * edge_error(edge, poses[edge.from].between(poses[edge.to]))).squaredNorm());
      }
      for (double& x : d) x = std::pow(1 + x / nu, -TUNE(RPOW, 1));
      fit.set_weights(d);
      fit.step(poses);
    }
  }
}

template void refine(const InformedGraph<2>&, const EdgeFlags&, const NoiseFactors&, RunControl&, Poses<2>&);
template void refine(const InformedGraph<3>&, const EdgeFlags&, const NoiseFactors&, RunControl&, Poses<3>&);

}  // namespace certipose::internal
