#include "src/simulation/drifting_scale.h"

#include <cmath>
#include <utility>

#include "src/simulation/scene.h"

namespace certipose::internal {
namespace {

// Unrelated units, and a false scale and the true one, differ by up to this in their logarithms.
constexpr double kScaleSpread = 1;

// A false scale is off by at least this share of that.
constexpr double kLeastScaleFault = 0.5;

}  // namespace

template <int D>
void make_similarities(const SimulationOptions& options, SimulationRandom& random,
                       Simulation<D>& simulation) {
  const bool walk = options.topology == Topology::kManhattan;
  std::map<Key, double>& scales = simulation.true_scales;
  std::map<Key, Key> next_step;
  double log_scale = 0;
  for (const auto& pose : simulation.truth) {
    const std::size_t position = scales.size();
    if (position > 0 && walk && robot_of(position - 1, options) == robot_of(position, options)) {
      log_scale += options.scale_drift + options.scale_noise * random.gaussian();
      next_step[scales.rbegin()->first] = pose.first;
    } else if (position > 0) {
      log_scale = kScaleSpread * (2 * random.uniform() - 1);
    }
    scales.emplace_hint(scales.end(), pose.first, std::exp(log_scale));
  }

  const double stated =
      options.scale_noise > 0 ? options.scale_noise : SimulationOptions().scale_noise;
  const bool gross = !walk || options.false_closures == FalseClosures::kRandom;
  PoseGraph<D> graph;
  graph.reserve_edges(simulation.is_outlier.size());
  for (std::size_t e = 0; e < simulation.is_outlier.size(); ++e) {
    Edge<D> edge = simulation.graph.edges()[e];
    const double unit = scales.at(edge.from);
    double scale = 1;  // a camera cannot see its own scale drift
    if (const auto step = next_step.find(edge.from);
        step == next_step.end() || step->second != edge.to) {
      double error = options.scale_noise * random.gaussian();
      const double size = kLeastScaleFault + (1 - kLeastScaleFault) * random.uniform();
      const double fault = (random.below(2) == 0 ? size : -size) * kScaleSpread;
      const bool false_scale = random.uniform() < options.false_scale_share;
      if (false_scale || (simulation.is_outlier[e] && gross)) {
        error += fault;
        simulation.is_outlier[e] = true;
      }
      scale = scales.at(edge.to) / unit * std::exp(error);
    }
    // The translation is in the units of `from`, and its error in those of the measured pose.
    edge.measurement.translation /= unit;
    edge.information.template topRows<D>() *= unit * scale;
    edge.information.template leftCols<D>() *= unit * scale;
    graph.add_similarity(edge, {scale, 1 / (stated * stated)});
  }
  simulation.graph = std::move(graph);
}

template void make_similarities(const SimulationOptions&, SimulationRandom&, Simulation<2>&);
template void make_similarities(const SimulationOptions&, SimulationRandom&, Simulation<3>&);

}  // namespace certipose::internal
