#pragma once

#include <array>
#include <vector>

#include "solvers/selection/evidence/assessment.h"

namespace certipose::internal {

/// The odds that a run is true before the map has had its say, learnt from the graph for each
/// kind: odometry, priors, directions, and runs of closures and of sightings by their length. So
/// agreement between neighbours counts for much where false closures come singly, and for little
/// where they come in runs.
///
/// True edges gather where the map is sharp, and false ones fall anywhere. So runs that the map
/// predicts only vaguely may have a lower rate of their own.
class BaseRates {
 public:
  static constexpr int kKinds = 11;
  /// An entry for each kind of run, and a last one for the members of true runs.
  using Table = std::array<double, kKinds + 1>;

  BaseRates() = default;
  template <int D>
  BaseRates(const WeightedGraph<D>& graph, const Survey& survey);

  [[nodiscard]] double log_odds(Index run) const {
    return (vague_[run] != 0 ? vague_log_odds_ : log_odds_)[kinds_[run]] - suspicion_[run];
  }

  /// For one edge of a run of several, which may be a false one that agreed by chance.
  [[nodiscard]] double member_log_odds(Index run) const;

  /// For each run, the lower of those odds and the odds so far borne out: kept against not kept.
  [[nodiscard]] std::vector<float> cautious_log_odds(const Runs& runs, const EdgeFlags& kept) const;

  /// Maximises the likelihood of the runs that the map can check.
  /// A map that is only a part of a `whole` one checks fewer runs. Those that were vague in the
  /// whole stay so, since they will be again once it has grown back.
  void learn(const Runs& runs, const Assessment& assessment, const Assessment* whole = nullptr);

  /// The log odds of each kind, to carry from a graph to a slightly larger one.
  [[nodiscard]] const Table& learnt() const { return log_odds_; }
  void recall(const Table& learnt) { log_odds_ = vague_log_odds_ = learnt; }

 private:
  std::vector<unsigned char> kinds_;
  std::vector<float> suspicion_;  // what a broken cycle takes off the log odds of odometry
  Table assumed_true_{};          // cases assumed before any is seen
  Table assumed_false_{};
  Table log_odds_{};
  std::vector<char> vague_;
  Table vague_log_odds_{};
};

}  // namespace certipose::internal
