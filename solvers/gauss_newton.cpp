#include "solvers/gauss_newton.h"

#include "certify/matrices/vectorised_loop.h"
#include "solvers/connectivity.h"

namespace certipose::internal {
namespace {

constexpr int kMostHalvings = 10;

std::vector<int> flagged(const EdgeFlags& flags) {
  std::vector<int> edges;
  for (int e = 0; e < static_cast<int>(flags.size()); ++e) {
    if (flags[e] != 0) edges.push_back(e);
  }
  return edges;
}

template <int D>
BlockPattern pattern_of_edges(const WeightedGraph<D>& graph, const std::vector<int>& edges) {
  std::vector<Ends> ends;
  ends.reserve(edges.size());
  for (const int e : edges) ends.push_back({graph.edges[e].from, graph.edges[e].to});
  return {graph.poses, std::move(ends)};
}

template <int D>
constexpr Index kTermOperations = D == 2 ? 300 : 1000;

}  // namespace

template <int D>
GaussNewton<D>::GaussNewton(const NoiseModel<D>& noise, const EdgeFlags& kept, RunControl& run)
    : noise_(noise),
      run_(run),
      edges_(flagged(kept)),
      pattern_(pattern_of_edges(noise.graph(), edges_)),
      roots_(component_roots(pattern_)),
      solver_(pattern_, kDof, run.pool()),
      terms_(edges_.size()),
      descent_(pattern_.nodes() * kDof) {}

template <int D>
TwistMap<D> GaussNewton<D>::whitener(Index term) const {
  TwistMap<D> root = noise_.whitener(edges_[term]);
  if (!weights_.empty()) root *= std::sqrt(weights_[term]);
  return root;
}

template <int D>
double GaussNewton<D>::cost(const Poses<D>& poses) const {
  return sum_vectorised(run_.pool(), pattern_.edges(), kTermOperations<D>, [&](Index k) {
    const Measurement<D>& edge = noise_.graph().edges[edges_[k]];
    return (whitener(k) * edge_error(edge, poses[edge.from].between(poses[edge.to]))).squaredNorm();
  });
}

template <int D>
double GaussNewton<D>::linearise(const Poses<D>& poses) {
  linearised_ = poses;
  const double cost =
      sum_vectorised(run_.pool(), pattern_.edges(), kTermOperations<D>, [&](Index k) {
        const Measurement<D>& edge = noise_.graph().edges[edges_[k]];
        const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
        const Twist<D> error = edge_error(edge, relative);
        const TwistMap<D> root = whitener(k);
        terms_[k] = {root * error, root * error_derivative(edge, relative, error)};
        return terms_[k].residual.squaredNorm();
      });
  for_each_vectorised(run_.pool(), pattern_.nodes(), 2 * kTermOperations<D>,
                      [&](Index pose) { assemble(pose); });
  solver_.prepare();
  return cost;
}

template <int D>
inline void GaussNewton<D>::assemble(Index pose) {
  TwistMap<D> block = TwistMap<D>::Zero();
  Twist<D> descent = Twist<D>::Zero();
  for (const Link& link : pattern_.links(pose)) {
    const Term& term = terms_[link.edge];
    TwistMap<D> own = term.jacobian;
    if (link.outgoing) {
      own = -term.jacobian * carry(pose, link.neighbour);
      solver_.matrix().template edge_block<kDof>(link.edge).noalias() =
          own.transpose() * term.jacobian;
    }
    block.noalias() += own.transpose() * own;
    descent.noalias() -= own.transpose() * term.residual;
  }
  // Any hold on one pose fixes the gauge, and bears no load.
  solver_.matrix().template node_block<kDof>(pose) = roots_[pose] == pose ? 2 * block : block;
  descent_.segment<kDof>(pose * kDof) = descent;
}

template <int D>
typename GaussNewton<D>::Progress GaussNewton<D>::step(Poses<D>& poses) {
  const double before = linearise(poses);
  Eigen::VectorXd twists = descent_;
  solve(twists.data(), 1);
  const auto twist = [&](Index pose) { return Twist<D>(twists.segment<kDof>(pose * kDof)); };
  const double promised =
      sum_vectorised(run_.pool(), pattern_.edges(), kTermOperations<D>, [&](Index k) {
        const auto [from, to] = pattern_.ends(k);
        terms_[k].residual += terms_[k].jacobian * (twist(to) - carry(from, to) * twist(from));
        return terms_[k].residual.squaredNorm();
      });

  for (int halvings = 0; halvings < kMostHalvings && promised < before; ++halvings, twists /= 2) {
    run_.pool().for_each(pattern_.nodes(), ThreadPool::grain_for(300), [&](Index pose) {
      poses[pose] = linearised_[pose] * pose_exp(twist(pose));
    });
    const double after = cost(poses);
    if (after < before) return {after, before - promised, std::abs(after - promised)};
  }
  poses = linearised_;
  return {before, 0, 0};
}

template class GaussNewton<2>;
template class GaussNewton<3>;

}  // namespace certipose::internal
