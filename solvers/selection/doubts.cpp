#include "solvers/selection/doubts.h"

#include <algorithm>

#include "solvers/selection/thresholds.h"

namespace certipose::internal {
namespace {

// Edges leave together with the worst if their odds are within this, or a third, of its own.
constexpr double kEvictionBand = 4;

// A pose without odometry is firmly held by this many confident closures. Fewer may agree by
// chance.
constexpr double kFirmHold = 4;

// Of the estimated over the stated deviation.
constexpr double kInflation = 2;

// Fewer kept runs than this cannot correct a noise scale that false ones have set.
constexpr Index kFewRuns = 5;

}  // namespace

template <int D>
std::vector<int> worst_failing_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  std::vector<std::pair<double, int>> failing;
  for (int e = 0; e < graph.size(); ++e) {
    if (hypothesis.kept[e] == 0 || graph.edges[e].certain) continue;
    const Evidence& together = hypothesis.assessment.runs[model.survey.runs.of_edge(e)];
    double odds = hypothesis.assessment.edges[e].checked ? hypothesis.log_odds[e] : 0;
    if (together.checked) odds = std::min(odds, model.run_log_odds(e) + together.log_ratio);
    if (odds < kEvictionLogOdds) failing.emplace_back(odds, e);
  }
  if (failing.empty()) return {};
  const auto [worst_odds, worst] = *std::min_element(failing.begin(), failing.end());
  const double limit = worst_odds + std::max(kEvictionBand, -worst_odds / 3);
  std::vector<int> leaving;
  for (const auto& [odds, e] : failing) {
    if (odds < limit && graph.edges[e].source == graph.edges[worst].source) leaving.push_back(e);
  }
  return leaving;
}

template <int D>
EdgeFlags uncorroborated_edges(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  std::vector<double> holds(graph.poses);
  std::vector<bool> on_cycle(graph.poses);
  for (Index e = 0; e < graph.size(); ++e) {
    if (hypothesis.kept[e] == 0) continue;
    const Measurement<D>& edge = graph.edges[e];
    const double hold = edge.source == Source::kOdometry || edge.certain
                            ? kFirmHold
                            : std::clamp(hypothesis.log_odds[e] / kConfidentLogOdds, 0.0, 1.0);
    holds[edge.from] += hold;
    holds[edge.to] += hold;
    if (hypothesis.assessment.edges[e].checked) on_cycle[edge.from] = on_cycle[edge.to] = true;
  }
  EdgeFlags weak(graph.size());
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    if (hypothesis.kept[e] == 0 || edge.certain) continue;
    const Evidence& run = hypothesis.assessment.runs[model.survey.runs.of_edge(e)];
    if (edge.source == Source::kOdometry) {
      // Confirmed stretches stay whole, so that their closures can agree on where they belong.
      const bool in_stretch =
          model.survey.confirmed[e] != 0 && !(on_cycle[edge.from] && on_cycle[edge.to]);
      weak[e] = !run.checked && !in_stretch;
    } else {
      weak[e] = !run.checked || run.sway > kWeakSway ||
                std::min(holds[edge.from], holds[edge.to]) < kFirmHold;
    }
  }
  return weak;
}

template <int D>
bool rests_on_inflated_noise(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const bool has_odometry =
      model.limits.stated().row(NoiseFactors::row_of(Source::kOdometry)).sum() > 0;
  if (!has_odometry || model.noise.factors.template topRows<2>().maxCoeff() < kInflation)
    return false;
  const Runs& runs = model.survey.runs;
  Index lead_of_weak = 0;
  for (Index run = 0; run < static_cast<Index>(hypothesis.assessment.runs.size()); ++run) {
    const Evidence& evidence = hypothesis.assessment.runs[run];
    const int middle = runs.members(run).middle();
    if (hypothesis.kept[middle] == 0 || !evidence.checked || model.is_odometry(run) ||
        model.graph().edges[middle].certain)
      continue;
    lead_of_weak += evidence.log_ratio < kCloseLogOdds ? 1 : -1;
  }
  return lead_of_weak > 0;
}

template <int D>
bool rests_on_rejected_runs(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  if (model.noise.factors.template topRows<2>().minCoeff() > 1 / kInflation) return false;
  const Runs& runs = model.survey.runs;
  Index kept_runs = 0;
  Index lead_of_rejected = 0;  // in edges
  for (Index run = 0; run < runs.size(); ++run) {
    const Runs::Members members = runs.members(run);
    if (members.size() == 1) continue;
    const bool kept = hypothesis.kept[members.middle()] != 0;
    kept_runs += kept ? 1 : 0;
    lead_of_rejected += kept ? -members.size() : members.size();
  }
  return kept_runs < kFewRuns && lead_of_rejected > 0;
}

template bool rests_on_rejected_runs(const EdgeModel<2>&, const Hypothesis<2>&);
template bool rests_on_rejected_runs(const EdgeModel<3>&, const Hypothesis<3>&);
template bool rests_on_inflated_noise(const EdgeModel<2>&, const Hypothesis<2>&);
template bool rests_on_inflated_noise(const EdgeModel<3>&, const Hypothesis<3>&);
template std::vector<int> worst_failing_edges(const EdgeModel<2>&, const Hypothesis<2>&);
template std::vector<int> worst_failing_edges(const EdgeModel<3>&, const Hypothesis<3>&);
template EdgeFlags uncorroborated_edges(const EdgeModel<2>&, const Hypothesis<2>&);
template EdgeFlags uncorroborated_edges(const EdgeModel<3>&, const Hypothesis<3>&);

}  // namespace certipose::internal
