#pragma once

#include <array>
#include <deque>
#include <set>
#include <vector>

#include "solvers/online/live_map.h"
#include "solvers/selection/search/edge_model.h"

namespace certipose::internal {

/// What a live map needs of the selection as a whole, from least to most.
enum class Need : char {
  kNothing,
  kSecondLook,  ///< the map is usable, but a review might decide otherwise
  kReview,      ///< the map does not cover the graph
  kRestart,     ///< nor does what was learnt, or the map is spoilt
};

/// Decides on new terms alone, against the exact marginals of a live map and under the likelihoods
/// that the last review learnt. Old terms keep their odds.
template <int D>
class Screening {
 public:
  explicit Screening(const Learnt<D>& learnt) : learnt_(learnt) {}

  void assume(const GroupTable& factors) { learnt_.factors = factors; }
  /// The factors on a term's stated deviations. Its ends must have their places.
  [[nodiscard]] DeviationFactors noise_of(const LiveMap<D>& map, const Measurement<D>& edge) const;

  /// Counts one of the review's decisions towards the base rates.
  void count(const Measurement<D>& edge, bool kept);

  /// Keeps a new term untested. Its ends must have values.
  void presume(LiveMap<D>& map, int term);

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
  // Of one source of measurements.
  struct Tally {
    double kept = 0;
    double rejected = 0;
    double reviewed = 0;
    double surprise = 0;  // minus the log probability of the latest unbroken rejections
  };
  struct Candidate {
    int term;
    Evidence evidence;
  };

  [[nodiscard]] Tally& tally_of(const Measurement<D>& edge);
  [[nodiscard]] double base_log_odds(const Measurement<D>& edge);
  Evidence weigh(LiveMap<D>& map, int term);
  [[nodiscard]] Need sort_out(LiveMap<D>& map, int term);
  std::vector<Candidate> admit_confident(LiveMap<D>& map, std::vector<Candidate>& waiting);
  [[nodiscard]] bool cross_examine(LiveMap<D>& map, std::vector<Candidate>& admitted,
                                   std::vector<Candidate>& rejected);
  void note_admission(LiveMap<D>& map, int term, std::vector<Candidate>& waiting);
  [[nodiscard]] Need note_rejection(const LiveMap<D>& map, const Candidate& candidate);
  [[nodiscard]] bool outvote_first_sighting(LiveMap<D>& map, int term);

  Learnt<D> learnt_;
  std::array<Tally, kSources + 1> tallies_;  // the last is for directions
  std::deque<int> rejected_;                 // the latest
  std::set<int> doubted_;
};

}  // namespace certipose::internal
