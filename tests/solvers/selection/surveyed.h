#pragma once

#include "solvers/selection/moves/start.h"
#include "src/pipeline/problem.h"
#include "tests/scenes.h"

namespace certipose::internal {

/// A graph as the selection has it before its first move.
template <int D>
struct Surveyed {
  explicit Surveyed(const PoseGraph<D>& graph, const Options& options = {})
      : problem(make_problem(graph, options)),
        run(options),
        survey(survey_graph(problem.graph, nullptr, model, run)) {}

  /// Every measurement kept, at these poses.
  [[nodiscard]] Hypothesis<D> trusting(Poses<D> poses) const {
    const auto size = static_cast<std::size_t>(problem.graph.size());
    return {model, EdgeFlags(size, 1), std::move(poses), std::vector<float>(size, 1)};
  }

  Problem<D> problem;
  RunControl run;
  Model model;
  Survey survey;
  Inference<D> inference{problem.graph, survey, run};
};

inline Options with_stated_noise() {
  Options options;
  options.noise_scale = NoiseScale{};
  return options;
}

}  // namespace certipose::internal
