#include "src/pipeline/cycle_sample.h"

#include <algorithm>
#include <map>
#include <random>
#include <set>

namespace certipose::internal {
namespace {

constexpr int kMostSearches = 150;
constexpr std::size_t kMostVisits = 1000;  // of poses, in one search
constexpr std::size_t kMostSteps = 3000;   // on all cycles

int number_of(const std::vector<Key>& keys, Key key) {
  return static_cast<int>(std::lower_bound(keys.begin(), keys.end(), key) - keys.begin());
}

// Breadth first. The links lead from `goal` back to `start`, each with the pose that it leaves.
class PathSearch {
 public:
  explicit PathSearch(const Incidence& incidence)
      : incidence_(incidence), came_by_(incidence.links.size(), kUnseen) {}

  template <typename Usable>
  std::vector<Incidence::Link> back_from(int goal, int start, const Usable& usable) {
    std::vector<int> queue{start};
    came_by_[start].pose = start;
    for (std::size_t next = 0;
         next < queue.size() && queue.size() < kMostVisits && came_by_[goal].pose < 0; ++next) {
      for (const Incidence::Link& link : incidence_.links[queue[next]]) {
        if (came_by_[link.pose].pose >= 0 || !usable(link.edge)) continue;
        came_by_[link.pose] = {queue[next], link.edge, !link.forward};
        queue.push_back(link.pose);
      }
    }
    std::vector<Incidence::Link> path;
    for (int pose = goal; came_by_[goal].pose >= 0 && pose != start; pose = path.back().pose)
      path.push_back(came_by_[pose]);
    for (const int pose : queue) came_by_[pose] = kUnseen;
    return path;
  }

 private:
  static constexpr Incidence::Link kUnseen{-1, -1, false};

  const Incidence& incidence_;
  std::vector<Incidence::Link> came_by_;
};

}  // namespace

template <int D>
Incidence::Incidence(const PoseGraph<D>& graph, const std::vector<Key>& keys) : links(keys.size()) {
  for (std::size_t e = 0; e < graph.edges().size(); ++e) {
    const Edge<D>& edge = graph.edges()[e];
    if (edge.from == edge.to || !edge.lever.isZero(0)) continue;
    const int from = number_of(keys, edge.from);
    const int to = number_of(keys, edge.to);
    links[from].push_back({to, static_cast<int>(e), true});
    links[to].push_back({from, static_cast<int>(e), false});
  }
}

// Neighbouring closures are much alike, and so close a cycle under any reading. So each search may
// use only a share of the closures, which makes cycles of many sizes.
template <int D>
CycleSample<D>::CycleSample(const PoseGraph<D>& graph, const std::vector<Key>& keys,
                            const std::vector<bool>& odometry,
                            const std::vector<Decision>& decisions) {
  const auto is_kept = [&](std::size_t e) { return decisions.empty() || decisions[e].kept; };
  const std::vector<Edge<D>>& all = graph.edges();
  std::vector<int> closures;
  for (std::size_t e = 0; e < all.size(); ++e) {
    if (!odometry[e] && is_kept(e) && all[e].from != all[e].to && all[e].lever.isZero(0))
      closures.push_back(static_cast<int>(e));
  }
  const Incidence incidence(graph, keys);
  PathSearch search(incidence);
  std::minstd_rand random;  // the standard fixes its sequence
  std::map<int, int> places;
  std::set<std::vector<int>> seen;
  std::size_t steps = 0;
  for (int round = 0; round < kMostSearches && steps < kMostSteps && !closures.empty(); ++round) {
    const int closure = closures[random() % closures.size()];
    const unsigned one_in = 1U << (2 * (round % 3));
    const auto usable = [&](int e) {
      return e != closure && is_kept(e) && (odometry[e] || random() % one_in == 0);
    };
    std::vector<Incidence::Link> path = search.back_from(
        number_of(keys, all[closure].to), number_of(keys, all[closure].from), usable);
    if (path.empty()) continue;
    path.insert(path.begin(), {0, closure, true});
    std::vector<int> members;
    for (const Incidence::Link& link : path) members.push_back(link.edge);
    std::sort(members.begin(), members.end());
    if (!seen.insert(members).second) continue;

    // An error in a turn moves the cycle's end by the distance to it.
    Cycle& cycle = cycles_.emplace_back();
    Pose<D> reached;
    double shift = 0;
    double turn = 0;
    for (const Incidence::Link& link : path) {
      const Edge<D>& edge = all[link.edge];
      const auto [place, is_new] = places.try_emplace(link.edge, static_cast<int>(edges_.size()));
      if (is_new) edges_.push_back(link.edge);
      cycle.steps.emplace_back(place->second, link.forward);
      reached = reached * (link.forward ? edge.measurement : edge.measurement.inverse());
      turn += rotation_variance<D>(edge.information);
      shift += translation_variance<D>(edge.information) +
               rotation_variance<D>(edge.information) * reached.translation.squaredNorm();
    }
    cycle.translation_weight = std::isfinite(shift) ? 1 / std::sqrt(shift) : 0;
    cycle.rotation_weight = 1 / std::sqrt(turn);
    steps += path.size();
  }
}

template <int D>
std::vector<Twist<D>> CycleSample<D>::unweighted_misses(const std::vector<Pose<D>>& motions) const {
  std::vector<Twist<D>> misses;
  misses.reserve(cycles_.size());
  for (const Cycle& cycle : cycles_) {
    Pose<D> reached;
    for (const auto& [place, forward] : cycle.steps)
      reached = reached * (forward ? motions[place] : motions[place].inverse());
    Twist<D>& miss = misses.emplace_back();
    miss << reached.translation, rotation_log(reached.rotation);
  }
  return misses;
}

template <int D>
std::vector<Twist<D>> CycleSample<D>::misses(const std::vector<Pose<D>>& motions) const {
  std::vector<Twist<D>> misses = unweighted_misses(motions);
  for (std::size_t c = 0; c < misses.size(); ++c) {
    misses[c].template head<D>() *= cycles_[c].translation_weight;
    misses[c].template tail<kRotationDof<D>>() *= cycles_[c].rotation_weight;
  }
  return misses;
}

// An edge's noise is in the frame of the pose that it measures.
template <int D>
std::vector<Covariance<D>> CycleSample<D>::covariances(
    const std::vector<Pose<D>>& motions, const std::vector<Covariance<D>>& noise) const {
  std::vector<Covariance<D>> covariances(cycles_.size(), Covariance<D>::Zero());
  for (std::size_t c = 0; c < cycles_.size(); ++c) {
    Pose<D> reached;
    for (const auto& [place, forward] : cycles_[c].steps) {
      const Pose<D> next = reached * (forward ? motions[place] : motions[place].inverse());
      const TwistMap<D> carry = adjoint(forward ? next : reached);
      covariances[c] += carry * noise[place] * carry.transpose();
      reached = next;
    }
  }
  return covariances;
}

template <int D>
std::size_t CycleSample<D>::count_separate(const std::vector<bool>& chosen) const {
  std::vector<bool> taken(edges_.size());
  std::size_t count = 0;
  for (std::size_t c = 0; c < cycles_.size(); ++c) {
    const auto& steps = cycles_[c].steps;
    const std::size_t shared = std::count_if(steps.begin(), steps.end(),
                                             [&](const auto& step) { return taken[step.first]; });
    if (!chosen[c] || 2 * shared > steps.size()) continue;
    for (const auto& step : steps) taken[step.first] = true;
    ++count;
  }
  return count;
}

template Incidence::Incidence(const PoseGraph2&, const std::vector<Key>&);
template Incidence::Incidence(const PoseGraph3&, const std::vector<Key>&);
template class CycleSample<2>;
template class CycleSample<3>;

}  // namespace certipose::internal
