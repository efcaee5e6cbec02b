#include "solvers/least_squares/refinement.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 50;

// The step after one that gains this share of the cost would gain about its square.
constexpr double kLastGain = 1e-4;

}  // namespace

template <int D>
void converge(GaussNewton<D>& fit, RunControl& run, Poses<D>& poses,
              const std::function<void()>& reweigh) {
  for (int step = 0; step < kMostSteps && !run.should_stop(); ++step) {
    if (reweigh) reweigh();
    const auto progress = fit.step(poses);
    if (progress.gain <= kLastGain * progress.cost) break;
  }
}

template <int D>
void refine(const InformedGraph<D>& graph, const EdgeFlags& kept, RunControl& run,
            Poses<D>& poses) {
  run.report("refining", "full information");
  const NoiseModel<D> noise(graph);
  GaussNewton<D> fit(noise, kept, run);
  converge(fit, run, poses);
}

template void converge(GaussNewton<2>&, RunControl&, Poses<2>&, const std::function<void()>&);
template void converge(GaussNewton<3>&, RunControl&, Poses<3>&, const std::function<void()>&);
template void refine(const InformedGraph<2>&, const EdgeFlags&, RunControl&, Poses<2>&);
template void refine(const InformedGraph<3>&, const EdgeFlags&, RunControl&, Poses<3>&);

}  // namespace certipose::internal
