#include "solvers/selection/map/odds.h"

#include <limits>
#include <utility>

#include "solvers/selection/model/learning.h"

namespace certipose::internal {
namespace {

Index count_kept(Slice<int> members, const EdgeFlags& kept) {
  return std::count_if(members.begin(), members.end(), [&](int e) { return kept[e] != 0; });
}

// The parts of a miss that show the measurement's own noise.
Evidence sharp_parts(Evidence evidence) {
  for (const Part part : kBothParts) {
    if (evidence.vagueness[part] < 2 * kHarmlessVagueness) continue;
    evidence.distance[part] = evidence.dimensions[part] = 0;
    evidence.vagueness[part] = 1;
  }
  return evidence;
}

// The kept one stands against the others, or else the likeliest does.
void make_exclusive(const std::vector<int>& rivals, const EdgeFlags& kept,
                    std::vector<double>& log_odds) {
  if (rivals.empty()) return;
  const int best = *std::max_element(rivals.begin(), rivals.end(), [&](int a, int b) {
    return std::pair(kept[a] != 0 && log_odds[a] > 0, log_odds[a]) <
           std::pair(kept[b] != 0 && log_odds[b] > 0, log_odds[b]);
  });
  for (const int e : rivals) {
    if (e != best) log_odds[e] = std::min(log_odds[e] - std::max(0.0, log_odds[best]), -1.0);
  }
}

}  // namespace

double base_log_odds(const Model& model, const Role& role, const Evidence& evidence) {
  const Group& group = model.groups[role.group];
  return group.steps ? role.step_log_odds : group.base_log_odds(role.rate, evidence);
}

void learn_from(const Survey& survey, const EdgeFlags& kept, const Assessment& assessment,
                ThreadPool& pool, Model& model) {
  std::vector<Case> cases;
  std::vector<Case> sharp;
  std::vector<Case> loops;
  cases.reserve(kept.size());
  sharp.reserve(kept.size());
  std::uint64_t last_label = 0;
  double vague_families = 0;  // of those that are kept
  for (int family = 0; family < survey.families.size(); ++family) {
    const Slice<int> members = survey.families[family];
    const Role& role = survey.roles[members.middle()];
    const bool held = members.size() > 1 && count_kept(members, kept) > 0;
    const bool steps = model.groups[role.group].steps;
    if (assessment.families[family].is_checked() && !steps)
      cases.push_back({assessment.families[family], role.group, role.rate});
    if (!steps && kept[members.middle()] != 0 &&
        assessment.families[family].most_vagueness() > kWeakVagueness)
      ++vague_families;
    for (const int e : members) {
      const Evidence& evidence = assessment.edges[e];
      if (!evidence.is_checked()) continue;
      if (held) cases.push_back({evidence, role.group, kMemberRate});
      if (role.at_rest || model.groups[role.group].is_exact(evidence)) continue;
      // Steps in series all show the miss of one loop.
      if (steps && kept[e] != 0 &&
          assessment.cut_labels[e] != std::exchange(last_label, assessment.cut_labels[e]))
        loops.push_back({evidence, role.group, kMemberRate - 1});
      const bool whole = evidence.most_vagueness() < 2 * kHarmlessVagueness;
      if ((whole || (steps && sharp_parts(evidence).is_checked())) && (held || members.size() == 1))
        sharp.push_back({sharp_parts(evidence), role.group, held ? kMemberRate : role.rate});
    }
  }
  learn_tails(sharp, model);
  // Each time from what is assumed, so that nothing of a worse map's lessons lasts.
  for (Group& group : model.groups) group.forget_rates();
  // Where all else is sharply predicted, only the steps show the drift.
  if (vague_families * kWeakVagueness > static_cast<double>(loops.size())) loops.clear();
  std::copy_if(cases.begin(), cases.end(), std::back_inserter(loops),
               std::mem_fn(&Case::shows_drift));
  learn_drift(loops, model);
  learn_rates(cases, pool, model);
  learn_drift(loops, model);
}

template <int D>
void find_odds(const Inference<D>& inference, Hypothesis<D>& hypothesis) {
  const Survey& survey = inference.survey;
  const Model& model = hypothesis.model;
  Assessment& assessment = hypothesis.assessment;
  assessment.log_odds.resize(survey.roles.size());
  assessment.family_log_odds.resize(survey.families.size());
  inference.run.pool().for_each(survey.families.size(), 256, [&](Index family) {
    const Slice<int> members = survey.families[family];
    const Role& role = survey.roles[members.middle()];
    const Group& group = model.groups[role.group];
    const auto as_first = [&](const Evidence& evidence) {
      const double base = base_log_odds(model, role, evidence);
      return base + model.log_ratio(role.group, evidence, group.steps ? 0 : std::exp(base));
    };
    double whole = as_first(assessment.families[family]);
    const Index kept = count_kept(members, hypothesis.kept);
    for (const int e : members) {
      if (inference.graph.edges[e].certain) whole = std::numeric_limits<double>::infinity();
    }
    assessment.family_log_odds[family] = static_cast<float>(whole);
    for (const int e : members) {
      const Evidence& evidence = assessment.edges[e];
      double& log_odds = assessment.log_odds[e] = whole;
      if (members.size() == 1 || inference.graph.edges[e].certain) continue;
      if (kept == hypothesis.kept[e]) {  // no other speaks for the family
        log_odds = std::min(
            as_first(evidence),
            members.size() > 2 && assessment.families[family].is_checked() ? whole : 1e300);
      } else {
        log_odds = log_odds_of_both(
            whole, group.log_odds[kMemberRate] + model.log_ratio(role.group, evidence));
      }
    }
  });
  for (const std::vector<int>& rivals : inference.graph.alternatives)
    make_exclusive(rivals, hypothesis.kept, assessment.log_odds);
}

// One that is vaguely predicted sees the miss of a whole loop, which the drift explains. It keeps
// nearly all its weight, or else the loop would give way to whatever strains it.
template <int D>
void reweigh(const Inference<D>& inference, const std::vector<Group>& assumed,
             std::vector<float>& earlier, Hypothesis<D>& hypothesis) {
  inference.run.pool().for_each(inference.graph.size(), 1024, [&](Index e) {
    const int group = inference.survey.roles[e].group;
    Evidence evidence = hypothesis.assessment.edges[e];
    for (const Part part : kBothParts) {
      const double ratio =
          hypothesis.model.groups[group].factors[part] / assumed[group].factors[part];
      evidence.distance[part] /=
          static_cast<float>(1 + (ratio * ratio - 1) / std::sqrt(evidence.vagueness[part]));
    }
    const auto earned =
        static_cast<float>(std::max(1e-6, hypothesis.model.weight(group, evidence)));
    if (inference.graph.edges[e].certain) return;
    float weight = std::pow(
        earned,
        1 / std::max(1.0F, static_cast<float>(evidence.most_vagueness() / kHarmlessVagueness)));
    if (hypothesis.model.groups[group].steps && evidence.most_vagueness() > 2 * kHarmlessVagueness)
      weight = std::min<float>(
          weight, std::max(1e-6, hypothesis.model.weight(group, sharp_parts(evidence))));
    // Neighbours that give way together are then vaguely predicted, and regain their weights
    // together, round after round. So a weight that turns back goes half of the way.
    const float fitted = hypothesis.weights[e];
    const bool turns_back =
        hypothesis.kept[e] != 0 && (weight - fitted) * (fitted - earlier[e]) < 0;
    earlier[e] = fitted;
    hypothesis.weights[e] = turns_back ? std::sqrt(weight * fitted) : weight;
  });
}

template void find_odds(const Inference<2>&, Hypothesis<2>&);
template void find_odds(const Inference<3>&, Hypothesis<3>&);
template void reweigh(const Inference<2>&, const std::vector<Group>&, std::vector<float>&,
                      Hypothesis<2>&);
template void reweigh(const Inference<3>&, const std::vector<Group>&, std::vector<float>&,
                      Hypothesis<3>&);

}  // namespace certipose::internal
