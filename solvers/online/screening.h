#pragma once

#include <deque>
#include <set>
#include <vector>

#include "solvers/online/live_map.h"

namespace certipose::internal {

/// What a live map needs of the selection as a whole, from least to most.
enum class Need : char {
  kNothing,
  kSecondLook,  ///< the map is usable, but a review might decide otherwise
  kReview,      ///< the map does not cover the graph
  kRestart,     ///< nor does what was learnt, or the map is spoilt
};

/// Decides on new terms alone, against the exact marginals of a live map and under the model that
/// the last review learnt. Old terms keep their odds.
template <int D>
class Screening {
 public:
  using Term = typename LiveMap<D>::Term;

  Screening(Model model, const Survey& survey, const EdgeFlags& kept);

  /// Keeps a new term untested, if the model knows its group. Its ends must have values.
  [[nodiscard]] bool presume(LiveMap<D>& map, int term);

  /// Keeps the terms that place new nodes, and takes them off the list.
  void attach(LiveMap<D>& map, std::vector<int>& added);

  /// Decides on the rest, and settles the map.
  [[nodiscard]] Need decide(LiveMap<D>& map, const std::vector<int>& added);

  /// The rejected terms that may well be true, and would then bend the map.
  [[nodiscard]] const std::set<int>& doubted() const { return doubted_; }
  [[nodiscard]] bool has_rejected() const;

  /// Must be told of each term that is removed.
  void forget(int term);

 private:
  // Of one group of the model.
  struct Tally {
    double kept = 0;
    double rejected = 0;
    double reviewed = 0;
    double surprise = 0;  // minus the log probability of the latest unbroken rejections
    Role usual;           // that of its likeliest step
  };
  struct Candidate {
    int term;
    Evidence evidence = {};
    int seconds = 0;  // the rejected terms that agree with it
  };

  [[nodiscard]] bool assign_role(LiveMap<D>& map, int term) const;
  [[nodiscard]] Evidence evidence_of(const Term& term, const Miss<D>& miss) const;
  [[nodiscard]] bool agree(const LiveMap<D>& map, const Term& first, const Term& second) const;
  void weigh(LiveMap<D>& map, Candidate& candidate) const;
  [[nodiscard]] Need sort_out(LiveMap<D>& map, int term) const;
  std::vector<Candidate> admit_confident(LiveMap<D>& map, std::vector<Candidate>& waiting);
  [[nodiscard]] bool cross_examine(LiveMap<D>& map, std::vector<Candidate>& admitted,
                                   std::vector<Candidate>& rejected);
  void note_admission(LiveMap<D>& map, int term, std::vector<Candidate>& waiting);
  [[nodiscard]] Need note_rejection(const LiveMap<D>& map, const Candidate& candidate);
  [[nodiscard]] bool outvote_first_sighting(LiveMap<D>& map, int term);

  Model model_;
  double length_;
  double extent_;
  std::vector<Tally> tallies_;
  std::deque<int> latest_;  // of the terms that were weighed
  std::set<int> doubted_;
};

}  // namespace certipose::internal
