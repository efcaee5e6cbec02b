#pragma once

#include "solvers/selection/evidence/assessment.h"
#include "solvers/selection/evidence/base_rates.h"
#include "solvers/selection/noise/witnesses.h"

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

/// What one graph has taught, to carry to a slightly larger one.
template <int D>
struct Learnt {
  GroupTable factors = GroupTable::Ones();
  ErrorDensity density;
  NullDensity<D> null;
  BaseRates::Table rates{};
};

/// All that is learnt from the graph about its true and its false edges.
template <int D>
struct EdgeModel {
  /// The witnesses must outlive this. It takes the noise from an `earlier` graph, if one is given.
  EdgeModel(Witnesses<D>& witnesses, RunControl& run, const Learnt<D>* earlier = nullptr);

  [[nodiscard]] const InformedGraph<D>& graph() const { return whitening.graph(); }
  [[nodiscard]] Likelihoods<D> likelihoods() const { return {noise.density, null}; }
  [[nodiscard]] Learnt<D> learnt() const {
    return {noise.factors(), noise.density, null, rates.learnt()};
  }

  /// All but the base rates.
  void recall(const Learnt<D>& earlier);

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

  /// Learns the base rates and the density of errors, and restates the evidence under them.
  void learn_odds(Assessment& assessment, ThreadPool& pool);

  /// Moves the noise scale towards the residuals of the kept edges. Returns the largest change, as
  /// the logarithm of a ratio.
  double learn_noise(const Hypothesis<D>& hypothesis);

  /// The one score by which maps are compared: the log odds of each kept run given the rest,
  /// summed, less the price of the noise. Odometry counts its base rate alone, since the closures
  /// carry the evidence of a loop.
  [[nodiscard]] double score(const Hypothesis<D>& hypothesis) const;
  [[nodiscard]] double score(const Hypothesis<D>& hypothesis, Index run) const;

  /// How well the noise explains the closures and priors, each given the kept edges other than
  /// itself, less its price.
  [[nodiscard]] double noise_score(const Assessment& assessment) const;

  Noise noise;
  NoiseModel<D> whitening;  ///< at that noise
  NullDensity<D> null;
  Survey survey;
  BaseRates rates;
  /// Whether growth was given up, because edges of little merit were filling the factor.
  bool overrun = false;
};

}  // namespace certipose::internal
