#pragma once

#include <deque>
#include <optional>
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

  Screening() = default;
  Screening(Model model, const Survey& survey, const EdgeFlags& kept);

  /// Must be told of each reviewed term, in the order of their arrival.
  void count_streak(const Term& term);

  /// Keeps a new term untested, if the model knows its group. Its ends must have values.
  [[nodiscard]] bool presume(LiveMap<D>& map, int term);

  /// Keeps the terms that place new nodes, and takes them off the list.
  void attach(LiveMap<D>& map, std::vector<int>& added);

  /// Decides on the rest, and settles the map.
  [[nodiscard]] Need decide(LiveMap<D>& map, const std::vector<int>& added);

  /// Of a term that is not in the map. Unset unless that alone settles it. Gives the term its
  /// noise.
  [[nodiscard]] std::optional<double> foresee_log_odds(const LiveMap<D>& map, Term& term) const;

  /// The rejected terms that may well be true, and would then bend the map.
  [[nodiscard]] const std::set<int>& doubted() const { return doubted_; }
  [[nodiscard]] bool has_rejected() const;
  [[nodiscard]] const Model& model() const { return model_; }

  /// Must be told of each term that is removed.
  void forget(int term);

  template <typename Archive>
  void serialise(Archive& archive) {
    auto& [groups, drift, strays] = model_;  // so that a new member cannot be forgotten
    archive(groups, drift, strays, length_, extent_, tallies_, latest_, doubted_);
  }

 private:
  // Of one group of the model.
  struct Tally {
    double kept = 0;
    double rejected = 0;
    double reviewed = 0;
    double surprise = 0;     // minus the log probability of the latest unbroken rejections
    int streak = 0;          // their number
    int longest_streak = 0;  // of those that have ended
    Role usual;              // that of its likeliest step
  };
  struct Candidate {
    int term;
    Evidence evidence = {};
    int seconds = 0;  // the rejected terms that agree with it
  };

  [[nodiscard]] std::optional<Role> role_of(const LiveMap<D>& map, const Term& term) const;
  [[nodiscard]] Evidence evidence_of(const Term& term, const Miss<D>& miss) const;
  [[nodiscard]] bool agree(const LiveMap<D>& map, const Term& first, const Term& second) const;
  [[nodiscard]] double log_odds_of(const LiveMap<D>& map, const Term& term,
                                   Candidate& candidate) const;
  [[nodiscard]] Need sort_out(const LiveMap<D>& map, const Term& term) const;
  std::vector<int> admit_confident(LiveMap<D>& map, std::vector<Candidate>& waiting);
  void note_admission(LiveMap<D>& map, int term, std::vector<Candidate>& waiting);
  [[nodiscard]] Need note_rejection(const LiveMap<D>& map, const Candidate& candidate);

  Model model_;
  double length_ = 1;
  double extent_ = 1;
  std::vector<Tally> tallies_;
  std::deque<int> latest_;  // of the terms that were weighed
  std::set<int> doubted_;
};

}  // namespace certipose::internal
