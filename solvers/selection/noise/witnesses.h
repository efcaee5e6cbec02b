#pragma once

#include <optional>

#include "solvers/selection/noise/noise.h"
#include "src/parallel/thread_pool.h"

namespace certipose::internal {

/// A graph's independent measurements.
///
/// A measurement that agrees with another between the same poses, or with the odometry that it
/// spans, far more closely than other cycles close, was derived from them. It is no second witness,
/// to the noise or to the map, so it is set aside and shares their fate. A rotation that is only a
/// placeholder is set aside too.
template <int D>
class Witnesses {
 public:
  /// The graph must outlive this.
  Witnesses(const InformedGraph<D>& graph, ThreadPool& pool);

  [[nodiscard]] const InformedGraph<D>& graph() const { return reduced_ ? *reduced_ : whole_; }
  /// Of that graph. It can be taken once.
  [[nodiscard]] StatedNoise take_stated_noise() { return std::move(*stated_); }

  /// For each measurement of the whole graph, its number among the witnesses, or -1.
  [[nodiscard]] const std::vector<int>& numbers() const { return numbers_; }
  /// For each witness, its number in the whole graph.
  [[nodiscard]] const std::vector<int>& originals() const { return originals_; }

  /// The witnesses' values, from those of the whole graph.
  template <typename Values>
  [[nodiscard]] Values narrowed(const Values& all) const {
    Values some;
    some.reserve(originals_.size());
    for (const int e : originals_) some.push_back(all[e]);
    return some;
  }

  /// The whole graph's values: a derived measurement takes the least of its witnesses'.
  template <typename Value>
  [[nodiscard]] std::vector<Value> widened(const std::vector<Value>& some) const {
    std::vector<Value> all(numbers_.size(), std::numeric_limits<Value>::max());
    for (std::size_t k = 0; k < some.size(); ++k) all[originals_[k]] = some[k];
    for (const auto& [derived, source] : derivations_)
      all[derived] = std::min(all[derived], all[source]);
    return all;
  }

 private:
  const InformedGraph<D>& whole_;
  std::optional<InformedGraph<D>> reduced_;
  std::optional<StatedNoise> stated_;
  std::vector<int> numbers_;
  std::vector<int> originals_;
  std::vector<std::pair<int, int>> derivations_;  // a measurement, and a witness that it repeats
};

}  // namespace certipose::internal
