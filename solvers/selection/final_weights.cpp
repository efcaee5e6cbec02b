#include "solvers/selection/final_weights.h"

#include <algorithm>

#include "solvers/selection/noise_limits.h"

namespace certipose::internal {
namespace {

// Stated deviations are seldom in better proportion than this, and maps are little harmed by it.
constexpr double kTolerableRatio = 10;

// A graph with no false edge keeps its own least-squares answer for longer.
constexpr double kTolerableRatioIfClean = 100;

// A source this much more precise than another is as good as rigid. Making it more so would only
// cost the proof its digits.
constexpr double kRigidRatio = 50;

double correction(double ratio, bool clean) {
  return std::max(ratio, 1 / ratio) > (clean ? kTolerableRatioIfClean : kTolerableRatio) ? ratio
                                                                                         : 1;
}

template <int D>
NoiseFactors gross_corrections(const InformedGraph<D>& graph, const Selection<D>& selection) {
  const NoiseFactors& estimated = selection.noise;
  const NoiseFactors::Table stated = NoiseLimits(graph, 1).stated();
  const bool clean =
      std::find(selection.kept.begin(), selection.kept.end(), 0) == selection.kept.end();
  const Index odometry = NoiseFactors::row_of(Source::kOdometry);
  const Index base = stated(odometry, 1) > 0 ? odometry : NoiseFactors::row_of(Source::kClosure);

  NoiseFactors corrections;
  for (int part = 0; part < 2; ++part) {
    for (Index source = base + 1; source < kSources; ++source) {
      if (stated(source, part) == 0 || stated(base, part) == 0) continue;
      const double at_par = stated(base, part) / stated(source, part);
      corrections(source, part) =
          std::clamp(correction(estimated(source, part) / estimated(base, part), clean),
                     std::min(1.0, at_par / kRigidRatio), std::max(1.0, at_par * kRigidRatio));
    }
  }
  if ((stated.row(base) > 0).all()) {
    // By the noisier source in each part, which is the one that the residuals tell most about.
    const NoiseFactors::Table remaining = estimated / corrections;
    const auto noisier = [&](int part) {
      Index source = 0;
      (estimated * stated).col(part).template head<2>().maxCoeff(&source);
      return remaining(source, part);
    };
    corrections.col(1) *= correction(noisier(1) / noisier(0), clean);
  }
  return NoiseFactors((stated > 0).select(corrections, 1));
}

}  // namespace

template <int D>
FinalWeights final_weights(const InformedGraph<D>& graph, const Selection<D>& selection,
                           RunControl& run) {
  FinalWeights weights{
      {}, run.options().noise_scale ? selection.noise : gross_corrections(graph, selection)};
  if ((weights.shared == 1).all()) return weights;
  for (const Measurement<D>& edge : graph.edges) {
    weights.each.push_back(
        {weights.shared.translation(edge.source), weights.shared.rotation(edge.source)});
  }
  return weights;
}

template FinalWeights final_weights(const InformedGraph<2>&, const Selection<2>&, RunControl&);
template FinalWeights final_weights(const InformedGraph<3>&, const Selection<3>&, RunControl&);

}  // namespace certipose::internal
