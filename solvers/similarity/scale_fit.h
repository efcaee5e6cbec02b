// The logarithms of the scales alone. Each edge measures a difference of two, so the problem is
// linear and needs no guess.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "solvers/problem/run_control.h"
#include "solvers/problem/weighted_graph.h"
#include "solvers/selection/model/model.h"

namespace certipose::internal {

/// A measurement of x_to - x_from.
struct Difference {
  int from = 0;
  int to = 0;
  double value = 0;
  double information = 0;
  bool is_step = false;
  bool certain = false;
};

struct DifferenceGraph {
  int nodes = 0;
  std::vector<Difference> edges;
  std::map<int, double> held;
};

/// The least-squares values. In a component with none held, the lowest node has 0.
std::vector<double> fit_differences(const DifferenceGraph& graph, ThreadPool& pool);

/// Fits differences of which some are false, under the densities of the selection's model, and
/// learns the noise of the steps and that of the closures.
class ScaleFit {
 public:
  /// Both must outlive this. `noise` has the factors to assume, for steps and closures.
  ScaleFit(const DifferenceGraph& graph, std::optional<std::array<double, 2>> noise,
           RunControl& run);

  /// Fits the candidates, given the log odds that the rest of each edge is true. On the first call,
  /// those that are not `trusted` enter only as far as the others bear them out.
  void fit(const EdgeFlags& candidates, const std::vector<double>& other_log_odds,
           const EdgeFlags& trusted);

  [[nodiscard]] const std::vector<double>& values() const { return values_; }

  /// That all of the edge is true, given the log odds that the rest is.
  [[nodiscard]] double log_odds(Index e, double other_log_odds) const;

  /// No fit relates the pieces that the kept edges leave apart. This gives each the unit that most
  /// of its rejected edges agree on, so that a selection can try them. Returns the largest change
  /// in the logarithm of a scale.
  double align_pieces(const EdgeFlags& kept, std::vector<double>& scales) const;

  /// Whether the other edges predict its scale so vaguely that it can bend the map.
  [[nodiscard]] bool can_bend(Index e) const {
    return evidence_[e].most_vagueness() > kHarmlessVagueness;
  }

  /// The true deviation over the stated one.
  [[nodiscard]] double noise(bool of_steps) const { return noise_[of_steps ? 0 : 1]; }

 private:
  [[nodiscard]] double variance(Index e) const;
  void start(const std::vector<int>& terms, const EdgeFlags& trusted,
             const std::vector<double>& residuals);
  void assess(const BlockPattern& pattern, const std::vector<int>& terms,
              const RowMatrix<double>& samples);
  double learn(const std::vector<int>& terms, const std::vector<double>& other_log_odds);
  double reweigh(const std::vector<int>& terms, const std::vector<double>& other_log_odds);

  const DifferenceGraph& graph_;
  RunControl& run_;
  bool learns_noise_;
  // Each for the steps, and then for the closures.
  std::array<double, 2> noise_;
  std::array<double, 2> stated_{};          // the typical deviation
  std::array<double, 2> sound_log_odds_{};  // that an edge which is true otherwise has a true scale
  Model model_;

  std::vector<double> values_;
  std::vector<double> weights_;  // in the fit; 0 outside it
  std::vector<double> redundancies_;
  std::vector<Evidence> evidence_;
  std::vector<double> log_ratios_;
};

}  // namespace certipose::internal
