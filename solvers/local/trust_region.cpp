#include <algorithm>
#include <cmath>

#include "solvers/local/local_solver.h"

namespace certipose::internal {
namespace {

constexpr int kMostBacktracks = 12;
constexpr int kMostProducts = 100;

// An update of the preconditioner costs about this many Hessian products.
constexpr int kProductsPerUpdate = 12;

// A problem that is spent gets a few short steps. They take out the stiff part of the gradient,
// which a long step leaves behind, and which costs little yet spoils the multipliers.
constexpr int kSettlingSteps = 3;
constexpr int kSettlingProducts = 2;

// The quadratic model along a step s: value + slope + curvature / 2.
struct Step {
  double slope = 0;
  double curvature = 0;
  double length = 0;  // in the preconditioner's norm
  bool on_boundary = false;
  int products = 0;

  [[nodiscard]] double predicted_decrease(double share) const {
    return -share * (slope + share * curvature / 2);
  }
};

class TrustRegion {
 public:
  TrustRegion(SmoothProblem& problem, RunControl& run, Point& x)
      : problem_(problem),
        run_(run),
        x_(x),
        gradient_(x.size()),
        step_(x.size()),
        residual_(x.size()),
        direction_(x.size()),
        work_(x.size()) {}

  bool minimise(const LocalGoal& goal) {
    int products_since_update = 0;
    int k = 0;
    for (int settling = 0; k < goal.iterations && !run_.should_stop(); ++k) {
      if (problem_.is_spent(x_) && ++settling > kSettlingSteps) break;
      const double value = problem_.linearise(x_, gradient_);
      if (k == 0 || products_since_update > kProductsPerUpdate) {
        problem_.update_preconditioner(x_);
        products_since_update = 0;
      }
      const Step step =
          solve_model(goal.residual_reduction, goal.sharp_preconditioner ? 2 * goal.decrease : 0);
      products_since_update += step.products;
      const double decrease = step.predicted_decrease(1);
      if (!(decrease > 0) || !advance(value, step)) break;
      if (decrease <= goal.decrease && (!step.on_boundary || decrease <= goal.decrease / 100))
        break;
    }
    return k < goal.iterations;
  }

 private:
  // Steihaug and Toint: conjugate gradients, until they leave the region or find no curvature.
  // No step is sought below the least energy.
  Step solve_model(double reduction, double least_energy) {
    Step step;
    step_.setZero();
    residual_ = gradient_;
    problem_.precondition(x_, residual_, direction_);
    double energy = residual_.dot(direction_);
    if (!(energy > least_energy)) return step;
    if (radius_ == 0) radius_ = 4 * std::sqrt(energy);
    direction_ *= -1;

    const double enough = reduction * energy;
    double step_step = 0;  // inner products in the preconditioner's norm
    double step_direction = 0;
    double direction_direction = energy;
    while (step.products < kMostProducts && energy > enough && !run_.should_stop()) {
      problem_.apply_hessian(x_, direction_, work_);
      ++step.products;
      const double curvature = direction_.dot(work_);
      const double room = direction_direction * (radius_ * radius_ - step_step);
      const double to_boundary =
          (std::sqrt(step_direction * step_direction + room) - step_direction) /
          direction_direction;
      step.on_boundary = !(energy < to_boundary * curvature);
      const double length = step.on_boundary ? to_boundary : energy / curvature;
      step_ += length * direction_;
      residual_ += length * work_;
      step_step += length * (2 * step_direction + length * direction_direction);
      if (step.on_boundary) break;

      if (step.products >= kSettlingProducts && problem_.is_spent(x_)) break;

      problem_.precondition(x_, residual_, work_);
      const double ratio = residual_.dot(work_) / energy;
      energy *= ratio;
      direction_ = ratio * direction_ - work_;
      step_direction = ratio * (step_direction + length * direction_direction);
      direction_direction = energy + ratio * ratio * direction_direction;
    }
    step.slope = gradient_.dot(step_);
    step.curvature = residual_.dot(step_) - step.slope;
    step.length = std::sqrt(step_step);
    return step;
  }

  // A failed step is shortened rather than solved for again: a value is far cheaper than a solve.
  bool advance(double value, const Step& step) {
    double share = 1;
    for (int k = 0; k < kMostBacktracks; ++k, share /= 2, step_ /= 2) {
      problem_.retract(x_, step_, work_);
      const double agreement = (value - problem_.value(work_)) / step.predicted_decrease(share);
      if (!(agreement > 0.1)) continue;
      x_.swap(work_);
      if (k > 0) {
        radius_ = 1.5 * share * step.length;
      } else if (step.on_boundary && agreement > 0.6) {
        radius_ *= 2.5;
      }
      return true;
    }
    return false;
  }

  SmoothProblem& problem_;
  RunControl& run_;
  Point& x_;
  Point gradient_;
  Point step_;
  Point residual_;
  Point direction_;
  Point work_;
  double radius_ = 0;
};

}  // namespace

bool minimise_by_trust_region(SmoothProblem& problem, const LocalGoal& goal, RunControl& run,
                              Point& x) {
  return TrustRegion(problem, run, x).minimise(goal);
}

}  // namespace certipose::internal
