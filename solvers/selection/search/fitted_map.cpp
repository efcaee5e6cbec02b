#include "solvers/selection/search/fitted_map.h"

#include "solvers/selection/search/convergence.h"

namespace certipose::internal {
namespace {

// A thousandth of the map's radius, or of a radian where it has none, summed over all poses.
template <int D>
struct SlightMove {
  SlightMove(const Poses<D>& poses, bool translations) {
    constexpr double kShare = 1e-3;
    const auto count = static_cast<double>(poses.size());
    Vector<D> centre = Vector<D>::Zero();
    for (const Pose<D>& pose : poses) centre += pose.translation / count;
    double spread = 0;
    for (const Pose<D>& pose : poses) spread += (pose.translation - centre).squaredNorm();
    const bool shifts = translations && spread > 0;
    coordinates = shifts ? Coordinates{0, D} : Coordinates{D, kRotationDof<D>};
    squared_length = kShare * kShare * (shifts ? spread : count);
  }

  Coordinates coordinates;
  double squared_length;
};

}  // namespace

template <int D>
FittedMap<D>::FittedMap(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, RunControl& run,
                        double most_work)
    : fit_(model.whitening, hypothesis.kept, run),
      frames_(model.graph(), fit_.graph_edges(), fit_.pattern()) {
  if (std::isfinite(most_work) && work() > most_work) return;
  converge(model, fit_, hypothesis.poses, run);
  if (run.must_abandon(model.graph().size())) return;
  samples_.emplace(fit_, run.pool());
}

template <int D>
void FittedMap<D>::assess(const EdgeModel<D>& model, Hypothesis<D>& hypothesis, ThreadPool& pool,
                          bool sharper) const {
  hypothesis.assessment =
      internal::assess(model.whitening, model.likelihoods(), model.survey, fit_, frames_, *samples_,
                       hypothesis.poses, sharper ? &hypothesis.assessment : nullptr, pool);
}

template <int D>
Index FittedMap<D>::term_of(int edge) const {
  const std::vector<int>& kept = fit_.graph_edges();
  const auto found = std::lower_bound(kept.begin(), kept.end(), edge);
  return found != kept.end() && *found == edge ? found - kept.begin() : -1;
}

template <int D>
typename GaussNewton<D>::Term FittedMap<D>::linearised(const EdgeModel<D>& model, int e,
                                                       const Poses<D>& poses) const {
  if (const Index term = term_of(e); term >= 0) return fit_.term(term);
  const Measurement<D>& edge = model.graph().edges[e];
  const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
  const Twist<D> error = edge.error(relative);
  const TwistMap<D> whitener = model.whitening.whitener(e);
  return {-(whitener * error), whitener * edge.derivative(relative, error)};
}

// With r an edge's whitened error and C the covariance of that, it is J^T C^-1 r.
template <int D>
Twist<D> FittedMap<D>::pull(const EdgeModel<D>& model, int e, const Poses<D>& poses) const {
  const Measurement<D>& edge = model.graph().edges[e];
  const auto linear = linearised(model, e, poses);
  TwistMap<D> spread;
  if (const Index term = term_of(e); term >= 0) {
    spread = MapSamples<D>::covariance(samples_->residual(term));
  } else {
    spread = linear.jacobian * MapSamples<D>::covariance(samples_->relative(edge.from, edge.to));
    spread = TwistMap<D>(spread * linear.jacobian.transpose()) + TwistMap<D>::Identity();
  }
  const TwistMap<D> root = raised_root_of(spread);
  return linear.jacobian.transpose() * upper_solve(root, upper_solve<true>(root, linear.residual));
}

template <int D>
Eigen::VectorXd FittedMap<D>::response(const EdgeModel<D>& model, const std::vector<int>& edges,
                                       const Poses<D>& poses) const {
  constexpr int kDof = kPoseDof<D>;
  Eigen::VectorXd twists = Eigen::VectorXd::Zero(fit_.pattern().nodes() * kDof);
  for (const int e : edges) {
    const Measurement<D>& edge = model.graph().edges[e];
    const Twist<D> wrench = pull(model, e, poses);
    twists.segment<kDof>(Index{edge.to} * kDof) += wrench;
    twists.segment<kDof>(Index{edge.from} * kDof) -=
        Twist<D>(fit_.carry(edge.from, edge.to).transpose() * wrench);
  }
  fit_.solve(twists.data(), 1);
  return twists;
}

template <int D>
void FittedMap<D>::keep_unmoved(const EdgeModel<D>& model, const std::vector<int>& edges,
                                const Poses<D>& poses, std::vector<int>& others) const {
  constexpr int kDof = kPoseDof<D>;
  constexpr double kUnmovedShare = 0.1;
  if (others.empty()) return;
  const Eigen::VectorXd twists = response(model, edges, poses);
  const auto is_moved = [&](int e) {
    const Index from = model.graph().edges[e].from;
    const Index to = model.graph().edges[e].to;
    const auto linear = linearised(model, e, poses);
    const Twist<D> carried = fit_.carry(from, to) * Twist<D>(twists.segment<kDof>(from * kDof));
    const Twist<D> change = linear.jacobian * Twist<D>(twists.segment<kDof>(to * kDof) - carried);
    return !(change.norm() < kUnmovedShare * linear.residual.norm());
  };
  others.erase(std::remove_if(others.begin(), others.end(), is_moved), others.end());
}

template <int D>
bool FittedMap<D>::is_slight(const EdgeModel<D>& model, const std::vector<int>& edges,
                             const Poses<D>& poses) const {
  const Eigen::VectorXd twists = response(model, edges, poses);
  const SlightMove<D> slight(poses, fit_.has_translations());
  double move = 0;
  for (Index k = 0; k < twists.size(); ++k)
    move += slight.coordinates.contains(k % kPoseDof<D>) ? twists[k] * twists[k] : 0;
  return move <= slight.squared_length;
}

// For random signs g, the squared length of H^-1 w is the mean of (w^T H^-1 g)^2, and one solve
// gives H^-1 g for every edge's w.
template <int D>
EdgeFlags FittedMap<D>::each_is_slight(const EdgeModel<D>& model, const std::vector<int>& edges,
                                       const Poses<D>& poses) const {
  constexpr int kDof = kPoseDof<D>;
  constexpr int kProbes = 8;
  using Probes = Eigen::Matrix<double, kDof, kProbes, Eigen::RowMajor | Eigen::DontAlign>;
  if (edges.empty()) return {};
  const SlightMove<D> slight(poses, fit_.has_translations());
  LargeVector<Probes> probes(poses.size());
  for (std::size_t i = 0; i < probes.size(); ++i) {
    const std::uint64_t bits = mixed_bits(i);
    for (int k = 0; k < kDof * kProbes; ++k) {
      const double sign = 1 - 2.0 * static_cast<double>(bits >> k & 1);
      probes[i](k / kProbes, k % kProbes) = slight.coordinates.contains(k / kProbes) ? sign : 0;
    }
  }
  fit_.solve(probes.front().data(), kProbes);
  EdgeFlags flags;
  for (const int e : edges) {
    const Measurement<D>& edge = model.graph().edges[e];
    const Probes relative =
        probes[edge.to] - fit_.carry(edge.from, edge.to).lazyProduct(probes[edge.from]);
    const double move = pull(model, e, poses).transpose().lazyProduct(relative).squaredNorm();
    flags.push_back(move <= kProbes * slight.squared_length);
  }
  return flags;
}

template class FittedMap<2>;
template class FittedMap<3>;

}  // namespace certipose::internal
