#include "solvers/least_squares/pooling.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <numeric>
#include <queue>

#include "certify/borrowing.h"

namespace certipose::internal {
namespace {

// A bundle borrows if its squared force is above this share of what its least weights can bear, and
// its weakest axis is this many times weaker than the next.
constexpr double kLeastLoad = 0.03;
constexpr double kLeastUnevenness = 100;

// A path must be this many times stiffer than the axis, and is sought only nearby.
constexpr double kLeastGain = 5;
constexpr int kMostPathSteps = 12;
constexpr int kMostLinksSearched = 2000;

// The shares of a lender's curvature that all its borrowers take together.
constexpr double kShiftShare = 0.4;
constexpr double kTiltShare = 0.25;

// All the curvature of the measurements between two poses.
struct Bundle {
  Matrix<3, 3> shifting = Matrix<3, 3>::Zero();
  Matrix<3, 3> turning = Matrix<3, 3>::Zero();
  Vector<3> force = Vector<3>::Zero();
  int stiffest = -1;  // the measurement that best resists a tilt
  int borrowers = 0;

  // Set only if both forms are definite.
  double least_shifting = 0;
  Matrix<3, 3> shift_compliance;  // in the world's axes, as is the next
  Matrix<3, 3> turn_compliance;

  [[nodiscard]] double along(const Vector<3>& axis) const {
    return axis.dot(shift_compliance * axis);
  }
  [[nodiscard]] double across(const Vector<3>& axis) const {
    return turn_compliance.trace() - axis.dot(turn_compliance * axis);
  }
};

struct WeakAxis {
  int edge;
  Vector<3> axis;
  std::vector<Link> path;
};

// Dijkstra's search for the path that yields least along an axis of the world.
class StiffPaths {
 public:
  StiffPaths(const BlockPattern& pattern, const std::vector<Bundle>& bundles)
      : pattern_(pattern), bundles_(bundles), visits_(pattern.nodes()) {}

  // Empty if there is none. It does not use `edge`, whose ends it joins.
  std::vector<Link> find(int edge, const Vector<3>& axis) {
    const auto [from, to] = pattern_.ends(edge);
    const double limit = 1 / (kLeastGain * bundles_[edge].least_shifting);
    using Entry = std::pair<double, int>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    visits_[from] = {edge};
    queue.emplace(0, from);
    for (Index searched = 0; !queue.empty() && searched < kMostLinksSearched;) {
      const auto [yield, node] = queue.top();
      queue.pop();
      if (node == to) return trace_back(from, to);
      if (yield > visits_[node].yield || visits_[node].steps == kMostPathSteps) continue;
      if ((searched += pattern_.links(node).size()) > kMostLinksSearched) break;
      for (const Link& link : pattern_.links(node)) {
        const Bundle& bundle = bundles_[link.edge];
        if (link.edge == edge || !(bundle.least_shifting > 0)) continue;
        const double further = yield + std::max(0.0, bundle.along(axis) + bundle.across(axis));
        Visit& visit = visits_[link.neighbour];
        if (!(further < (visit.search == edge ? visit.yield : limit))) continue;
        visit = {edge, further, visits_[node].steps + 1, node, link};
        queue.emplace(further, link.neighbour);
      }
    }
    return {};
  }

 private:
  struct Visit {
    int search = -1;
    double yield = 0;
    int steps = 0;
    int previous = 0;
    Link link = {};
  };

  [[nodiscard]] std::vector<Link> trace_back(int from, int to) const {
    std::vector<Link> path;
    for (int node = to; node != from; node = visits_[node].previous)
      path.push_back(visits_[node].link);
    std::reverse(path.begin(), path.end());
    return path;
  }

  const BlockPattern& pattern_;
  const std::vector<Bundle>& bundles_;
  std::vector<Visit> visits_;
};

std::vector<Bundle> gather_bundles(const SpareCurvature<3>& spare, const std::vector<int>& firsts) {
  const auto against_tilt = [&](int e) {
    return spare.splits[e].turning.trace() - spare.splits[e].turning.diagonal().maxCoeff();
  };
  std::vector<Bundle> bundles(firsts.size());
  for (int e = 0; e < spare.graph.size(); ++e) {
    const Minorant<3>& minorant = spare.minorants[e];
    if (!spare.surpluses[firsts[e]] || !minorant.lever.isZero(0)) continue;
    Bundle& bundle = bundles[firsts[e]];
    if (firsts[e] == e) {
      bundle.shifting += spare.surpluses[e]->shifting;
      bundle.turning += spare.surpluses[e]->turning;
    }
    bundle.shifting.diagonal().array() += minorant.tau;
    bundle.turning.diagonal().array() += minorant.kappa;
    bundle.force += minorant.force;
    if (bundle.stiffest < 0 || against_tilt(e) > against_tilt(bundle.stiffest)) bundle.stiffest = e;
  }
  return bundles;
}

// Also completes the bundles.
std::vector<WeakAxis> find_weak_axes(const BlockPattern& pattern, const Poses<3>& poses,
                                     std::vector<Bundle>& bundles) {
  std::vector<WeakAxis> weak;
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> shifts;
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> turns;
  const auto inverse_in_world = [](const auto& axes, const Pose3& pose) {
    const Matrix<3, 3> root = Matrix<3, 3>(pose.rotation * axes.eigenvectors()) *
                              axes.eigenvalues().cwiseSqrt().cwiseInverse().asDiagonal();
    return Matrix<3, 3>(root * root.transpose());
  };
  for (int e = 0; e < pattern.edges(); ++e) {
    Bundle& bundle = bundles[e];
    if (bundle.stiffest < 0) continue;
    const Vector<3> weights = shifts.computeDirect(bundle.shifting).eigenvalues();
    const double kappa = turns.computeDirect(bundle.turning).eigenvalues()[0];
    if (!(weights[0] > 0 && kappa > 0)) continue;
    bundle.least_shifting = weights[0];
    bundle.shift_compliance = inverse_in_world(shifts, poses[pattern.ends(e).from]);
    bundle.turn_compliance = inverse_in_world(turns, poses[pattern.ends(e).to]);
    if (bundle.force.squaredNorm() > 4 * kLeastLoad * weights[0] * kappa &&
        weights[1] > kLeastUnevenness * weights[0])
      weak.push_back({e, shifts.eigenvectors().col(0).normalized(), {}});
  }
  return weak;
}

}  // namespace

template <int D>
std::vector<int> SpareCurvature<D>::pool() {
  std::vector<int> firsts(graph.size());
  std::iota(firsts.begin(), firsts.end(), 0);
  std::vector<int> last_into(pattern.nodes(), -1);
  for (int from = 0; from < pattern.nodes(); ++from) {
    for (const Link& link : pattern.links(from)) {
      if (!link.outgoing || !surpluses[link.edge]) continue;
      int& first = last_into[link.neighbour];
      if (first < 0 || pattern.ends(first).from != from ||
          minorants[first].lever != minorants[link.edge].lever) {
        first = link.edge;
        continue;
      }
      surpluses[first]->add(*surpluses[link.edge]);
      surpluses[link.edge].reset();
      firsts[link.edge] = first;
    }
  }
  return firsts;
}

template <int D>
bool SpareCurvature<D>::borrow_weak_axes([[maybe_unused]] const std::vector<int>& firsts,
                                         [[maybe_unused]] const Poses<D>& poses,
                                         [[maybe_unused]] double level) {
  bool borrowed = false;
  if constexpr (D == 3) {
    std::vector<Bundle> bundles = gather_bundles(*this, firsts);
    std::vector<WeakAxis> weak = find_weak_axes(pattern, poses, bundles);
    StiffPaths paths(pattern, bundles);
    for (WeakAxis& own : weak) {
      own.path = paths.find(own.edge, poses[pattern.ends(own.edge).from].rotation * own.axis);
      for (const Link& link : own.path) ++bundles[link.edge].borrowers;
    }
    for (const WeakAxis& own : weak) {
      const auto [from, to] = pattern.ends(own.edge);
      const Vector<3> world = poses[from].rotation * own.axis;
      std::vector<Lender> lenders;
      for (const Link& link : own.path) {
        const Bundle& bundle = bundles[link.edge];
        const double part = 1.0 / bundle.borrowers;
        lenders.push_back({poses[pattern.ends(link.edge).from], poses[pattern.ends(link.edge).to],
                           link.outgoing, *surpluses[link.edge], graph.terms[bundle.stiffest],
                           splits[bundle.stiffest], kShiftShare * part / bundle.along(world),
                           kShiftShare * part * bundle.least_shifting,
                           kTiltShare * part / bundle.across(world)});
      }
      borrowed = borrow(poses[from], poses[to], own.axis, lenders, level, *surpluses[own.edge]) ||
                 borrowed;
    }
  }
  return borrowed;
}

template <int D>
void SpareCurvature<D>::spend(ThreadPool& threads) {
  threads.for_each(graph.size(), ThreadPool::grain_for(1000), [&](Index e) {
    if (surpluses[e]) surpluses[e]->spend_on(minorants[e]);
  });
}

template struct SpareCurvature<2>;
template struct SpareCurvature<3>;

}  // namespace certipose::internal
