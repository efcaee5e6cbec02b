#include "solvers/least_squares/chi_squared_fit.h"

#include <limits>

#include "solvers/problem/connectivity.h"
#include "src/geometry/small_cholesky.h"
#include "src/sparse/edge_loop.h"

namespace certipose::internal {
namespace {

constexpr int kMostStepHalvings = 12;

// Steps that gain less than this share of the cost move the map by next to nothing.
constexpr double kSlightGain = 1e-6;
constexpr int kMostSlightSteps = 8;

// A descent has had ample work after so many factorisations, if they also took so many
// multiplications. It then goes on only while each step gains this share of the cost.
constexpr double kAmpleFactorisations = 8;
constexpr double kAmpleWork = 1e9;
constexpr double kWorthwhileGain = 3e-3;

// Secants are kept from when steps promise less than this share of the cost, yet come slowly.
constexpr double kNearMinimum = 0.01;
constexpr std::size_t kMostSecants = 5;

// A factorisation is kept while each step promises less than this share of the one before, and that
// one of the cost.
constexpr double kQuickRate = 0.1;

// Below this share of the cost, a gain is lost in the cost's rounding, and is taken on trust.
constexpr double kVisibleGain = 1e-11;

// Directions that an edge does not measure get this share of its information in the normal
// equations, and none in the gradient. So they stay where they are, and no optimum moves.
constexpr double kDampingShare = 1e-11;

// The normal equations lack a range's curvature across its baseline. Where steps fail for that,
// this share of its information stands in, and more as needed. With all of it, they lie above the
// cost.
constexpr double kFirstAcrossShare = 1e-5;

template <int D>
Vector<D> bearing_of(const ChiSquaredTerm<D>& range, const Pose<D>& relative) {
  return RangeKind<D>::bearing(RangeKind<D>::baseline(range.measured, range.lever, relative));
}

template <int D>
constexpr Index kGrain = D == 2 ? 400 : 150;

template <int D>
Vector<2> damping_of(const Information<D>& information, double length) {
  const Twist<D> pivots = upper_root(information).diagonal().cwiseAbs2();
  if ((pivots.array() > 1e-14 * information.diagonal().array()).all()) return Vector<2>::Zero();
  const double shifting = information.diagonal().template head<D>().sum();
  const double turning = information.trace() - shifting;
  return kDampingShare * Vector<2>(shifting > 0 ? shifting : turning / (length * length),
                                   turning > 0 ? turning : shifting * length * length);
}

// The derivatives of an edge's error in the twists of its two poses. Of a range, they are those of
// its baseline, in axes that do not turn with either.
template <int D>
struct LinearTerm {
  TwistMap<D> at_from;
  TwistMap<D> at_to = TwistMap<D>::Zero();

  LinearTerm(const ChiSquaredTerm<D>& term, const Pose<D>& relative) {
    constexpr int kTurn = kRotationDof<D>;
    const PoseError<D> at(term, relative);
    if (term.is_logarithmic) {
      at_to = log_derivative(at.error);
    } else {
      at_to.template topLeftCorner<D, D>() = term.measured.rotation.transpose() * relative.rotation;
      at_to.template bottomRightCorner<kTurn, kTurn>() = at.turn_derivative();
    }
    const Matrix<D, D> turn = at_to.template topLeftCorner<D, D>();
    at_to.template topRightCorner<D, kTurn>() += turn * swing(term.lever);
    at_from = -at_to * adjoint(relative.inverse());
    if (term.is_range)
      at_from.template topRightCorner<D, kTurn>() = -swing(term.measured.translation);
  }
};

}  // namespace

template <int D>
ChiSquaredFit<D>::ChiSquaredFit(const ChiSquaredGraph<D>& graph, const BlockPattern& pattern,
                                RunControl& run)
    : graph_(graph),
      pattern_(pattern),
      run_(run),
      constant_(constant_poses(graph)),
      roots_(component_roots(pattern)),
      damping_(graph.size()),
      solver_(pattern, Fixed<kDof>(), run.pool()) {
  const double length = typical_length(graph);
  for (Index e = 0; e < graph.size(); ++e) {
    const Information<D>& information = graph.terms[e].information;

    const bool repeats = e > 0 && information == graph.terms[e - 1].information;
    damping_[e] = repeats ? damping_[e - 1] : damping_of<D>(information, length);
  }
}

template <int D>
double chi_squared(const ChiSquaredGraph<D>& graph, const Poses<D>& poses, ThreadPool& pool) {
  return pool.sum_chunks(graph.size(), 3 * kGrain<D>, [&](Index begin, Index end) {
    double sum = 0;
    for (Index e = begin; e < end; ++e) {
      sum += cost_of(graph.terms[e], poses[graph.edges[e].from].between(poses[graph.edges[e].to]));
    }
    return sum;
  });
}

template <int D>
template <int Size>
void ChiSquaredFit<D>::factorise(const Poses<D>& poses, LinearSolver<double>& solver) const {
  using Block = Matrix<Size, Size>;
  BlockMatrix<double>& matrix = solver.matrix();
  matrix.set_zero();
  for_each_edge(pattern_, run_.pool(), 10 * Size * Size * Size, [&](Index e, OwnEnds own) {
    const auto [from, to] = pattern_.ends(e);
    const Pose<D> relative = poses[from].between(poses[to]);
    const LinearTerm<D> term(graph_.terms[e], relative);
    Block information = graph_.terms[e].information.template topLeftCorner<Size, Size>();
    if (graph_.terms[e].is_range) {
      const Vector<D> bearing = bearing_of(graph_.terms[e], relative);
      const double across = (Size == D ? 1 : across_) * information(0, 0);
      information.template topLeftCorner<D, D>() =
          Matrix<D, D>((information(0, 0) - across) * bearing * bearing.transpose());
      for (int k = 0; k < D; ++k) information(k, k) += across;
    }
    for (int k = 0; k < Size; ++k) information(k, k) += damping_[e][k < D ? 0 : 1];
    const auto add_at = [&](int end, const Block& slope) {
      Block weighted = slope.transpose() * information;
      matrix.node_block<Size>(end) += weighted * slope;
      for (int k = D; k < Size && graph_.terms[e].is_direction; ++k)  // a turn about it is free
        matrix.node_block<Size>(end)(k, k) += damping_[e][1];
      return weighted;
    };
    const Block at_to = term.at_to.template topLeftCorner<Size, Size>();
    if (own.to) add_at(to, at_to);
    if (!own.from) return;
    const Block weighted = add_at(from, term.at_from.template topLeftCorner<Size, Size>());
    if (!is_constant(from) && !is_constant(to)) matrix.edge_block<Size>(e) = weighted * at_to;
  });
  // Any hold on one pose fixes the gauge, and bears no load.
  for (Index pose = 0; pose < graph_.poses; ++pose) {
    if (roots_[pose] == pose) matrix.node_block<Size>(pose) *= 2;
  }
  solver.prepare();
}

template <int D>
template <int Size>
Eigen::VectorXd ChiSquaredFit<D>::descent(const Poses<D>& poses) const {
  constexpr int kTurn = kRotationDof<D>;
  Eigen::VectorXd downhill = Eigen::VectorXd::Zero(Index{graph_.poses} * Size);
  for_each_edge(pattern_, run_.pool(), 20 * kDof * kDof, [&](Index e, OwnEnds own) {
    const auto [from, to] = pattern_.ends(e);
    const ChiSquaredTerm<D>& term = graph_.terms[e];
    const Pose<D> relative = poses[from].between(poses[to]);
    const PoseError<D> at(term, relative);
    Twist<D> slope = term.information * at.error;
    if (term.is_range) slope.template head<D>() = Vector<D>(slope[0] * bearing_of(term, relative));
    const Vector<D> force =
        relative.rotation.transpose() * (term.measured.rotation * slope.template head<D>());
    Twist<D> wrench =
        stacked<D>(force, at.turn_derivative().transpose() * slope.template tail<kTurn>() +
                              swing(term.lever).transpose() * force);
    if (term.is_logarithmic) wrench = LinearTerm<D>(term, relative).at_to.transpose() * slope;
    if (own.to && !is_constant(to))
      downhill.segment<Size>(Index{to} * Size) -= wrench.template head<Size>();
    if (!own.from || is_constant(from)) return;
    const Twist<D> carried = adjoint(relative.inverse()).transpose() * wrench;
    downhill.segment<Size>(Index{from} * Size) += carried.template head<Size>();
  });
  return downhill;
}

// The two-loop recursion round the normal equations. Returns the gain that the step promises.
template <int D>
double ChiSquaredFit<D>::find_step(const Eigen::VectorXd& downhill) {
  step_ = downhill;
  double shares[kMostSecants];
  for (std::size_t k = 0; k < secants_.size(); ++k) {
    shares[k] = secants_[k].step.dot(step_) / secants_[k].curvature;
    step_ -= shares[k] * secants_[k].change;
  }
  solver_.solve(step_.data(), 1);
  for (std::size_t k = secants_.size(); k-- > 0;) {
    const Secant& secant = secants_[k];
    step_ += (shares[k] - secant.change.dot(step_) / secant.curvature) * secant.step;
  }
  return step_.dot(downhill);
}

// Given the rotations, the cost is quadratic in the translations, so this finds their optimum. With
// ranges it only lowers the cost.
template <int D>
double ChiSquaredFit<D>::refit_translations(Poses<D>& poses) {
  if (!translation_solver_) translation_solver_.emplace(pattern_, Fixed<D>(), run_.pool());
  factorise<D>(poses, *translation_solver_);
  work_ += translation_solver_->work();
  Eigen::VectorXd moves = descent<D>(poses);
  translation_solver_->solve(moves.data(), 1);
  for (Index i = 0; i < graph_.poses; ++i) {
    poses[i].translation += poses[i].rotation * moves.segment<D>(i * D);
  }
  return cost(poses);
}

// Where a step swings long chains or meets very stiff directions, its turns are right and its
// translations are not.
template <int D>
double ChiSquaredFit<D>::advance(double before, double promised, bool afresh, Poses<D>& poses) {
  Poses<D> moved(poses.size());
  double share = 1;
  for (int halvings = 0; halvings < kMostStepHalvings && !run_.should_stop();
       ++halvings, share /= 2) {
    run_.pool().for_each(graph_.poses, 2 * kGrain<D>, [&](Index i) {
      moved[i] = poses[i] * pose_exp(Twist<D>(share * step_.segment<kDof>(i * kDof)));
    });
    double after = cost(moved);
    const bool visible = promised > kVisibleGain * before;
    const double expected = share * (2 - share) * promised;
    if (visible && !(before - after > expected / 4)) {
      if (!afresh) break;  // a new factorisation costs less than mending the step of an old one
      after = refit_translations(moved);
    }
    if (after < before || (!visible && after < (1 + kVisibleGain) * before)) {
      poses.swap(moved);
      step_ *= share;
      adapt_damping(halvings);
      return after;
    }
    if (!visible) break;
  }
  return std::numeric_limits<double>::infinity();
}

// Returns whether it has risen.
template <int D>
bool ChiSquaredFit<D>::adapt_damping(int halvings) {
  if (halvings == 0) across_ /= 4;
  if (halvings < 2 || across_ == 1 || !graph_.has_ranges()) return false;
  across_ = std::min(1.0, std::max(kFirstAcrossShare, across_) * (1 << halvings));
  return true;
}

template <int D>
double ChiSquaredFit<D>::minimise(double share, Poses<D>& poses, int most_steps) {
  place_fixed_poses(graph_, poses);
  double current = cost(poses);
  double last_promise = std::numeric_limits<double>::infinity();
  int slight_steps = 0;
  Eigen::VectorXd earlier;  // the descent before the last step, if that is to become a secant
  for (int steps = 0; steps < most_steps && current > 0 && !run_.should_stop(); ++steps) {
    Eigen::VectorXd downhill = descent<kDof>(poses);
    if (earlier.size() > 0) {
      earlier -= downhill;
      const double curvature = step_.dot(earlier);
      if (curvature > 0) secants_.push_front({step_, earlier, curvature});
      if (secants_.size() > kMostSecants) secants_.pop_back();
    }
    double promised = is_factorised_ ? find_step(downhill) : 0;
    if (is_factorised_ && promised <= share * current) {
      // The step is at hand, and spares a proof most of what is left.
      if (promised > kVisibleGain * current)
        current = std::min(current, advance(current, promised, false, poses));
      break;
    }
    const bool afresh = !is_factorised_ ||
                        !(promised < kQuickRate * std::min(last_promise, current)) ||
                        (steps > 0 && last_promise > kQuickRate * current);
    if (afresh) {
      if (last_promise < kVisibleGain * current) break;  // only rounding is left
      factorise<kDof>(poses, solver_);
      work_ += solver_.work();
      is_factorised_ = true;
      promised = find_step(downhill);
      if (!(promised > share * current)) break;
    }
    const double after = advance(current, promised, afresh, poses);
    const bool slow = steps > 0 && afresh && promised < kNearMinimum * current;
    earlier = std::isfinite(after) && (slow || !secants_.empty()) ? std::move(downhill)
                                                                  : Eigen::VectorXd();
    last_promise = promised;
    if (afresh && current - after < kSlightGain * current) ++slight_steps;
    has_crawled_ = work_ > std::max(kAmpleWork, kAmpleFactorisations * solver_.work()) && afresh &&
                   !(current - after > kWorthwhileGain * current);
    if (std::isfinite(after)) {
      current = after;
    } else if (afresh && secants_.empty()) {
      if (!(promised > kVisibleGain * current) || !adapt_damping(kMostStepHalvings)) break;
    } else {
      secants_.clear();
    }
    if (has_crawled_ || slight_steps == kMostSlightSteps) break;
  }
  secants_.clear();
  return current;
}

template double chi_squared(const ChiSquaredGraph<2>&, const Poses<2>&, ThreadPool&);
template double chi_squared(const ChiSquaredGraph<3>&, const Poses<3>&, ThreadPool&);
template class ChiSquaredFit<2>;
template class ChiSquaredFit<3>;

}  // namespace certipose::internal
