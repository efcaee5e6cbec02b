#include "solvers/selection/final_weights.h"

#include <algorithm>

#include "solvers/least_squares/refinement.h"
#include "solvers/problem/connectivity.h"
#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

// Stated deviations are seldom in better proportion than this, and maps are little harmed by it.
constexpr double kTolerableRatio = 10;

// A graph with no false edge keeps its own least-squares answer for longer.
constexpr double kTolerableRatioIfClean = 100;

// A source this much more precise than another is as good as rigid. Making it more so would only
// cost the proof its digits.
constexpr double kRigidRatio = 50;

// Of the learnt over the stated deviation.
constexpr double kOverconfidence = 2;
// True edges shade into false ones if this share of the kept edges are close calls, and the
// rejected close calls are not far fewer. Where they are, each edge is merely weak evidence.
constexpr double kDoubtfulShare = 0.02;
constexpr int kMostKeptPerRejected = 4;
constexpr int kLeastDoubtfulEdges = 10;

double correction(double ratio, bool clean, double tolerable = kTolerableRatio) {
  return std::max(ratio, 1 / ratio) > (clean ? kTolerableRatioIfClean : tolerable) ? ratio : 1;
}

template <int D>
NoiseFactors gross_corrections(const Selection<D>& selection) {
  const NoiseFactors& estimated = selection.noise;
  const NoiseFactors::Table stated = selection.stated;
  const bool clean =
      std::find(selection.kept.begin(), selection.kept.end(), 0) == selection.kept.end();
  const Index odometry = NoiseFactors::row_of(Source::kOdometry);
  const Index base = stated(odometry, 1) > 0 ? odometry : NoiseFactors::row_of(Source::kClosure);

  NoiseFactors corrections;
  for (int part = 0; part < 2; ++part) {
    for (Index source = base + 1; source < kSources; ++source) {
      if (stated(source, part) == 0 || stated(base, part) == 0) continue;
      // GPS wanders, a point looks otherwise from another side, and odometry drifts. So their
      // short-term noise does not say which to believe in the long run. Priors and sightings lose
      // weight only for being overconfident.
      if (source >= NoiseFactors::row_of(Source::kPrior) &&
          estimated(source, part) < kTolerableRatio)
        continue;
      const double at_par = stated(base, part) / stated(source, part);
      corrections(source, part) =
          std::clamp(correction(estimated(source, part) / estimated(base, part), clean),
                     std::min(1.0, at_par / kRigidRatio), std::max(1.0, at_par * kRigidRatio));
    }
  }
  if ((stated.row(base) > 0).all()) {
    // By the noisier source in each part, which is the one that the residuals tell most about.
    // Rotation often has its noise in a few turns, so this ratio is the less certain.
    const NoiseFactors::Table remaining = estimated / corrections;
    const auto noisier = [&](int part) {
      Index source = 0;
      (estimated * stated).col(part).template head<2>().maxCoeff(&source);
      return remaining(source, part);
    };
    corrections.col(1) *= correction(noisier(1) / noisier(0), clean, kTolerableRatioIfClean / 2);
  }
  return NoiseFactors((stated > 0).select(corrections, 1));
}

template <int D>
bool true_shades_into_false(const WeightedGraph<D>& graph, const Selection<D>& selection) {
  int kept = 0;
  int doubtful = 0;
  std::vector<Index> rejected;
  for (Index e = 0; e < graph.size(); ++e) {
    kept += selection.kept[e];
    if (std::abs(selection.log_odds[e]) >= kCloseLogOdds) continue;
    doubtful += selection.kept[e];
    if (selection.kept[e] == 0) rejected.push_back(e);
  }
  if (doubtful <= kDoubtfulShare * kept) return false;
  // Between components, the odds are the base rate alone.
  const std::vector<int> roots = component_roots(graph.pattern(flagged(selection.kept)));
  const auto is_checked = [&](Index e) {
    return roots[graph.edges[e].from] == roots[graph.edges[e].to];
  };
  return std::count_if(rejected.begin(), rejected.end(), is_checked) >=
         std::max(kLeastDoubtfulEdges, doubtful / kMostKeptPerRejected);
}

// Reweighted least squares: the map under the weights that it ends with minimises the t loss.
template <int D>
MapWeights weighted_by_tails(const InformedGraph<D>& graph, const Selection<D>& selection,
                             const MapWeights& weights, RunControl& run) {
  NoiseModel<D> plain(graph);
  plain.weights = weights;
  NoiseModel<D> robust = plain;
  GaussNewton<D> fit(robust, selection.kept, run);
  Poses<D> poses = selection.poses;
  converge(fit, run, poses, [&] {
    run.pool().for_each(fit.pattern().edges(), ThreadPool::grain_for(500), [&](Index term) {
      const Index e = fit.graph_edge(term);
      const double factor =
          1 / std::sqrt(selection.learnt.density.shape().weight(
                  plain.residual(e, poses).squaredNorm(), graph.edges[e].measured().count));
      robust.weights[e] = {factor * plain.weights[e].translation,
                           factor * plain.weights[e].rotation};
    });
  });
  return std::move(robust.weights);
}

}  // namespace

template <int D>
FinalWeights final_weights(const InformedGraph<D>& graph, const Selection<D>& selection,
                           RunControl& run) {
  const bool given = run.options().noise_scale.has_value();
  // Edges that were kept only for wild tails on inflated noise must not pull with their stated
  // weight.
  const bool overrated = selection.noise.maxCoeff() > kOverconfidence &&
                         selection.learnt.density.shape().freedom() <= 2;
  const bool robust = !given && (overrated || true_shades_into_false(graph, selection));
  FinalWeights weights{{}, given || robust ? selection.noise : gross_corrections(selection)};
  if (!robust && (weights.shared == 1).all()) return weights;
  for (const Measurement<D>& edge : graph.edges) {
    weights.each.push_back(
        {weights.shared.translation(edge.source), weights.shared.rotation(edge.source)});
  }
  // Once the stated weights are left, a repetition need not count, nor a robot at rest drift.
  for (Index e = 0; e < graph.size() && !given; ++e) {
    DeviationFactors& factors = weights.each[e];
    if (selection.roles[e] == Role::kDerived) {
      factors.translation = factors.rotation = kRigidRatio * weights.shared.maxCoeff();
    } else if (selection.roles[e] == Role::kAtRest) {
      factors = {factors.translation / kTolerableRatio, factors.rotation / kTolerableRatio};
    }
  }
  if (robust) weights.each = weighted_by_tails(graph, selection, weights.each, run);
  return weights;
}

template FinalWeights final_weights(const InformedGraph<2>&, const Selection<2>&, RunControl&);
template FinalWeights final_weights(const InformedGraph<3>&, const Selection<3>&, RunControl&);

}  // namespace certipose::internal
