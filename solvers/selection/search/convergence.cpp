#include "solvers/selection/search/convergence.h"

#include <map>
#include <utility>

#include "solvers/least_squares/chordal_start.h"
#include "solvers/problem/disjoint_sets.h"
#include "solvers/selection/search/joins.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

constexpr int kMostSteps = 12;

// A kept edge this many radians off may lead Gauss-Newton to a twisted minimum.
constexpr double kFarTurn = 0.3;

// A step whose linear model was right to this share of the cost needs no other.
constexpr double kLinearShare = 0.05;

template <int D>
bool is_far(const Measurement<D>& edge, const Poses<D>& poses) {
  const Matrix<D, D> chord =
      poses[edge.from].rotation * edge.pose.rotation - poses[edge.to].rotation;
  return edge.measures_rotation() && chord.squaredNorm() > 2 * kFarTurn * kFarTurn;
}

template <int D>
bool is_far(const WeightedGraph<D>& graph, const GaussNewton<D>& fit, const Poses<D>& poses,
            ThreadPool& pool) {
  return 0 < sum_vectorised(pool, fit.pattern().edges(), 100, [&](Index k) {
           return is_far(graph.edges[fit.graph_edge(k)], poses) ? 1.0 : 0.0;
         });
}

// A piece that only positions held, such as a few poses that saw one point, may have turned any
// way. Where an edge meets it at a far turn, it turns back to the larger piece. False if none does.
template <int D>
bool turn_loose_pieces(const WeightedGraph<D>& graph, Poses<D>& poses) {
  DisjointSets joined(graph.poses);
  std::vector<const Measurement<D>*> far;
  for (const Measurement<D>& edge : graph.edges) {
    if (is_far(edge, poses)) {
      far.push_back(&edge);
    } else if (edge.measures_rotation()) {
      joined.unite(edge.from, edge.to);
    }
  }
  const std::vector<int> pieces = joined.names();
  std::vector<int> sizes(graph.poses);
  for (const int piece : pieces) ++sizes[piece];
  std::map<int, Matrix<D, D>> turns;
  for (const Measurement<D>* edge : far) {
    const int from = pieces[edge->from];
    const int to = pieces[edge->to];
    const Matrix<D, D> turn = implied_motion(*edge, poses).rotation;
    if (sizes[to] < sizes[from]) turns.emplace(to, turn);
    if (sizes[from] < sizes[to]) turns.emplace(from, turn.transpose());
  }
  for (int i = 0; i < graph.poses; ++i) {
    if (const auto turn = turns.find(pieces[i]); turn != turns.end())
      poses[i].rotation = turn->second * poses[i].rotation;
  }
  return !turns.empty();
}

// Takes the poses of linear least squares, which has no local minima, if they fit better. Its
// rotations know nothing of what points and fixes say, so the map's own are offered too.
template <int D>
void restart(const EdgeModel<D>& model, const GaussNewton<D>& fit, Poses<D>& poses,
             ThreadPool& pool) {
  const WeightedGraph<D> kept = weighted_subgraph(model, fit.graph_edges(), pool);
  double least = fit.cost(poses);
  const auto offer = [&](Poses<D> other) {
    if (kept.has_translations()) fit_translations(kept, fit.pattern(), pool, other);
    place_fixed_poses(model.graph(), other);
    if (const double cost = fit.cost(other); cost < least) {
      least = cost;
      poses = std::move(other);
    }
  };
  if (Poses<D> turned = poses; turn_loose_pieces(kept, turned)) offer(std::move(turned));
  offer(chordal_rotations(kept, fit.pattern(), pool));
}

}  // namespace

template <int D>
void converge(const EdgeModel<D>& model, GaussNewton<D>& fit, Poses<D>& poses, RunControl& run) {
  bool restarted = is_far(model.graph(), fit, poses, run.pool());
  if (restarted && !run.must_abandon(model.graph().size())) restart(model, fit, poses, run.pool());
  for (int step = 0; step < kMostSteps && !run.must_abandon(model.graph().size()); ++step) {
    const auto progress = fit.step(poses);
    const bool linear = !progress.swung && progress.shortfall <= 1 + kLinearShare * progress.cost;
    if (linear || run.should_stop()) break;
    if (!progress.misled()) continue;
    // Edges that contradict each other leave a cost that no further step lowers by much.
    if (restarted && std::abs(progress.gain - progress.shortfall) < kLinearShare * progress.cost)
      break;
    if (!std::exchange(restarted, true)) restart(model, fit, poses, run.pool());
  }
}

template <int D>
WeightedGraph<D> weighted_subgraph(const EdgeModel<D>& model, const std::vector<int>& edges,
                                   ThreadPool& pool) {
  WeightedGraph<D> part{model.graph().poses, LargeVector<Measurement<D>>(edges.size())};
  pool.for_each(part.size(), ThreadPool::grain_for(50),
                [&](Index k) { part.edges[k] = model.whitening.weighted_edge(edges[k]); });
  return part;
}

template <int D>
void fit_poses(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run) {
  GaussNewton<D> fit(model.whitening, hypothesis.kept, run);
  converge(model, fit, hypothesis.poses, run);
}

template void converge(const EdgeModel<2>&, GaussNewton<2>&, Poses<2>&, RunControl&);
template void converge(const EdgeModel<3>&, GaussNewton<3>&, Poses<3>&, RunControl&);
template WeightedGraph<2> weighted_subgraph(const EdgeModel<2>&, const std::vector<int>&,
                                            ThreadPool&);
template WeightedGraph<3> weighted_subgraph(const EdgeModel<3>&, const std::vector<int>&,
                                            ThreadPool&);
template void fit_poses(const EdgeModel<2>&, Hypothesis<2>&, RunControl&);
template void fit_poses(const EdgeModel<3>&, Hypothesis<3>&, RunControl&);

}  // namespace certipose::internal
