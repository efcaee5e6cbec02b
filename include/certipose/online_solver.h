#pragma once

#include <memory>

#include "certipose/error.h"
#include "certipose/options.h"
#include "certipose/pose_graph.h"
#include "certipose/result.h"

namespace certipose {

/// The default method on a graph that grows. Each update starts from the last one's map and
/// decisions, and may reverse any of them. One object serves one thread at a time.
///
/// A call that throws leaves the measurements and the last state as they were.
template <int D>
class OnlineSolver {
 public:
  /// `options.method` must be kAuto. The time limit applies to each call on its own.
  explicit OnlineSolver(const Options& options = {});
  ~OnlineSolver();
  OnlineSolver(OnlineSolver&& other) noexcept;
  OnlineSolver& operator=(OnlineSolver&& other) noexcept;
  OnlineSolver(const OnlineSolver&) = delete;
  OnlineSolver& operator=(const OnlineSolver&) = delete;

  /// These are PoseGraph's, and take effect at the next update.
  std::size_t add_edge(const Edge<D>& edge) { return graph_.add_edge(edge); }
  std::size_t add_alternative(std::size_t position, const Edge<D>& edge) {
    return graph_.add_alternative(position, edge);
  }
  std::size_t add_prior(const Prior<D>& prior) { return graph_.add_prior(prior); }
  std::size_t add_sighting(const Sighting<D>& sighting) { return graph_.add_sighting(sighting); }
  std::size_t add_direction(const Direction<D>& direction) {
    return graph_.add_direction(direction);
  }
  void fix_pose(Key key, const Pose<D>& pose) { graph_.fix_pose(key, pose); }
  void add_pose(Key key) { graph_.add_pose(key); }
  void add_point(Key key) { graph_.add_point(key); }

  [[nodiscard]] const PoseGraph<D>& graph() const { return graph_; }

  /// The map of the graph so far, weighted by the estimated noise scale. Nothing is proven: the
  /// certificate's status is kBounded, with a lower bound of 0.
  Result<D> update();

  /// An update that also challenges every weak decision, certifies and refines, as `solve` does.
  Result<D> certify();

 private:
  class State;

  PoseGraph<D> graph_;
  std::unique_ptr<State> state_;
};

using OnlineSolver2 = OnlineSolver<2>;
using OnlineSolver3 = OnlineSolver<3>;

}  // namespace certipose
