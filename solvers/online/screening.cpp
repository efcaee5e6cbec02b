#include "solvers/online/screening.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <utility>

#include "solvers/selection/map/odds.h"
#include "solvers/selection/survey/chain.h"

namespace certipose::internal {
namespace {

// A new term's family is sought among so many of the latest.
constexpr std::size_t kRememberedTerms = 128;

template <int D>
bool are_near(const LiveMap<D>& map, int node, int other) {
  return std::abs(map.node(node).place - map.node(other).place) <= Chain::kReach;
}

// The pose from which the term was measured last.
template <int D>
int newer_end(const LiveMap<D>& map, const Measurement<D>& edge) {
  const bool backwards = map.node(edge.from).place > map.node(edge.to).place;
  if (map.node(edge.from).is_point) return edge.to;
  return map.node(edge.to).is_point || (backwards && !edge.is_from_world()) ? edge.from : edge.to;
}

// The alternative of a term that is kept, if any is.
template <int D>
int kept_alternative(const LiveMap<D>& map, int term) {
  for (int other = map.term(term).next_alternative; other != LiveMap<D>::kNone && other != term;
       other = map.term(other).next_alternative) {
    if (map.term(other).kept) return other;
  }
  return LiveMap<D>::kNone;
}

bool can_bend(const Evidence& evidence) {
  return !evidence.is_checked() || evidence.most_vagueness() > kHarmlessVagueness;
}

bool is_confident(const Evidence& evidence, double log_odds) {
  return evidence.is_checked() && log_odds > (can_bend(evidence) ? kCloseCall : 0);
}

}  // namespace

template <int D>
Screening<D>::Screening(Model model, const Survey& survey, const EdgeFlags& kept)
    : model_(std::move(model)),
      length_(survey.length),
      extent_(survey.extent),
      tallies_(model_.groups.size()) {
  for (std::size_t e = 0; e < survey.roles.size(); ++e) {
    const Role& role = survey.roles[e];
    Tally& tally = tallies_[role.group];
    ++(kept[e] != 0 ? tally.kept : tally.rejected);
    ++tally.reviewed;
    tally.usual.group = role.group;

    tally.usual.step_log_odds = std::max(tally.usual.step_log_odds, role.step_log_odds);
  }
}

template <int D>
void Screening<D>::count_streak(const Term& term) {
  Tally& tally = tallies_[term.role.group];
  if (term.kept) tally.longest_streak = std::max(tally.longest_streak, tally.streak);
  tally.streak = term.kept ? 0 : tally.streak + 1;
}

template <int D>
bool Screening<D>::has_rejected() const {
  return std::any_of(tallies_.begin(), tallies_.end(),
                     [](const Tally& tally) { return tally.rejected > 0; });
}

template <int D>
void Screening<D>::forget(int term) {
  doubted_.erase(term);
  latest_.erase(std::remove(latest_.begin(), latest_.end(), term), latest_.end());
}

// Unset if the model has no group for the term.
template <int D>
std::optional<Role> Screening<D>::role_of(const LiveMap<D>& map, const Term& term) const {
  const int key = group_key(term.edge, term.role.axes, map.node(term.edge.from).place,
                            map.node(term.edge.to).place);
  for (std::size_t g = 0; g < tallies_.size(); ++g) {
    if (model_.groups[g].key != key) continue;
    Role role = tallies_[g].usual;
    role.axes = term.role.axes;
    return role;
  }
  return std::nullopt;
}

template <int D>
Evidence Screening<D>::evidence_of(const Term& term, const Miss<D>& miss) const {
  const Group& group = model_.groups[term.role.group];
  return Scale<D>{term.edge, term.whitener, term.role.axes, group, length_, extent_}.weigh(miss);
}

// Whether they are of one family: side by side, and such that moving the far end of the first until
// it fits makes the second fit too. Each step between them is allowed the second's noise. No one
// motion makes a range fit, so ranges form no families.
template <int D>
bool Screening<D>::agree(const LiveMap<D>& map, const Term& first, const Term& second) const {
  const Measurement<D>& a = first.edge;
  const Measurement<D>& b = second.edge;
  const bool sighted = a.source == Source::kSighting;
  if (a.sort() != b.sort() || a.is_range() || (sighted && a.to != b.to)) return false;
  const bool along = are_near(map, a.from, b.from) && are_near(map, a.to, b.to);
  if (!along && !sighted && !(are_near(map, a.from, b.to) && are_near(map, a.to, b.from)))
    return false;

  const Pose<D> end = map.pose(a.to);
  Pose<D> fitted = map.pose(a.from) * a.pose;
  if (!a.measures_translation()) fitted.translation = end.translation;
  if (a.measures_translation() && !a.measures_rotation())
    fitted = {end.rotation, fitted.translation - end.rotation * a.lever};
  const Pose<D> correction = fitted * end.inverse();
  const Pose<D> relative = along || sighted
                               ? map.pose(b.from).between(correction * map.pose(b.to))
                               : (correction * map.pose(b.from)).between(map.pose(b.to));
  const auto steps = std::min<std::int64_t>(
      Chain::kReach,
      std::abs(map.node(newer_end(map, a)).place - map.node(newer_end(map, b)).place));
  const TwistMap<D> root = upper_inverse(second.whitener);
  const Miss<D> miss{b.error(relative),
                     static_cast<double>(2 + 2 * steps) * root * root.transpose()};
  return model_.log_ratio(second.role.group, evidence_of(second, miss)) > 1;
}

// Its base rate is that of its family's size, or that of a member if the family is kept.
template <int D>
double Screening<D>::log_odds_of(const LiveMap<D>& map, const Term& term,
                                 Candidate& candidate) const {
  candidate.evidence = evidence_of(term, map.predict(term, candidate.term));
  candidate.seconds = 0;
  bool held = false;
  for (auto other = latest_.rbegin(); other != latest_.rend() && !held; ++other) {
    if (*other == candidate.term || !agree(map, map.term(*other), term)) continue;
    held = map.term(*other).kept && !can_bend(candidate.evidence);
    candidate.seconds += map.term(*other).kept ? 0 : 1;
  }
  Role role = term.role;
  role.rate = static_cast<std::uint8_t>(held ? kMemberRate : rate_of(1 + candidate.seconds));
  return base_log_odds(model_, role, candidate.evidence) +
         model_.log_ratio(role.group, candidate.evidence);
}

template <int D>
std::optional<double> Screening<D>::foresee_log_odds(const LiveMap<D>& map, Term& term) const {
  if (const std::optional<Role> role = role_of(map, term)) term.assume(*role, model_);
  if (sort_out(map, term) != Need::kNothing || term.edge.is_step()) return std::nullopt;
  Candidate candidate{LiveMap<D>::kNone};
  const double log_odds = log_odds_of(map, term, candidate);
  const bool settled =
      is_confident(candidate.evidence, log_odds) || (log_odds < 0 && candidate.seconds == 0);
  return settled ? std::optional(log_odds) : std::nullopt;
}

template <int D>
bool Screening<D>::presume(LiveMap<D>& map, int term) {
  const std::optional<Role> role = role_of(map, map.term(term));
  if (!role) return false;
  map.assume(term, *role, model_);
  map.set_log_odds(term, base_log_odds(model_, map.term(term).role, {}));
  map.keep(term);
  return true;
}

template <int D>
void Screening<D>::attach(LiveMap<D>& map, std::vector<int>& added) {
  const auto places = [&](int term) {
    const Measurement<D>& edge = map.term(term).edge;
    const bool from = map.node(edge.from).is_placed();
    const bool to = map.node(edge.to).is_placed();
    const bool step = edge.is_step() && edge.kind == Kind::kPose && from != to;
    if (!step && !(edge.source == Source::kSighting && from && !to)) return false;
    map.place_by(term);
    return presume(map, term);
  };
  // A pass places a chain that is listed in order. Every other one goes backwards.
  bool backwards = false;
  for (std::size_t before = 0; before != added.size(); backwards = !backwards) {
    before = added.size();
    added.erase(std::remove_if(added.begin(), added.end(), places), added.end());
    std::reverse(added.begin(), added.end());
  }
  if (backwards) std::reverse(added.begin(), added.end());
}

// Nothing, if the map predicts the term. What was learnt of a group lasts until it has doubled.
template <int D>
Need Screening<D>::sort_out(const LiveMap<D>& map, const Term& term) const {
  const Measurement<D>& edge = term.edge;
  // It takes several ranges to place anything, so one may wait for more.
  const bool placed = map.node(edge.from).is_placed() && map.node(edge.to).is_placed();
  if (!placed && !edge.is_range()) return Need::kReview;
  const std::optional<Role> role = role_of(map, term);
  if (!role) return Need::kRestart;
  const Tally& tally = tallies_[role->group];
  if (tally.kept + tally.rejected >= 2 * tally.reviewed) return Need::kRestart;

  if (placed && map.predicts(edge)) return Need::kNothing;
  return edge.certain || edge.is_step() ? Need::kReview : Need::kSecondLook;
}

template <int D>
Need Screening<D>::decide(LiveMap<D>& map, const std::vector<int>& added) {
  Need need = Need::kNothing;
  std::vector<Candidate> waiting;
  for (const int term : added) {
    const Need own = sort_out(map, map.term(term));
    if (own > Need::kSecondLook) return own;
    map.assume(term, *role_of(map, map.term(term)), model_);

    if (own == Need::kNothing) waiting.push_back({term});
    if (own == Need::kSecondLook) {
      map.set_log_odds(term, base_log_odds(model_, map.term(term).role, {}));
      doubted_.insert(term);
    }
    need = std::max(need, own);
  }

  for (const Candidate& one : waiting) latest_.push_back(one.term);
  while (latest_.size() > kRememberedTerms) latest_.pop_front();
  if (!map.settle()) return Need::kRestart;

  while (!waiting.empty()) {
    const std::vector<int> admitted = admit_confident(map, waiting);
    if (admitted.empty()) break;
    if (!map.settle()) return Need::kRestart;
    for (const int term : admitted) {
      if (map.term(term).log_odds < 0) need = Need::kReview;  // it is certain, so others err
      note_admission(map, term, waiting);
    }
  }
  // A point that rests on one sighting moves to where two others agree that it is.
  const auto outvotes = [&](int term) {
    const Term& own = map.term(term);
    const auto& point = map.node(own.edge.to);
    if (!point.is_point || point.constant || point.kept_terms != 1) return false;
    std::array<int, 2> found{-1, -1};  // a rejected one that agrees, and the kept one
    for (const int other : point.terms) {
      const Term& rival = map.term(other);
      if (rival.is_fitted()
              ? !rival.edge.certain && map.node(rival.edge.from).kept_terms > 1
              : other != term && !rival.kept && map.predicts(rival.edge) && agree(map, rival, own))
        found[rival.kept ? 1 : 0] = rival.edge.is_from_world() ? -1 : other;
    }
    if (found[0] < 0 || found[1] < 0) return false;
    map.drop(found[1]);
    map.set_log_odds(found[1], own.log_odds);
    map.place_by(term);
    for (const int winner : {term, found[0]}) {
      map.keep(winner);
      map.set_log_odds(winner, -map.term(found[1]).log_odds);
      doubted_.erase(winner);
    }
    return true;
  };
  for (const Candidate& one : waiting) {
    if (!map.term(one.term).kept && outvotes(one.term) && !map.settle()) return Need::kRestart;
    if (!map.term(one.term).kept) need = std::max(need, note_rejection(map, one));
  }
  return need;
}

// All are weighed against one map before any enters it. Of those that can bend it, only the
// likeliest does, so that the others must stand given that one.
template <int D>
std::vector<int> Screening<D>::admit_confident(LiveMap<D>& map, std::vector<Candidate>& waiting) {
  const auto odds_of = [&](const Candidate& one) { return map.term(one.term).log_odds; };
  const auto is_taken = [&](const Candidate& one) { return kept_alternative(map, one.term) >= 0; };
  for (Candidate& one : waiting) {
    if (one.evidence.is_checked() && (odds_of(one) < -2 * kCloseCall || is_taken(one))) continue;
    map.set_log_odds(one.term, log_odds_of(map, map.term(one.term), one));
    map.expect_more_like(map.term(one.term).edge);
  }
  std::stable_sort(waiting.begin(), waiting.end(),
                   [&](const Candidate& a, const Candidate& b) { return odds_of(a) > odds_of(b); });
  std::vector<int> admitted;
  bool bent = false;
  const auto admit = [&](const Candidate& one) {
    if (!map.term(one.term).edge.certain &&
        (!is_confident(one.evidence, odds_of(one)) || is_taken(one) ||
         (can_bend(one.evidence) && std::exchange(bent, true))))
      return false;
    map.keep(admitted.emplace_back(one.term));
    return true;
  };
  waiting.erase(std::remove_if(waiting.begin(), waiting.end(), admit), waiting.end());
  return admitted;
}

// The map is now sharper at this pose. Close calls nearby and the term's family are weighed again,
// and plain rejections no longer cast doubt on the odometry that leads here.
template <int D>
void Screening<D>::note_admission(LiveMap<D>& map, int term, std::vector<Candidate>& waiting) {
  const Term& own = map.term(term);
  Tally& tally = tallies_[own.role.group];
  ++tally.kept;
  if (own.edge.is_closure() && are_near(map, own.edge.from, own.edge.to)) return;
  tally.surprise = 0;
  count_streak(own);
  for (const int other : latest_) {
    const Term& earlier = map.term(other);
    const auto is_other = [&](const Candidate& one) { return one.term == other; };
    if (earlier.kept || earlier.role.group != own.role.group ||
        !are_near(map, newer_end(map, earlier.edge), newer_end(map, own.edge)))
      continue;
    doubted_.erase(other);
    if (std::any_of(waiting.begin(), waiting.end(), is_other) ||
        (earlier.log_odds < -kCloseCall && !agree(map, own, earlier)))
      continue;
    --tally.rejected;
    waiting.push_back({other});
  }
}

template <int D>
Need Screening<D>::note_rejection(const LiveMap<D>& map, const Candidate& candidate) {
  const Term& term = map.term(candidate.term);
  Tally& tally = tallies_[term.role.group];
  ++tally.rejected;
  if (const int rival = kept_alternative(map, candidate.term); rival != LiveMap<D>::kNone)
    return term.log_odds > map.term(rival).log_odds ? Need::kSecondLook : Need::kNothing;

  // True closures come in bursts, so rejections in a row are odd only far beyond any that have
  // ended.
  count_streak(term);
  const bool streak = tally.surprise > 0 && tally.streak > 2 * tally.longest_streak;
  tally.surprise += std::log((tally.kept + tally.rejected + 1) / std::max(1.0, tally.rejected));
  const bool close_call = can_bend(candidate.evidence) && term.log_odds > 0;
  const bool is_odd = term.edge.is_step() || (streak && tally.surprise > 4 * kCloseCall);
  if (!close_call && candidate.seconds == 0 && !is_odd) return Need::kNothing;
  doubted_.insert(candidate.term);
  return Need::kSecondLook;
}

template class Screening<2>;
template class Screening<3>;

}  // namespace certipose::internal
