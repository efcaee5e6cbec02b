#include "solvers/corrected_noise.h"

#include "solvers/edge_error.h"
#include "solvers/selection/noise_limits.h"

namespace certipose::internal {
namespace {

// Stated standard deviations are seldom better than this, and maps are little harmed by it.
constexpr double kGrossRatio = 10;

bool is_gross(double ratio) { return ratio > kGrossRatio || ratio < 1 / kGrossRatio; }

// Translation over rotation, of the root mean square residuals in the graph's own weights.
template <int D>
double residual_ratio(const WeightedGraph<D>& graph, const Poses<D>& poses) {
  double shifts = 0;
  double turns = 0;
  for (const Measurement<D>& edge : graph.edges) {
    const Twist<D> error = edge_error(edge, poses[edge.from].between(poses[edge.to]));
    shifts += (edge.translation_weight * error.template head<D>()).squaredNorm() / D;
    turns += (edge.rotation_weight * error.template tail<kRotationDof<D>>()).squaredNorm() / kRotationDof<D>;
  }
  return shifts > 0 && turns > 0 ? std::sqrt(shifts / turns) : 1;
}

}  // namespace

template <int D>
NoiseFactors gross_corrections(const WeightedGraph<D>& kept, const Poses<D>& poses,
                               const NoiseFactors& estimated) {
  const NoiseFactors::Table stated = NoiseLimits(kept, 1).stated();
  const Index closures = NoiseFactors::row_of(Source::kClosure);
  const Index odometry = NoiseFactors::row_of(Source::kOdometry);
  const Index base = stated(odometry, 1) > 0 ? odometry : closures;

  NoiseFactors corrections;
  for (int part = 0; part < 2; ++part) {
    for (Index source = base + 1; source < kSources; ++source) {
      if (stated(source, part) == 0 || stated(base, part) == 0) continue;
      double ratio = estimated(source, part) / estimated(base, part);
      // Closures made against one map share its errors, which cancel in their cycles. So they are
      // raised no further than to the precision of the odometry.
      if (source == closures) ratio = std::max(ratio, std::min(1.0, stated(base, part) / stated(source, part)));
      if (is_gross(ratio)) corrections(source, part) = ratio;
    }
  }
  // The estimate follows the bulk of the residuals and least squares their tail, so both must agree.
  const double ratio = estimated(base, 0) / estimated(base, 1);
  if (is_gross(ratio) && is_gross(residual_ratio(corrections.applied_to(kept), poses))) {
    corrections.col(1) /= ratio;
  }
  return corrections;
}

template NoiseFactors gross_corrections(const WeightedGraph<2>&, const Poses<2>&, const NoiseFactors&);
template NoiseFactors gross_corrections(const WeightedGraph<3>&, const Poses<3>&, const NoiseFactors&);

}  // namespace certipose::internal
