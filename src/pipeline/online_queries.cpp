#include "src/pipeline/online_queries.h"

#include <algorithm>
#include <limits>

namespace certipose::internal {
namespace {

// A term with less redundancy than this is a bridge, and the rest is rounding.
constexpr double kBridgeRedundancy = 1e-6;

// Objections whose shares are about this close are in series, and the less credible comes first.
constexpr double kEqualShares = 0.02;

template <int D>
double squared_distance(const Miss<D>& miss) {
  return miss.error.dot(inverse_of(miss.covariance) * miss.error);
}

}  // namespace

template <int D>
int OnlineQueries<D>::node_of(const OnlineMap<D>& online, Key key) {
  const auto found = online.nodes_.find(key);
  if (found == online.nodes_.end())
    throw InputError("there is no pose or point " + std::to_string(key));
  return found->second;
}

template <int D>
void OnlineQueries<D>::update_marginals(OnlineMap<D>& online) {
  for (const int term : marginals_.follow(online.map_)) {
    for (const int node : {online.map_.term(term).edge.from, online.map_.term(term).edge.to}) {
      const auto known = references_.find(online.map_.node(node).component);
      if (known != references_.end() && node != Map::kWorld && !online.map_.node(node).is_point)
        known->second = std::min(known->second, online.keys_[node]);
    }
  }
}

// The world, or else the first pose of the node's component.
template <int D>
int OnlineQueries<D>::reference_of(const OnlineMap<D>& online, int node) {
  const int component = online.map_.node(node).component;
  if (!online.map_.node(node).is_placed()) return node;
  if (online.map_.gauge(component).is_tied()) return Map::kWorld;
  const auto belongs = [&](int other) {
    const typename Map::Node& own = online.map_.node(other);
    return own.component == component && own.is_placed() && !own.is_point;
  };
  if (const auto known = references_.find(component); known != references_.end()) {
    const auto first = online.nodes_.find(known->second);
    if (first != online.nodes_.end() && belongs(first->second)) return first->second;
  }
  int first = node;
  for (const auto& [key, other] : online.nodes_) {
    if (belongs(other) && (!belongs(first) || key < online.keys_[first])) first = other;
  }
  references_[component] = online.keys_[first];
  return first;
}

template <int D>
Covariance<D> OnlineQueries<D>::covariance(OnlineMap<D>& online, Key first, Key second) {
  const int one = node_of(online, first);
  const int other = node_of(online, second);
  update_marginals(online);
  return marginals_.of(online.map_, {reference_of(online, one), one},
                       {reference_of(online, other), other});
}

template <int D>
Covariance<D> OnlineQueries<D>::relative_covariance(OnlineMap<D>& online, Key from, Key to) {
  const typename Marginals<D>::View view{node_of(online, from), node_of(online, to)};
  for (const int node : {view.from, view.to}) {
    if (online.map_.node(node).is_point)
      throw InputError("there is no pose " + std::to_string(online.keys_[node]) +
                       ": the key is a point's");
  }
  if (online.map_.node(view.from).component != online.map_.node(view.to).component)
    return Twist<D>::Constant(std::numeric_limits<double>::infinity()).asDiagonal();
  update_marginals(online);
  return marginals_.of(online.map_, view, view);
}

// Unset unless the map predicts the measurement.
template <int D>
auto OnlineQueries<D>::predicted_term(const OnlineMap<D>& online, const PoseGraph<D>& single,
                                      const Options& options) -> std::optional<typename Map::Term> {
  const std::optional<Problem<D>> problem = usable_problem(single, options);
  if (!problem) return std::nullopt;
  for (int i = problem->first_keyed_pose(); i < problem->graph.poses; ++i) {
    const auto found = online.nodes_.find(problem->key_of(i));
    if (found == online.nodes_.end() || !online.map_.node(found->second).is_placed())
      return std::nullopt;
  }
  const typename Map::Term term = online.term_from(*problem, 0);
  return online.map_.predicts(term.edge) ? std::optional(term) : std::nullopt;
}

template <int D>
bool OnlineQueries<D>::test(const OnlineMap<D>& online, const PoseGraph<D>& single,
                            const Options& options, Trial& trial) {
  std::optional<typename Map::Term> term = predicted_term(online, single, options);
  if (!term) return false;
  const std::optional<double> log_odds = online.screening_.foresee_log_odds(online.map_, *term);
  trial.checked = true;
  trial.squared_distance = squared_distance(online.map_.predict(*term));
  trial.degrees_of_freedom = term->edge.measured().count;
  if (!log_odds || term->edge.certain) return false;
  trial.kept = *log_odds > 0;
  trial.log_odds = *log_odds;
  return true;
}

// Let a kept term have the slopes A, the residual e and the redundancy M = I - A H^-1 A^T, and let
// U = J H^-1 A^T. Without it, the miss gains U M^-1 e, and the miss's covariance U M^-1 U^T.
template <int D>
std::vector<Objection> OnlineQueries<D>::objections(const OnlineMap<D>& online,
                                                    const PoseGraph<D>& single,
                                                    const Options& options, std::size_t most) {
  std::optional<typename Map::Term> term = predicted_term(online, single, options);
  if (!term) return {};
  static_cast<void>(online.screening_.foresee_log_odds(online.map_, *term));
  Map map = online.map_;
  map.settle_exactly();
  const Measurement<D>& edge = term->edge;
  const Miss<D> miss = map.predict(*term);
  const double distance = squared_distance(miss);
  const TwistMap<D> slope = prediction_slope(edge, map.pose(edge.from).between(map.pose(edge.to)));
  const auto response = map.tree().response({map.row_between(edge.from, edge.to, slope)});
  const auto fitted = map.tree().marginals().rows;

  std::vector<std::pair<std::pair<double, double>, Objection>> ranked;
  for (int k = 0; k < map.term_count(); ++k) {
    if (!map.term(k).is_fitted()) continue;
    const typename Map::Row& row = map.tree().row(k);
    TwistMap<D> shared = TwistMap<D>::Zero();  // U^T
    Twist<D> residual = row.residual;
    for (int end = 0; end < 2; ++end) {
      if (row.nodes[end] == Map::kNone) continue;
      shared += row.slopes[end] * response[row.nodes[end]];
      residual += row.slopes[end] * map.tree().solution(row.nodes[end]);
    }
    const TwistMap<D> redundancy = (1 + kBridgeRedundancy) * TwistMap<D>::Identity() - fitted[k];
    const TwistMap<D> gain = shared.transpose() * inverse_of(redundancy);
    const Miss<D> without{miss.error + gain * residual, miss.covariance + gain * shared};
    const double share = 1 - squared_distance(without) / distance;
    if (!(share > 0)) continue;
    const Tag& tag = online.labels_[k].tag;
    ranked.push_back({{-share, online.decision(tag).log_odds},
                      {{static_cast<List>(tag.list), tag.position}, share}});
  }
  const auto by_rank = [](const auto& a, const auto& b) { return a.first < b.first; };
  std::stable_sort(ranked.begin(), ranked.end(), by_rank);
  for (std::size_t k = 1; k < ranked.size(); ++k) {
    const double before = ranked[k - 1].first.first;
    if (ranked[k].first.first < (1 - kEqualShares) * before) ranked[k].first.first = before;
  }
  std::stable_sort(ranked.begin(), ranked.end(), by_rank);
  std::vector<Objection> found;
  for (std::size_t k = 0; k < std::min(most, ranked.size()); ++k) found.push_back(ranked[k].second);
  return found;
}

template class OnlineQueries<2>;
template class OnlineQueries<3>;

}  // namespace certipose::internal
