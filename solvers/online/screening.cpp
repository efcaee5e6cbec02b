#include "solvers/online/screening.h"

#include <algorithm>
#include <cstdlib>

#include "solvers/selection/noise/thresholds.h"

namespace certipose::internal {
namespace {

// The rejections that a new one is compared with.
constexpr std::size_t kRememberedRejections = 64;

// Two rejected terms agree if one's correction leaves the other within this squared distance, for
// each degree of freedom and each step of odometry between them.
constexpr double kAgreeingMiss = 9;

template <int D>
bool are_near(const LiveMap<D>& map, int node, int other) {
  return std::abs(map.node(node).place - map.node(other).place) <= Chain::kReach;
}

// The pose from which the term was measured last.
template <int D>
int newer_end(const LiveMap<D>& map, const Measurement<D>& edge) {
  if (edge.source == Source::kSighting) return edge.from;
  return edge.from != LiveMap<D>::kWorld && map.node(edge.from).place > map.node(edge.to).place
             ? edge.from
             : edge.to;
}

// Whether moving the far end of `first` until it fits makes `second` fit too.
template <int D>
bool agree(const LiveMap<D>& map, int first, int second) {
  const Measurement<D>& a = map.term(first).edge;
  const Measurement<D>& b = map.term(second).edge;
  const bool sighted = a.source == Source::kSighting;
  if (a.source != b.source || a.kind != b.kind || (sighted && a.to != b.to)) return false;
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
  return (map.term(second).whitener * b.error(relative)).squaredNorm() <
         kAgreeingMiss * b.measured().count * static_cast<double>(2 + 2 * steps);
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

bool can_bend(const Evidence& evidence) { return !(evidence.leverage < kHarmlessLeverage); }

}  // namespace

template <int D>
auto Screening<D>::tally_of(const Measurement<D>& edge) -> Tally& {
  return tallies_[edge.ties ? static_cast<int>(edge.source) : kSources];
}

template <int D>
void Screening<D>::count(const Measurement<D>& edge, bool kept) {
  ++(kept ? tally_of(edge).kept : tally_of(edge).rejected);
  ++tally_of(edge).reviewed;
}

template <int D>
bool Screening<D>::has_rejected() const {
  return std::any_of(tallies_.begin(), tallies_.end(),
                     [](const Tally& tally) { return tally.rejected > 0; });
}

// Laplace's rule of succession.
template <int D>
double Screening<D>::base_log_odds(const Measurement<D>& edge) {
  return std::log((tally_of(edge).kept + 1) / (tally_of(edge).rejected + 1));
}

template <int D>
void Screening<D>::forget(int term) {
  doubted_.erase(term);
  rejected_.erase(std::remove(rejected_.begin(), rejected_.end(), term), rejected_.end());
}

template <int D>
DeviationFactors Screening<D>::noise_of(const LiveMap<D>& map, const Measurement<D>& edge) const {
  const bool near = edge.source == Source::kClosure && are_near(map, edge.from, edge.to);
  const Group group = near ? kNeighbours : static_cast<Group>(edge.source);
  return {learnt_.factors(group, 0), learnt_.factors(group, 1)};
}

template <int D>
void Screening<D>::presume(LiveMap<D>& map, int term) {
  const Measurement<D>& edge = map.term(term).edge;
  map.apply(term, noise_of(map, edge));
  map.set_log_odds(term, base_log_odds(edge));
  map.keep(term);
}

template <int D>
void Screening<D>::attach(LiveMap<D>& map, std::vector<int>& added) {
  const auto places = [&](int term) {
    const Measurement<D>& edge = map.term(term).edge;
    const bool from = map.node(edge.from).is_placed();
    const bool to = map.node(edge.to).is_placed();
    const bool step = edge.source == Source::kOdometry && edge.kind == Kind::kPose && from != to;
    if (!step && !(edge.source == Source::kSighting && from && !to)) return false;
    map.place_by(term);
    presume(map, term);
    return true;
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

template <int D>
Evidence Screening<D>::weigh(LiveMap<D>& map, int term) {
  const typename LiveMap<D>::Term& own = map.term(term);
  const auto [error, covariance] = own.kept ? map.predict_left_out(term) : map.predict(term);
  const Evidence evidence = Likelihoods<D>{learnt_.density, learnt_.null}.weigh(
      own.edge, own.whitener, error, covariance);
  map.set_log_odds(term, base_log_odds(own.edge) + evidence.log_ratio);
  return evidence;
}

// Nothing, if the map predicts the term.
template <int D>
Need Screening<D>::sort_out(LiveMap<D>& map, int term) {
  const Measurement<D>& edge = map.term(term).edge;
  const auto& from = map.node(edge.from);
  const auto& to = map.node(edge.to);
  const Tally& tally = tally_of(edge);
  if (tally.kept + tally.rejected >= 2 * tally.reviewed) return Need::kRestart;
  if (!from.is_placed() || !to.is_placed()) return Need::kReview;
  const bool from_world = edge.from == LiveMap<D>::kWorld;
  if (from_world ? map.gauge(to.component).allows(edge) : from.component == to.component)
    return Need::kNothing;
  return edge.certain || edge.source == Source::kOdometry ? Need::kReview : Need::kSecondLook;
}

template <int D>
Need Screening<D>::decide(LiveMap<D>& map, const std::vector<int>& added) {
  Need need = Need::kNothing;
  std::vector<Candidate> waiting;
  for (const int term : added) {
    const Need own = sort_out(map, term);
    map.apply(term, noise_of(map, map.term(term).edge));
    if (own == Need::kNothing) waiting.push_back({term, {}});
    if (own == Need::kSecondLook) map.set_log_odds(term, base_log_odds(map.term(term).edge));
    need = std::max(need, own);
  }
  if (need > Need::kSecondLook) return need;
  if (!map.settle()) return Need::kRestart;

  std::vector<Candidate> evicted;
  while (!waiting.empty()) {
    std::vector<Candidate> admitted = admit_confident(map, waiting);
    if (admitted.empty()) break;
    if (!map.settle() || !cross_examine(map, admitted, evicted)) return Need::kRestart;
    for (const Candidate& one : admitted) {
      if (map.term(one.term).log_odds < 0) need = Need::kReview;  // it is certain, so others err
      note_admission(map, one.term, waiting);
    }
  }
  waiting.insert(waiting.end(), evicted.begin(), evicted.end());
  for (const Candidate& one : waiting) {
    if (outvote_first_sighting(map, one.term)) {
      if (!map.settle()) return Need::kRestart;
    } else if (!map.term(one.term).kept) {
      need = std::max(need, note_rejection(map, one));
    }
  }
  return need;
}

// All are weighed against one map before any enters it.
template <int D>
auto Screening<D>::admit_confident(LiveMap<D>& map, std::vector<Candidate>& waiting)
    -> std::vector<Candidate> {
  const auto odds_of = [&](const Candidate& one) { return map.term(one.term).log_odds; };
  for (Candidate& one : waiting) {
    const bool hopeless =
        odds_of(one) < -kConfidentLogOdds || kept_alternative(map, one.term) != LiveMap<D>::kNone;
    if (!one.evidence.checked || !hopeless) one.evidence = weigh(map, one.term);
  }
  std::stable_sort(waiting.begin(), waiting.end(),
                   [&](const Candidate& a, const Candidate& b) { return odds_of(a) > odds_of(b); });
  std::vector<Candidate> admitted;
  const auto admit = [&](const Candidate& one) {
    const double needed = can_bend(one.evidence) ? kConfidentLogOdds : 0;
    const bool confident = one.evidence.checked && odds_of(one) > needed;
    if (!map.term(one.term).edge.certain &&
        (!confident || kept_alternative(map, one.term) != LiveMap<D>::kNone))
      return false;
    map.keep(one.term);
    admitted.push_back(one);
    return true;
  };
  waiting.erase(std::remove_if(waiting.begin(), waiting.end(), admit), waiting.end());
  return admitted;
}

// Terms that entered together and can bend the map must also stand given one another. The worst
// leaves until they do. False if the map does not settle.
template <int D>
bool Screening<D>::cross_examine(LiveMap<D>& map, std::vector<Candidate>& admitted,
                                 std::vector<Candidate>& rejected) {
  while (admitted.size() > 1) {
    auto worst = admitted.end();
    double least = 0;
    for (auto one = admitted.begin(); one != admitted.end(); ++one) {
      if (!can_bend(one->evidence) || map.term(one->term).edge.certain) continue;
      weigh(map, one->term);
      if (map.term(one->term).log_odds >= least) continue;
      least = map.term(one->term).log_odds;
      worst = one;
    }
    if (worst == admitted.end()) break;
    map.drop(worst->term);
    rejected.push_back(*worst);
    admitted.erase(worst);
    if (!map.settle()) return false;
  }
  return true;
}

// The map is now sharper at this pose. Close calls nearby are weighed again, and plain rejections
// no longer cast doubt on the odometry that leads here.
template <int D>
void Screening<D>::note_admission(LiveMap<D>& map, int term, std::vector<Candidate>& waiting) {
  const Measurement<D>& edge = map.term(term).edge;
  ++tally_of(edge).kept;
  if (edge.source == Source::kClosure && are_near(map, edge.from, edge.to)) return;
  tally_of(edge).surprise = 0;
  for (const int other : std::deque<int>(rejected_)) {
    const Measurement<D>& earlier = map.term(other).edge;
    if (earlier.source != edge.source || earlier.ties != edge.ties ||
        !are_near(map, newer_end(map, earlier), newer_end(map, edge)))
      continue;
    doubted_.erase(other);
    if (map.term(other).log_odds < -kCloseLogOdds) continue;
    forget(other);
    --tally_of(earlier).rejected;
    waiting.push_back({other, {}});
  }
}

template <int D>
Need Screening<D>::note_rejection(const LiveMap<D>& map, const Candidate& candidate) {
  const typename LiveMap<D>::Term& term = map.term(candidate.term);
  if (const int rival = kept_alternative(map, candidate.term); rival != LiveMap<D>::kNone)
    return term.log_odds > map.term(rival).log_odds ? Need::kSecondLook : Need::kNothing;

  Tally& tally = tally_of(term.edge);
  const bool streak = tally.surprise > 0;
  tally.surprise += std::log((tally.kept + tally.rejected + 2) / (tally.rejected + 1));
  ++tally.rejected;
  const bool close_call = can_bend(candidate.evidence) && term.log_odds > 0;
  const bool seconded = std::any_of(rejected_.begin(), rejected_.end(),
                                    [&](int other) { return agree(map, other, candidate.term); });
  rejected_.push_back(candidate.term);
  if (rejected_.size() > kRememberedRejections) rejected_.pop_front();
  if (!close_call && !seconded && !(streak && tally.surprise > 2 * kConfidentLogOdds) &&
      term.edge.source != Source::kOdometry)
    return Need::kNothing;
  doubted_.insert(candidate.term);
  return Need::kSecondLook;
}

// A point that rests on one sighting moves to where two others agree that it is.
template <int D>
bool Screening<D>::outvote_first_sighting(LiveMap<D>& map, int term) {
  const Measurement<D>& edge = map.term(term).edge;
  const auto& point = map.node(edge.to);
  if (edge.source != Source::kSighting || point.constant || point.kept_terms != 1 ||
      map.term(term).kept)
    return false;
  int first = LiveMap<D>::kNone;
  int second = LiveMap<D>::kNone;
  for (const int other : point.terms) {
    const typename LiveMap<D>::Term& own = map.term(other);
    if (own.is_fitted()) first = other;
    if (!own.kept && !own.derived && other != term && agree(map, other, term) &&
        map.node(own.edge.from).is_placed() &&
        map.node(own.edge.from).component == map.node(edge.from).component)
      second = other;
  }
  if (second == LiveMap<D>::kNone || map.term(first).edge.certain ||
      map.term(first).edge.source != Source::kSighting ||
      map.node(map.term(first).edge.from).kept_terms == 1)
    return false;
  map.drop(first);
  map.set_log_odds(first, map.term(term).log_odds);
  map.place_by(term);
  map.keep(term);
  map.keep(second);
  forget(second);
  for (const int winner : {term, second}) map.set_log_odds(winner, -map.term(first).log_odds);
  return true;
}

template class Screening<2>;
template class Screening<3>;

}  // namespace certipose::internal
