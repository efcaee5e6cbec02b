#include "solvers/refinement.h"

#include "solvers/gauss_newton.h"
#include "solvers/tune.h"

namespace certipose::internal {

template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, const NoiseFactors& factors, double nu,
            RunControl& run, Poses<D>& poses) {
  run.report("refining", "full information");
  NoiseModel<D> noise(graph);
  NoiseModel<D> fitted(graph);
  fitted.factors = factors;
  {
    const NoiseFactors::Table l = factors.log();
    auto excess = [](double x, double f) { return std::copysign(std::max(0.0, std::abs(x) - std::log(f)), x); };
    const double part = excess((l(0,0) + l(1,0) - l(0,1) - l(1,1)) / 2, TUNE(FP, 1e9));
    for (int c = 0; c < 2; ++c) {
      const double source = excess(l(0,c) - l(1,c), TUNE(FS, 1e9));
      noise.factors(0,c) = std::exp((c ? 0 : part) + source / 2);
      noise.factors(1,c) = std::exp((c ? 0 : part) - source / 2);
    }
  }
  GaussNewton<D> fit(noise, kept, run);
  for (int step = 0; step < 50 && !run.should_stop(); ++step) {
    const auto progress = fit.step(poses);
    DBG(3, "    refine cost %.9g gain %.4g shortfall %.4g\n", progress.cost, progress.gain, progress.shortfall);
    if (progress.gain <= 1e-4 * progress.cost) break;
  }
  if (TUNE(RNU, 0) > 0) {
    for (int it = 0; it < TUNE(RIT, 10); ++it) {
      std::vector<double> d;
      for (Index k = 0; k < fit.pattern().edges(); ++k) {
        const auto& edge = graph.edges[fit.graph_edge(k)];
        d.push_back((fitted.whitener(fit.graph_edge(k)) * edge_error(edge, poses[edge.from].between(poses[edge.to]))).squaredNorm());
      }
      for (double& x : d) x = std::pow(1 + x / nu, -TUNE(RPOW, 1));
      fit.set_weights(d);
      fit.step(poses);
    }
  }
}

template void refine(const InformedGraph<2>&, const EdgeFlags&, const NoiseFactors&, double, RunControl&, Poses<2>&);
template void refine(const InformedGraph<3>&, const EdgeFlags&, const NoiseFactors&, double, RunControl&, Poses<3>&);

}  // namespace certipose::internal
