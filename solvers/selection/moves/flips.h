// Which measurements should leave a hypothesis, and in what order others should enter it.
#pragma once

#include <limits>
#include <vector>

#include "solvers/selection/map/hypothesis.h"

namespace certipose::internal {

/// The priority of what may not enter.
inline constexpr double kNever = -std::numeric_limits<double>::infinity();

template <int D>
class Flips {
 public:
  /// Both must outlive this, which reads the hypothesis as it changes.
  Flips(const Inference<D>& inference, const Hypothesis<D>& hypothesis);

  /// Whether the measurement can bend the map: its prediction is so many times vaguer than itself,
  /// or it is kept though it misses widely.
  [[nodiscard]] bool bends(int e, double vagueness = kHarmlessVagueness) const;

  /// Whether something that bends the map plainly fails. This needs only the evidence.
  [[nodiscard]] bool is_strained() const;

  /// Those that should leave. What is not among the `settled` is blamed first.
  [[nodiscard]] std::vector<int> failing(const EdgeFlags* settled) const;

  [[nodiscard]] std::vector<double> priorities() const;

  /// Each eviction sends a measurement back in the queue, and the last bars it.
  void note_eviction(int e) { ++evictions_[e]; }
  void pardon() { std::fill(evictions_.begin(), evictions_.end(), 0); }
  [[nodiscard]] double handicap(int e) const;
  [[nodiscard]] EdgeFlags barred() const;

 private:
  const InformedGraph<D>& graph_;
  const Survey& survey_;
  const Hypothesis<D>& now_;
  const Assessment& assessment_;
  std::vector<char> evictions_;
};

}  // namespace certipose::internal
