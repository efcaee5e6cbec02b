#pragma once

#include "solvers/selection/assessment.h"
#include "solvers/selection/base_rates.h"

namespace certipose::internal {

/// A choice of edges, the map that they give, and the evidence under that map.
template <int D>
struct Hypothesis {
  EdgeFlags kept;
  Poses<D> poses;
  Assessment assessment;
  /// For each edge, that it is true given the other kept edges.
  std::vector<double> log_odds;
};

/// All that is learnt from the graph about its true and its false edges.
template <int D>
struct EdgeModel {
  /// The graph must outlive this.
  EdgeModel(const InformedGraph<D>& graph, RunControl& run);

  [[nodiscard]] const InformedGraph<D>& graph() const { return noise.graph(); }

  /// That an edge's run is true, and that the edge itself is, before the map has had its say.
  [[nodiscard]] double run_log_odds(Index edge) const {
    return rates.log_odds(survey.runs.of_edge(edge));
  }
  [[nodiscard]] double base_log_odds(Index edge) const {
    return rates.member_log_odds(survey.runs.of_edge(edge));
  }

  [[nodiscard]] bool is_odometry(Index run) const {
    return graph().edges[survey.runs.members(run).middle()].source == Source::kOdometry;
  }

  /// Learns the base rates and the tails, and restates the evidence under them.
  void learn_odds(Assessment& assessment, ThreadPool& pool);

  /// Moves the noise scale towards the residuals of the kept edges. Returns the largest change, as
  /// the logarithm of a ratio.
  double learn_noise(const Assessment& assessment);

  /// The one score by which maps are compared: the log odds of each kept run given the rest,
  /// summed. Odometry counts its base rate alone, since the closures carry the evidence of a loop.
  [[nodiscard]] double score(const Hypothesis<D>& hypothesis) const;

  NoiseModel<D> noise;
  NoiseLimits limits;
  Survey survey;
  Likelihoods<D> likelihoods;
  BaseRates rates;
};

}  // namespace certipose::internal
