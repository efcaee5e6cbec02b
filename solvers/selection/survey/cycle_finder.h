#pragma once

#include <array>
#include <optional>

#include "solvers/selection/survey/cycle.h"
#include "solvers/selection/survey/track.h"

namespace certipose::internal {

/// The short cycles among those measurements of one group that place their far ends.
template <int D>
class CycleFinder {
 public:
  /// All three must outlive this.
  CycleFinder(const InformedGraph<D>& graph, const Survey& survey, const Track<D>& track,
              const std::vector<int>& edges);

  /// The measurements are numbered in the order of the chain.
  [[nodiscard]] int size() const { return static_cast<int>(spans_.size()); }
  [[nodiscard]] int edge(int k) const { return spans_[k].edge; }

  /// Up to four later measurements whose ends are neighbours of those of k, nearest first, then -1.
  [[nodiscard]] std::array<int, 4> neighbours(int k) const;
  [[nodiscard]] Cycle ladder(int k, int neighbour) const;

  /// With the odometry between its ends, if there is any.
  [[nodiscard]] std::optional<Cycle> loop(int k) const;

  /// Calls `visit` with triangles through k, at most so many, until it returns true.
  void for_triangles(int k, int most, const std::function<bool(const Cycle&)>& visit) const;

 private:
  // The places of a measurement's ends.
  struct Span {
    int low;
    int high;
    int edge;

    bool operator<(const Span& other) const {
      return std::tie(low, high, edge) < std::tie(other.low, other.high, other.edge);
    }
  };

  [[nodiscard]] const Span* first_from(int low, int high) const;
  void add_own_noise(int e, const Vector<D>& lever, Cycle& cycle) const;
  void add_stretch(int first, int last, const Vector<D>& point, Cycle& cycle) const;
  void close(int e, const Pose<D>& relative, double way, Cycle& cycle) const;

  const InformedGraph<D>& graph_;
  const Survey& survey_;
  const Track<D>& track_;
  std::vector<Span> spans_;
  std::vector<int> starts_;                      // of each place's spans
  mutable std::optional<BlockPattern> pattern_;  // for triangles
};

}  // namespace certipose::internal
