#include "solvers/least_squares/gauss_newton.h"

#include "solvers/least_squares/chordal_start.h"
#include "solvers/problem/connectivity.h"
#include "src/parallel/vectorised_loop.h"

namespace certipose::internal {
namespace {

constexpr int kMostHalvings = 10;

// A step that misses its promised cost by more than this share has its positions fitted anew.
constexpr double kArcShare = 0.05;

template <int D>
constexpr Index kTermOperations = D == 2 ? 300 : 1000;

}  // namespace

template <int D>
GaussNewton<D>::GaussNewton(const NoiseModel<D>& noise, const EdgeFlags& kept, RunControl& run)
    : noise_(noise),
      run_(run),
      edges_(flagged(kept)),
      pattern_(run.ordered(noise.graph().pattern(edges_))),
      roots_(component_roots(pattern_)),
      constant_(noise.constants()),
      translations_(noise.has_translations()),
      solver_(pattern_, translations_ ? BlockSize<double>(Fixed<kDof>()) : Fixed<kRotationDof<D>>(),
              run.pool()),
      terms_(edges_.size()),
      descent_(pattern_.nodes() * kDof) {}

template <int D>
template <typename Body>
double GaussNewton<D>::sum_over_terms(const Body& body) const {
  double sum = 0;
  with_coordinates([&](auto count) {
    sum = sum_vectorised(run_.pool(), pattern_.edges(), kTermOperations<D>, [&](Index k) {
      constexpr Index kTermsAhead = 8;
      if (k + kTermsAhead < pattern_.edges()) noise_.prefetch(edges_[k + kTermsAhead]);
      return body(count, k);
    });
  });
  return sum;
}

template <int D>
double GaussNewton<D>::cost(const Poses<D>& poses) const {
  return sum_over_terms([&](auto count, Index k) {
    const Measurement<D>& edge = noise_.graph().edges[edges_[k]];
    return (trailing<count>(noise_.whitener(edges_[k])) *
            trailing<count>(edge.error(poses[edge.from].between(poses[edge.to]))))
        .squaredNorm();
  });
}

template <int D>
double GaussNewton<D>::linearise(const Poses<D>& poses) {
  linearised_ = poses;
  const double cost = sum_over_terms([&](auto count, Index k) {
    const Measurement<D>& edge = noise_.graph().edges[edges_[k]];
    const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
    const Twist<D> error = edge.error(relative);
    const auto root = trailing<count>(noise_.whitener(edges_[k]));
    terms_[k] = {padded<kDof>(root * trailing<count>(error)),
                 padded<kDof>(root * trailing<count>(edge.derivative(relative, error)))};
    return terms_[k].residual.squaredNorm();
  });
  for_each_vectorised(run_.pool(), pattern_.nodes(), 2 * kTermOperations<D>, [&](Index pose) {
    translations_ ? assemble<kDof>(pose) : assemble<kRotationDof<D>>(pose);
  });
  solver_.prepare();
  return cost;
}

// Over the last Size coordinates.
template <int D>
template <int Size>
inline void GaussNewton<D>::assemble(Index pose) {
  using Block = Matrix<Size, Size>;
  Block block = Block::Zero();
  Vector<Size> descent = Vector<Size>::Zero();
  for (const Link& link : pattern_.links(pose)) {
    prefetch_object(terms_[pattern_.soon_after(link).edge]);
    const Term& term = terms_[link.edge];
    Block own = trailing<Size>(term.jacobian);
    if (link.outgoing) {
      const Block far = own;
      own = -(far * trailing<Size>(carry(pose, link.neighbour)));
      auto coupling = solver_.matrix().template edge_block<Size>(link.edge);
      coupling = own.transpose() * far;
      if (is_constant(pose) || is_constant(link.neighbour)) coupling.setZero();
    }
    block += own.transpose() * own;
    descent -= own.transpose() * trailing<Size>(term.residual);
  }
  // Any hold on one pose fixes the gauge, and bears no load.
  solver_.matrix().template node_block<Size>(pose) = roots_[pose] == pose ? 2 * block : block;
  descent_.segment<Size>((pose + 1) * kDof - Size) = descent;
}

// A constant's rows are coupled to no others, so with no wrench it has no twist.
template <int D>
void GaussNewton<D>::solve(double* wrenches, Index width) const {
  for (Index pose = 0; pose < static_cast<Index>(constant_.size()); ++pose) {
    if (constant_[pose] != 0) std::fill_n(wrenches + pose * kDof * width, kDof * width, 0.0);
  }
  if (translations_) return solver_.solve(wrenches, width);
  const Index shifts = D * width;
  const Index turns = kRotationDof<D> * width;
  std::vector<double> torques(pattern_.nodes() * turns);
  for (Index pose = 0; pose < pattern_.nodes(); ++pose)
    std::copy_n(wrenches + pose * kDof * width + shifts, turns, &torques[pose * turns]);
  solver_.solve(torques.data(), width);
  for (Index pose = 0; pose < pattern_.nodes(); ++pose)
    std::copy_n(&torques[pose * turns], turns,
                std::fill_n(wrenches + pose * kDof * width, shifts, 0.0));
}

template <int D>
void GaussNewton<D>::hold_constants(Poses<D>& poses) const {
  if (!constant_.empty()) place_fixed_poses(noise_.graph(), poses);
}

template <int D>
double GaussNewton<D>::solve_linear_model() {
  twists_ = descent_;
  solve(twists_.data(), 1);
  return sum_vectorised(run_.pool(), pattern_.edges(), kTermOperations<D>, [&](Index k) {
    terms_[k].residual += terms_[k].jacobian * relative_twist(pattern_.ends(k));
    return terms_[k].residual.squaredNorm();
  });
}

template <int D>
double GaussNewton<D>::move_on_arcs(double share, Poses<D>& poses) const {
  run_.pool().for_each(pattern_.nodes(), ThreadPool::grain_for(300), [&](Index pose) {
    poses[pose] = linearised_[pose] * pose_exp(Twist<D>(share * twist(pose)));
  });
  return cost(poses);
}

// Where a step swings long chains, the arcs of neighbours that turn a little differently end far
// apart. The step is still right about each edge's relative pose, so positions are fitted to those.
template <int D>
double GaussNewton<D>::refit_positions(Poses<D>& poses) const {
  const WeightedGraph<D>& graph = noise_.graph();
  WeightedGraph<D> promised{graph.poses, LargeVector<Measurement<D>>(edges_.size())};
  run_.pool().for_each(promised.size(), ThreadPool::grain_for(kTermOperations<D>), [&](Index k) {
    Measurement<D>& edge = promised.edges[k] = noise_.weighted_edge(edges_[k]);
    edge.pose = linearised_[edge.from].between(linearised_[edge.to]) *
                pose_exp(relative_twist(pattern_.ends(k)));
    edge.lever.setZero();
    edge.distance = 0;
  });
  fit_translations(promised, pattern_, run_.pool(), poses);
  hold_constants(poses);
  return cost(poses);
}

template <int D>
auto GaussNewton<D>::step(Poses<D>& poses) -> Progress {
  hold_constants(poses);
  const double before = linearise(poses);
  const double promised = solve_linear_model();
  for (int halvings = 0; halvings < kMostHalvings && promised < before; ++halvings) {
    const double on_arcs = move_on_arcs(std::ldexp(1.0, -halvings), poses);
    double after = on_arcs;
    if (translations_ && halvings == 0 && on_arcs > 1 + (1 + kArcShare) * promised) {
      Poses<D> refitted = poses;
      after = std::min(on_arcs, refit_positions(refitted));
      if (after < on_arcs) poses.swap(refitted);
    }
    if (after < before) {
      return {after, before - promised, std::abs(after - promised), on_arcs > 1 + 2 * promised};
    }
  }
  poses = linearised_;
  return {before, 0, 0, false};
}

template <int D>
auto GaussNewton<D>::finish() -> LargeVector<Term> {
  solver_.keep_only_solves();
  descent_.resize(0);
  twists_.resize(0);
  return std::move(terms_);
}

template class GaussNewton<2>;
template class GaussNewton<3>;

}  // namespace certipose::internal
