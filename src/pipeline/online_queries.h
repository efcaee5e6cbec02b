#pragma once

#include <map>
#include <optional>

#include "src/pipeline/marginals.h"
#include "src/pipeline/online_map.h"

namespace certipose::internal {

/// What an online map that is ready answers between updates. One object serves one map for life.
template <int D>
class OnlineQueries {
 public:
  /// The covariance of one pose or point with another. Each is relative to its own frame.
  [[nodiscard]] Covariance<D> covariance(OnlineMap<D>& online, Key first, Key second);
  [[nodiscard]] Covariance<D> relative_covariance(OnlineMap<D>& online, Key from, Key to);

  /// Of the one measurement of a graph. Sets what the map predicts, and the decision too if that
  /// needs no review. Returns whether it did.
  static bool test(const OnlineMap<D>& online, const PoseGraph<D>& single, const Options& options,
                   Trial& trial);
  [[nodiscard]] static std::vector<Objection> objections(const OnlineMap<D>& online,
                                                         const PoseGraph<D>& single,
                                                         const Options& options, std::size_t most);

 private:
  using Map = LiveMap<D>;

  [[nodiscard]] static std::optional<typename Map::Term> predicted_term(const OnlineMap<D>& online,
                                                                        const PoseGraph<D>& single,
                                                                        const Options& options);
  [[nodiscard]] static int node_of(const OnlineMap<D>& online, Key key);
  [[nodiscard]] int reference_of(const OnlineMap<D>& online, int node);
  void update_marginals(OnlineMap<D>& online);

  Marginals<D> marginals_;
  std::map<int, Key> references_;  // the first pose of some components, unless it has left
};

}  // namespace certipose::internal
