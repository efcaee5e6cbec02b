#include "solvers/staircase/staircase.h"

#include <cmath>
#include <limits>
#include <sstream>
#include <utility>

#include "certify/dual_check.h"
#include "solvers/local/local_solver.h"
#include "solvers/staircase/robust_relaxation.h"
#include "solvers/staircase/rounding.h"

namespace certipose::internal {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The climb has stalled after this many rounds that each failed to shrink the gap by a tenth.
constexpr int kPatience = 10;
constexpr int kMostStairRounds = 60;

// The default method wants a proof of its poses, which a relaxation that is not tight cannot give.
// Most such are solved in this many rounds, and the rest could take minutes.
constexpr int kMostLooseRounds = 6;

// Least squares over true edges is nearly always tight at the least rank. Where it is not tight by
// this one, climbing on would take the default method long and prove nothing of the poses.
constexpr int kRankLimitPerDimension = 3;

// A wrong minimum gives way at once, so a search for a cheaper map goes on only while a few
// iterations gain this share of the cost.

constexpr int kIterationsPerSearch = 4;
constexpr double kLeastSearchGain = 0.1;

// A share of the cost that its rounding may hide.
constexpr double kNoGain = 1e-11;

// After a stop, one more proof is made only if it takes no more than a few hundredths of a second.
constexpr double kQuickProofOperations = 1e8;

constexpr int kIterationsPerStair = 30;

// A relaxation that is seldom tight needs several stairs, and its checks cost as much as many
// steps. So each stair is taken with more care, and each search for directions with less.
constexpr double kLooseCare = 0.003;
constexpr double kLooseReduction = 0.02;
constexpr int kLooseDepth = 3;
constexpr double kLooseFall = 100;

// A bound under this share of the cost is a reason to ask for more work.
constexpr double kUsefulShare = 0.7;

// The width about doubles on each stair. Past a few dozen vectors, Lanczos costs more than a
// stair.
constexpr Index kFewestDirections = 5;
constexpr Index kMostDirections = 24;

// The share of the tolerance that smoothing may take up.
constexpr double kSmoothingShare = 0.3;

// The shares of the tolerance for the gap at the end of the central path, and for the shift that
// proves its dual point. Together they leave room for `optimal`.
constexpr double kPathShare = 0.35;
constexpr double kPathShiftShare = 0.1;

bool within(double cost, double bound, double tolerance, double negligible_cost) {
  return cost <= negligible_cost || cost - bound <= tolerance * bound;
}

template <int D>
class Staircase {
 public:
  using Scalar = typename Lift<D>::Scalar;

  Staircase(Relaxation<D>& relaxation, RunControl& run)
      : relaxation_(relaxation),
        may_leap_(dynamic_cast<RobustRelaxation<D>*>(&relaxation)),
        manifold_(relaxation.manifold()),
        run_(run),
        tolerance_(run.options().tolerance),
        negligible_cost_(relaxation.negligible_cost()),
        check_(run.pool()) {
    proof_.cost = proof_.relaxed_cost = kInfinity;
    if (relaxation.is_seldom_tight()) care_ = kLooseCare;
  }

  StaircaseResult<D> climb(const Poses<D>& start) {
    begin(start);
    const double first_cost = proof_.cost;
    searching_ =
        !relaxation_.is_seldom_tight() && seeks_only_a_map(run_.options(), manifold_.poses());
    for (int round = 0; round < kMostStairRounds && idle_rounds_ < kPatience; ++round) {
      if (is_solved() || run_.should_stop()) break;
      const double before = iterate_cost_;
      const bool settled = minimise_at_this_rank();
      record_iterate();
      if (is_solved() || run_.should_stop()) break;
      if (proof_.cost < (1 - tolerance_) * first_cost) searching_ = false;
      if (searching_ && round > 0 && iterate_cost_ > (1 - kLeastSearchGain) * before) break;
      const Check check = check_dual(false);
      record_stair();
      if (is_solved()) break;
      if (relaxation_.is_spent(y_) &&
          (proof_.lower_bound > kUsefulShare * iterate_cost_ || !relaxation_.renew_allowance()))
        break;
      loose_rounds_ = is_tight() ? 0 : loose_rounds_ + 1;
      if (run_.options().method == Method::kAuto && loose_rounds_ == kMostLooseRounds) break;
      if (leap()) continue;
      // A sharper loss is harder to minimise, so it waits until this one has been.
      if (check.needs_tightening && (settled || idle_rounds_ > 1)) relaxation_.tighten();
      // With no way down and nothing to tighten, only rounding stands between cost and bound.
      if (check.directions.empty() && !check.needs_tightening)
        idle_rounds_ += before - iterate_cost_ > kNoGain * before ? kPatience / 4 : kPatience;
      if (check.directions.empty()) continue;
      if (room_to_rise() > 0) {
        escape(check.directions);
      } else if (!check.needs_tightening || ++rounds_at_rank_limit_ > 3) {
        result_.termination = Termination::kRankLimit;
        break;
      }
    }
    return conclude();
  }

  std::optional<StaircaseResult<D>> try_first_stair(Poses<D>& start) {
    begin(start);
    if (!is_solved() && !run_.should_stop()) {
      minimise_at_this_rank();
      record_iterate();
    }
    if (!is_solved() && !run_.should_stop()) {
      const DualPoint<Scalar>& dual = relaxation_.dual(y_);
      check_and_record(dual, {wanted_shift(dual), 0});
    }
    if (is_solved() || run_.stop()) return conclude();
    start = std::move(result_.poses);
    return std::nullopt;
  }

 private:
  struct Check {
    std::vector<Descent<Scalar>> directions;
    bool needs_tightening = false;
  };

  void begin(const Poses<D>& start) {
    y_ = manifold_.lift(start);
    relaxation_.begin(y_);
    record_iterate();
    gap_ = proof_.cost;
  }

  // Whether `optimal` is in sight.
  [[nodiscard]] bool is_tight() const {
    return proof_.cost - proof_.relaxed_cost < tolerance_ * proof_.relaxed_cost / 2;
  }

  // The cost that the bound has to reach.
  [[nodiscard]] double target() const { return is_tight() ? proof_.cost : proof_.relaxed_cost; }

  [[nodiscard]] bool is_solved() const {
    return within(target(), proof_.lower_bound, tolerance_, negligible_cost_);
  }

  [[nodiscard]] Index room_to_rise() const {
    Index limit = run_.options().max_rank;
    if (limit == 0 && run_.options().method == Method::kAuto && !relaxation_.is_seldom_tight())
      limit = Index{kRankLimitPerDimension} * D;
    limit /= Lift<D>::kMultiplicity;
    const Index full = manifold_.poses() * Lift<D>::kRows + 1;
    return (limit > 0 ? std::min(limit, full) : full) - manifold_.width(y_);
  }

  // The bound errs to first order in the gradient and the cost to second, so the local solver
  // has to go well below the gap.
  bool minimise_at_this_rank() {
    const double share = std::min(gap_ / proof_.relaxed_cost, std::max(0.02, tolerance_));
    LocalGoal goal;
    goal.decrease = care_ * std::pow(share, 1.5) * proof_.relaxed_cost;
    goal.iterations = searching_ ? kIterationsPerSearch : kIterationsPerStair * (1 + idle_rounds_);
    if (relaxation_.is_seldom_tight()) goal.residual_reduction = kLooseReduction;
    return minimise(relaxation_, goal, run_, y_);
  }

  void record_iterate() {
    const double stable_rank =
        turn_to_principal_axes(manifold_, relaxation_.further_rows(y_), negligible_share_, y_);
    iterate_cost_ = relaxation_.cost(y_);
    record_factor(y_, iterate_cost_, stable_rank);
    Poses<D> poses = relaxation_.round(y_);
    const Point rounded = manifold_.lift(poses);
    const double cost = relaxation_.cost(rounded);
    if (cost < proof_.cost || result_.poses.empty()) {
      proof_.cost = cost;
      result_.poses = std::move(poses);
      record_factor(rounded, cost, D);
    }
  }

  void record_factor(const Point& y, double cost, double stable_rank) {
    if (!(cost < proof_.relaxed_cost)) return;
    result_.factor = y;
    proof_.relaxed_cost = cost;
    proof_.rank = manifold_.rank(y);
    proof_.stable_rank = stable_rank;
  }

  DualVerdict<Scalar> check_and_record(const DualPoint<Scalar>& dual, const DualQuery& query) {
    DualVerdict<Scalar> verdict = check_.check(dual, query);
    if (verdict.proven_shift && dual.bound(*verdict.proven_shift) > best_dual_bound_) {
      best_dual_bound_ = dual.bound(*verdict.proven_shift);
      proof_.lower_bound = std::max(0.0, best_dual_bound_);  // no cost is negative
      proof_.min_eigenvalue = -*verdict.proven_shift;
    }
    return verdict;
  }

  // Local steps crawl along chains. There the central path gives a wider factor and a dual point,
  // which are judged like any others. True if the climb goes on from that factor.
  bool leap() {
    if (may_leap_ == nullptr || !may_leap_->leap_is_due(manifold_.width(y_) + room_to_rise())) {
      return false;
    }
    auto end = std::exchange(may_leap_, nullptr)->leap(kPathShare * tolerance_, iterate_cost_);
    if (!end) return false;
    if (end->factor) {
      y_ = *end->factor;
      negligible_share_ = 0;  // under a stiff loss, even its slightest columns count
      record_iterate();
    }
    DualQuery query;
    query.shift = kPathShiftShare * tolerance_ * target() / end->dual.trace();
    query.any_bound = true;
    const std::optional<double> curvature = check_and_record(end->dual, query).least_curvature;
    proof_.estimated_bound.reset();
    if (curvature) proof_.estimated_bound = end->dual.bound(std::max(0.0, -*curvature));
    record_gap(target() - proof_.lower_bound);
    record_stair();
    return end->factor || is_solved();
  }

  [[nodiscard]] double allowed_gap() const { return tolerance_ * target() / (1 + tolerance_); }

  [[nodiscard]] double smoothing_gap(const DualPoint<Scalar>& dual) const {
    return std::max(0.0, target() - dual.value);
  }

  // While smoothing accounts for most of the gap, a higher rank is needed only if it would gain
  // more than that.
  [[nodiscard]] double wanted_shift(const DualPoint<Scalar>& dual) const {
    const double gap = smoothing_gap(dual);
    const double allowed = allowed_gap();
    return (gap < (1 - kSmoothingShare) * allowed ? 0.9 * (allowed - gap) : gap) / dual.trace();
  }

  Check check_dual(bool last) {
    const DualPoint<Scalar>& dual = relaxation_.dual(y_);
    const double allowed = allowed_gap();
    DualQuery query;
    query.shift = wanted_shift(dual);
    query.directions = static_cast<int>(
        std::clamp<Index>(manifold_.width(y_), kFewestDirections, kMostDirections));
    query.any_bound = last || relaxation_.is_spent(y_);
    if (relaxation_.is_seldom_tight()) {
      query.any_bound = last || manifold_.width(y_) > Lift<D>::kRows;
      query.depth = kLooseDepth;
      query.fall = kLooseFall;
    }
    DualVerdict<Scalar> verdict = check_and_record(dual, query);

    const double curvature = std::min(0.0, verdict.least_curvature.value_or(-query.shift));
    if (verdict.least_curvature) proof_.estimated_bound = dual.bound(-curvature);
    record_gap(smoothing_gap(dual) - curvature * dual.trace());

    Check check;
    check.needs_tightening = iterate_cost_ - dual.value > kSmoothingShare * allowed;
    // With next to no noise, rounding alone exceeds the tolerance.
    if (dual.rounding.minCoeff() * dual.trace() > allowed) idle_rounds_ = kPatience;
    for (Descent<Scalar>& direction : verdict.directions) {
      if (direction.curvature < std::min(-query.shift / 2, curvature / 10)) {
        check.directions.push_back(std::move(direction));
      }
    }
    return check;
  }

  void record_gap(double gap) {
    // A gap that stays, though the cost hardly falls, is due to the gradient.
    if (gap > gap_ / 2 && cost_at_last_check_ - iterate_cost_ < gap_ / 100) care_ /= 20;
    cost_at_last_check_ = iterate_cost_;
    gap_ = std::max(gap, tolerance_ * target());
    const bool gained =
        gap < 0.9 * least_gap_ || proof_.relaxed_cost < (1 - tolerance_) * cost_at_last_gain_;
    idle_rounds_ = gained ? 0 : idle_rounds_ + 1;
    // Under a stiff loss, the column that mends the bound may be a very slight one.
    if (idle_rounds_ > 1) negligible_share_ /= 100;
    if (gained) cost_at_last_gain_ = proof_.relaxed_cost;
    least_gap_ = gap < 0.9 * least_gap_ ? gap : least_gap_;
  }

  void record_stair() {
    const int rank = manifold_.rank(y_);
    if (proof_.stairs.empty() || proof_.stairs.back().rank != rank) proof_.stairs.emplace_back();
    proof_.stairs.back() = {rank, iterate_cost_, proof_.lower_bound};
    if (!run_.options().progress) return;
    std::ostringstream detail;
    detail << "rank " << rank << ", cost " << iterate_cost_ << ", bound " << proof_.lower_bound;
    run_.report("staircase", detail.str());
  }

  // New columns s v lower the cost by s^2 |v^H S v| to second order, even at a critical point.
  void escape(const std::vector<Descent<Scalar>>& directions) {
    const Index width = manifold_.width(y_);
    const Index added = std::min(static_cast<Index>(directions.size()), room_to_rise());
    Point padded = manifold_.zero(width + added);
    Point tangent = padded;
    manifold_.matrix(padded).leftCols(width) = manifold_.matrix(y_);
    for (Index k = 0; k < added; ++k) {
      manifold_.matrix(tangent).col(width + k) =
          directions[k].vector.head(manifold_.rows()) *
          std::sqrt(directions[k].curvature / directions[0].curvature);
    }
    tangent *= std::sqrt(static_cast<double>(manifold_.poses()) / static_cast<double>(added));

    double best = relaxation_.value(y_);
    Point trial(padded.size());
    for (int halvings = 0; halvings < 30; ++halvings, tangent /= 2) {
      relaxation_.retract(padded, tangent, trial);
      const double value = relaxation_.value(trial);
      if (value < best) {
        best = value;
        y_ = trial;
      } else if (y_.size() == trial.size()) {
        break;
      }
    }
  }

  [[nodiscard]] bool proof_is_quick() {
    const double block = manifold_.block_size();
    return manifold_.poses() <= RunControl::kMostEdgesInAMoment &&
           relaxation_.dual(y_).matrix.pattern().elimination().operations * block * block * block <
               kQuickProofOperations;
  }

  StaircaseResult<D> conclude() {
    if (!is_solved() && !searching_ && !relaxation_.is_spent(y_) &&
        (!run_.stop() || proof_is_quick())) {
      record_iterate();
      check_dual(true);
    }
    record_stair();
    proof_.status = earned_status(proof_, tolerance_, negligible_cost_);
    if (proof_.status != Status::kBounded) {
      result_.termination = Termination::kConverged;
    } else if (run_.stop()) {
      result_.termination = *run_.stop();
    } else if (result_.termination != Termination::kRankLimit) {
      result_.termination = Termination::kStalled;
    }
    return std::move(result_);
  }

  Relaxation<D>& relaxation_;
  RobustRelaxation<D>* may_leap_;  // null for least squares, and after the one leap
  const FactorManifold<D>& manifold_;
  RunControl& run_;
  double tolerance_;
  double negligible_cost_;
  DualCheck<Scalar> check_;

  StaircaseResult<D> result_;
  Certificate& proof_ = result_.certificate;
  Point y_;
  double iterate_cost_ = kInfinity;
  double best_dual_bound_ = -kInfinity;
  double gap_ = kInfinity;  // between the cost and the bound that the last check suggests
  double least_gap_ = kInfinity;
  double cost_at_last_gain_ = kInfinity;
  double cost_at_last_check_ = kInfinity;
  double care_ = 0.1;               // scales the local solver's tolerance
  double negligible_share_ = 1e-4;  // below which a column of the factor is dropped
  bool searching_ = false;          // for a cheaper map, and not for a bound
  int idle_rounds_ = 0;
  int loose_rounds_ = 0;
  int rounds_at_rank_limit_ = 0;
};

}  // namespace

template <int D>
StaircaseResult<D> climb_staircase(Relaxation<D>& relaxation, const Poses<D>& start,
                                   RunControl& run) {
  return Staircase<D>(relaxation, run).climb(start);
}

template <int D>
std::optional<StaircaseResult<D>> try_first_stair(Relaxation<D>& relaxation, Poses<D>& start,
                                                  RunControl& run) {
  return Staircase<D>(relaxation, run).try_first_stair(start);
}

Status earned_status(const Certificate& certificate, double tolerance, double negligible_cost) {
  if (within(certificate.cost, certificate.lower_bound, tolerance, negligible_cost)) {
    return Status::kOptimal;
  }
  return within(certificate.relaxed_cost, certificate.lower_bound, tolerance, negligible_cost)
             ? Status::kRelaxationSolved
             : Status::kBounded;
}

template std::optional<StaircaseResult<2>> try_first_stair(Relaxation<2>&, Poses<2>&, RunControl&);
template std::optional<StaircaseResult<3>> try_first_stair(Relaxation<3>&, Poses<3>&, RunControl&);
template StaircaseResult<2> climb_staircase(Relaxation<2>&, const Poses<2>&, RunControl&);
template StaircaseResult<3> climb_staircase(Relaxation<3>&, const Poses<3>&, RunControl&);

}  // namespace certipose::internal
