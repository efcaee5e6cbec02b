#include "solvers/selection/moves/flips.h"

#include <map>

#include "solvers/selection/map/odds.h"

namespace certipose::internal {
namespace {

// Below even odds, so that a doubtful measurement does not come and go.
constexpr double kEviction = -0.5;
constexpr double kEvictionCost = 4;
constexpr int kMostEvictions = 3;

}  // namespace

template <int D>
Flips<D>::Flips(const Inference<D>& inference, const Hypothesis<D>& hypothesis)
    : graph_(inference.graph),
      survey_(inference.survey),
      now_(hypothesis),
      assessment_(hypothesis.assessment),
      evictions_(graph_.size()) {}

template <int D>
bool Flips<D>::bends(int e, double vagueness) const {
  const Evidence& evidence = assessment_.edges[e];
  if (!evidence.is_checked() || evidence.most_vagueness() > vagueness) return true;
  if (now_.kept[e] == 0) return false;
  const int family = survey_.roles[e].family;
  return evidence.whole_distance() * now_.weights[e] > kGrossDistance ||
         (assessment_.family_log_odds[family] < 0 &&
          assessment_.families[family].most_vagueness() > vagueness);
}

template <int D>
bool Flips<D>::is_strained() const {
  for (int e = 0; e < graph_.size(); ++e) {
    if (now_.kept[e] == 0 || graph_.edges[e].certain || !bends(e)) continue;
    const Role& role = survey_.roles[e];
    const Evidence& family = assessment_.families[role.family];
    // Within a few deviations, nothing fails.
    if (family.whole_distance() < 2 * family.all_dimensions()) continue;
    if (base_log_odds(now_.model, role, family) + now_.model.log_ratio(role.group, family) <
        -kCloseCall)
      return true;
  }
  return false;
}

// What is false makes others fail too, so only the worst leave, with those that hold nothing.
// Steps must be the very worst, and of those in series only one leaves.
template <int D>
std::vector<int> Flips<D>::failing(const EdgeFlags* settled) const {
  const std::vector<double>& log_odds = assessment_.log_odds;
  double worst_step = 0;
  double worst_other = 0;
  std::vector<int> edges;
  for (int e = 0; e < graph_.size(); ++e) {
    if (now_.kept[e] == 0 || !(log_odds[e] < kEviction)) continue;
    if (!assessment_.edges[e].is_checked() &&
        !assessment_.families[survey_.roles[e].family].is_checked())
      continue;
    edges.push_back(e);
    double& worst = graph_.edges[e].is_step() ? worst_step : worst_other;
    if (bends(e)) worst = std::min(worst, log_odds[e]);
  }
  const double bar = std::min(worst_step, worst_other) / 2;
  const auto is_cleared = [&](int e) {
    return (*settled)[e] != 0 || !bends(e) || log_odds[e] >= bar;
  };
  if (settled != nullptr && !std::all_of(edges.begin(), edges.end(), is_cleared))
    edges.erase(std::remove_if(edges.begin(), edges.end(), is_cleared), edges.end());

  std::map<std::uint64_t, int> steps;  // by cut label
  std::vector<int> leaving;
  for (const int e : edges) {
    if (!graph_.edges[e].is_step()) {
      if (!bends(e) || (log_odds[e] < bar && worst_other <= worst_step)) leaving.push_back(e);
    } else if (log_odds[e] < std::min(worst_other, worst_step / 2)) {
      int& first = steps.emplace(assessment_.cut_labels[e], e).first->second;
      if (log_odds[e] < log_odds[first]) first = e;
    }
  }
  for (const auto& step : steps) leaving.push_back(step.second);
  return leaving;
}

// Each candidate's log odds, at a base rate no higher than the kept families have borne out.
template <int D>
std::vector<double> Flips<D>::priorities() const {
  const Families& families = survey_.families;
  std::vector<char> held(families.size());
  std::vector<char> shaken(graph_.poses);  // what fails has little weight, and leaves its end vague
  for (int e = 0; e < graph_.size(); ++e) {
    if (now_.kept[e] == 0) continue;
    held[survey_.roles[e].family] = 1;
    if (assessment_.log_odds[e] < kEviction && assessment_.edges[e].is_checked())
      shaken[graph_.edges[e].to] = 1;
  }
  std::vector<std::array<PerRate, 2>> counts(now_.model.groups.size(),
                                             {kAssumedFalse, kAssumedTrue});
  for (int family = 0; family < families.size(); ++family) {
    const Role& role = survey_.roles[families[family].middle()];
    const bool hopeful = held[family] == 0 && assessment_.family_log_odds[family] > 0;
    if (!role.derived) counts[role.group][held[family]][role.rate] += hopeful ? 0.1 : 1;
  }
  std::vector<double> priorities(graph_.size(), kNever);
  for (int e = 0; e < graph_.size(); ++e) {
    const Role& role = survey_.roles[e];
    const bool step = graph_.edges[e].is_step();
    if (now_.kept[e] != 0 || !assessment_.edges[e].is_checked() || !(assessment_.log_odds[e] > 0) ||
        evictions_[e] >= kMostEvictions * (step ? 2 : 1) ||
        (shaken[graph_.edges[e].to] != 0 && bends(e)))
      continue;
    double& priority = priorities[e] = assessment_.log_odds[e] - handicap(e);
    if (step || held[role.family] != 0) continue;
    // Where most are false, some reach even odds by chance, and each would mislead the next round.
    const double base = base_log_odds(now_.model, role, assessment_.edges[e]);
    if (base < 0 && assessment_.log_odds[e] < kCloseCall / 2 && bends(e, kWeakVagueness)) {
      priority = kNever;
      continue;
    }
    if (role.suspect) priority = std::min(priority, 0.0) + priority / 100;  // last, but in order
    const auto& [rejected, kept] = counts[role.group];
    priority -= std::max(0.0, base - std::log(kept[role.rate] / rejected[role.rate]));
  }
  return priorities;
}

template <int D>
double Flips<D>::handicap(int e) const {
  return kEvictionCost * evictions_[e];
}

template <int D>
EdgeFlags Flips<D>::barred() const {
  EdgeFlags flags(graph_.size());
  for (int e = 0; e < graph_.size(); ++e)
    flags[e] = static_cast<char>(evictions_[e] >= kMostEvictions && !graph_.edges[e].is_step());
  return flags;
}

template class Flips<2>;
template class Flips<3>;

}  // namespace certipose::internal
