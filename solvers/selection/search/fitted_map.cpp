#include "solvers/selection/search/fitted_map.h"

#include "solvers/selection/search/convergence.h"

namespace certipose::internal {
namespace {

// Measures a move of the map: in its positions, or in its rotations where it has no extent.
template <int D>
class MoveMeasure {
 public:
  static constexpr int kDof = kPoseDof<D>;
  template <int Width>
  using Twists =
      Eigen::Matrix<double, kDof, Width, (Width > 1 ? Eigen::RowMajor : 0) | Eigen::DontAlign>;

  MoveMeasure(const EdgeModel<D>& model, const Poses<D>& poses)
      : poses_(poses),
        floats_(model.whitening.constants().empty() &&
                (model.noise.stated().typical.row(kPriors) == 0).all()) {
    const auto count = static_cast<double>(poses.size());
    for (const Pose<D>& pose : poses) centre_ += pose.translation / count;
    for (const Pose<D>& pose : poses) size_ += (pose.translation - centre_).squaredNorm();
    const bool shifts = model.whitening.has_translations() && size_ > 0;
    for (int k = 0; k < kDof; ++k) counted_[k] = (k < D) == shifts ? 1 : 0;
    if (!shifts) size_ = count;
  }

  // The squared length of a move by a thousandth of the radius, or of a radian.
  [[nodiscard]] double slight() const { return 1e-6 * size_; }

  // Leaves what counts of each pose's twists. Unless the world holds the map, a motion of the whole
  // does not: the first pose may lie on a loose end, about which all the rest would swing.
  template <int Width>
  void project(double* data) const {
    const auto twists = [&](std::size_t i) {
      return Eigen::Map<Twists<Width>>(data + i * kDof * Width);
    };
    for (std::size_t i = 0; i < poses_.size(); ++i) twists(i) = counted_.asDiagonal() * twists(i);
    if (!floats_) return;
    TwistMap<D> gram = TwistMap<D>::Identity() * (1e-12 * static_cast<double>(poses_.size()));
    Twists<Width> motion = Twists<Width>::Zero();
    for (std::size_t i = 0; i < poses_.size(); ++i) {
      const TwistMap<D> rigid = rigid_twists(i);
      gram += rigid.transpose().lazyProduct(rigid);
      motion += rigid.transpose().lazyProduct(twists(i));
    }
    const TwistMap<D> root = inverse_root_of(gram);
    motion = TwistMap<D>(root * root.transpose()).lazyProduct(motion).eval();
    for (std::size_t i = 0; i < poses_.size(); ++i)
      twists(i) -= rigid_twists(i).lazyProduct(motion);
  }

 private:
  // Of a pose, for each motion of the whole map.
  [[nodiscard]] TwistMap<D> rigid_twists(std::size_t i) const {
    return counted_.asDiagonal() *
           adjoint(Pose<D>{poses_[i].rotation, poses_[i].translation - centre_}.inverse());
  }

  const Poses<D>& poses_;
  bool floats_;
  Vector<D> centre_ = Vector<D>::Zero();
  double size_ = 0;
  Twist<D> counted_;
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
  Eigen::VectorXd twists = response(model, edges, poses);
  const MoveMeasure<D> measure(model, poses);
  measure.template project<1>(twists.data());
  return twists.squaredNorm() <= measure.slight();
}

// For random signs g, the squared length of P H^-1 w is the mean of (w^T H^-1 P g)^2, and one solve
// gives H^-1 P g for every edge's w.
template <int D>
EdgeFlags FittedMap<D>::each_is_slight(const EdgeModel<D>& model, const std::vector<int>& edges,
                                       const Poses<D>& poses) const {
  constexpr int kDof = kPoseDof<D>;
  constexpr int kProbes = 8;
  using Probes = typename MoveMeasure<D>::template Twists<kProbes>;
  if (edges.empty()) return {};
  const MoveMeasure<D> measure(model, poses);
  LargeVector<Probes> probes(poses.size());
  for (std::size_t i = 0; i < probes.size(); ++i) {
    const std::uint64_t bits = mixed_bits(i);
    for (int k = 0; k < kDof * kProbes; ++k)
      probes[i](k) = 1 - 2.0 * static_cast<double>(bits >> k & 1);
  }
  measure.template project<kProbes>(probes.front().data());
  fit_.solve(probes.front().data(), kProbes);
  EdgeFlags flags;
  for (const int e : edges) {
    const Measurement<D>& edge = model.graph().edges[e];
    const Probes relative =
        probes[edge.to] - fit_.carry(edge.from, edge.to).lazyProduct(probes[edge.from]);
    const double move = pull(model, e, poses).transpose().lazyProduct(relative).squaredNorm();
    flags.push_back(move <= kProbes * measure.slight());
  }
  return flags;
}

template class FittedMap<2>;
template class FittedMap<3>;

}  // namespace certipose::internal
