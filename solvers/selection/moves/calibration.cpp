// The scale and the offset are two more unknowns of the fit. Each is either nothing or has a wide
// prior, and the likeliest of those four cases is taken.
#include "solvers/selection/moves/calibration.h"

#include "solvers/selection/map/weighing.h"
#include "solvers/selection/moves/following.h"

namespace certipose::internal {
namespace {

constexpr int kMostPasses = 4;

// The prior's deviations. That of the offset is a share of the typical range. Edges have an error
// of scale too, so a small difference between the two says nothing of the ranges.
constexpr double kDeviation = 0.1;
constexpr double kEdgeScaleDeviation = 0.01;

// Real ranges share errors with their neighbours, so no more than this many count as independent.
constexpr double kMostIndependent = 256;

// Of the changes in the scale, the offset, and the scale of the edges.
using Unknowns = Vector<3>;

struct Estimate {
  Unknowns change = Unknowns::Zero();
  double log_evidence = -1e300;
};

// Under a Gaussian prior about `-applied`, given the normal equations.
Estimate estimate_under(const Unknowns& deviations, const Unknowns& applied,
                        const Matrix<3, 3>& normal, const Unknowns& gradient) {
  const Matrix<3, 3> root = deviations.asDiagonal();
  const Matrix<3, 3> precision = congruent(root, normal) + Matrix<3, 3>::Identity();
  const Unknowns descent = root * Unknowns(normal * applied - gradient);
  const Unknowns white = inverse_of(precision) * descent;
  return {root * white - applied,
          white.dot(descent) / 2 - std::log(upper_root(precision).diagonal().prod())};
}

}  // namespace

template <int D>
void calibrate_ranges(const Inference<D>& inference, const std::vector<double>& measured,
                      RangeCalibration& calibration, InformedGraph<D>& graph,
                      Hypothesis<D>& hypothesis, std::optional<FittedMap<D>>& map) {
  double typical = 0;
  double count = 0;
  for (const int e : flagged(hypothesis.kept)) {
    if (graph.edges[e].is_range()) typical += (measured[e] - typical) / ++count;
  }
  // The slopes are taken from the map. Those of the measurements would share the residuals' noise.
  const auto effects = [&](int e) {
    const Measurement<D>& edge = graph.edges[e];
    const Pose<D> relative = hypothesis.poses[edge.from].between(hypothesis.poses[edge.to]);
    Matrix<kPoseDof<D>, 3> slopes = Matrix<kPoseDof<D>, 3>::Zero();
    if (edge.is_range()) {
      slopes(0, 0) = edge.distance + edge.error(relative)[0];
      slopes(0, 1) = 1;
    } else if (edge.is_step() || edge.is_closure()) {
      slopes.col(2).template head<D>() = -edge.pose.rotation.transpose() * relative.translation;
    }
    return slopes;
  };

  for (int pass = 0; pass < kMostPasses && map && !inference.run.should_stop(); ++pass) {
    auto [normal, gradient] = map->regression(effects);
    normal /= std::max(1.0, count / kMostIndependent);
    gradient /= std::max(1.0, count / kMostIndependent);
    const Unknowns applied =
        Unknowns(calibration.scale - 1, calibration.offset, 0) / calibration.scale;
    Estimate best;
    for (const int scaled : {0, 1}) {
      for (const int offset : {0, 1}) {
        Estimate one = estimate_under(
            {scaled * kDeviation, offset * kDeviation * typical, kEdgeScaleDeviation}, applied,
            normal, gradient);
        one.log_evidence -= (scaled + offset) * kCloseCall;
        if (one.log_evidence > best.log_evidence) best = one;
      }
    }
    // What is left to gain, were the scale of the edges free.
    const Matrix<2, 2> sharpness = normal.template topLeftCorner<2, 2>() -
                                   normal.col(2).template head<2>() *
                                       normal.row(2).template head<2>() /
                                       (normal(2, 2) + std::pow(kEdgeScaleDeviation, -2));
    const Vector<2> change = best.change.head<2>();
    if (!(change.dot(sharpness * change) > 0.1) ||
        std::abs(applied[0] + change[0]) > 5 * kDeviation)
      break;

    calibration = {calibration.scale * (1 + change[0]),
                   calibration.offset + calibration.scale * change[1]};
    for (int e = 0; e < graph.size(); ++e) {
      if (graph.edges[e].is_range())
        graph.edges[e].distance = true_distance(measured[e], calibration);
    }
    map.reset();
    grow_with_ranges(inference, hypothesis, map);
  }
}

template void calibrate_ranges(const Inference<2>&, const std::vector<double>&, RangeCalibration&,
                               InformedGraph<2>&, Hypothesis<2>&, std::optional<FittedMap<2>>&);
template void calibrate_ranges(const Inference<3>&, const std::vector<double>&, RangeCalibration&,
                               InformedGraph<3>&, Hypothesis<3>&, std::optional<FittedMap<3>>&);

}  // namespace certipose::internal
