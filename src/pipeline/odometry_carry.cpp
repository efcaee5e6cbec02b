#include "src/pipeline/odometry_carry.h"

#include <algorithm>
#include <map>
#include <string>

#include "certipose/error.h"
#include "src/geometry/small_cholesky.h"
#include "src/pipeline/edge_noise.h"
#include "src/pipeline/statement.h"

namespace certipose::internal {
namespace {

// The motion  mean exp(error), for an error with this covariance.
template <int D>
struct UncertainMotion {
  Pose<D> mean;
  TwistMap<D> covariance;

  // The covariance of the same error, were it applied after `later`.
  [[nodiscard]] TwistMap<D> covariance_after(const Pose<D>& later) const {
    const TwistMap<D> carry = adjoint(later.inverse());
    return TwistMap<D>(carry * covariance) * carry.transpose();
  }
};

// Parallel steps agree to within their noise, so that a few iterations reach their mean.
constexpr int kFusingSteps = 4;

// The motion from pose `key` to the other end of some steps, by least squares over them all.
template <int D>
UncertainMotion<D> motion_from(Key key, const std::vector<const Edge<D>*>& steps) {
  struct Step {
    Measurement<D> edge;
    TwistMap<D> whitener;
    bool forward;
  };
  std::vector<Step> usable;
  std::optional<Pose<D>> mean;
  for (const Edge<D>* step : steps) {
    ChiSquaredTerm<D> term = statement_of(*step).term;
    const std::optional<Kind> partial = restate_for_solvers(term, false);
    const EdgeNoise<D> noise = edge_noise<D>(term.information, partial, Options());
    if (!noise.kind) continue;
    Step& own = usable.emplace_back(Step{{0, 0, term.measured}, noise.whitener, step->from == key});
    own.edge.kind = *noise.kind;
    if (!own.edge.measures_rotation()) own.edge.lever = term.lever;
    if (!mean && noise.kind == Kind::kPose)
      mean = own.forward ? term.measured : term.measured.inverse();
  }
  if (!mean) {
    throw InputError("edge from " + std::to_string(steps[0]->from) + " to " +
                     std::to_string(steps[0]->to) +
                     ": it measures only part of a pose, and cannot be carried over");
  }
  UncertainMotion<D> motion{*mean, TwistMap<D>::Zero()};
  for (int iteration = 0; iteration < (usable.size() > 1 ? kFusingSteps : 1); ++iteration) {
    TwistMap<D> information = TwistMap<D>::Zero();
    Twist<D> pull = Twist<D>::Zero();
    for (const Step& step : usable) {
      const Pose<D> relative = step.forward ? motion.mean : motion.mean.inverse();
      const Twist<D> error = step.edge.error(relative);
      TwistMap<D> slope = step.whitener * step.edge.derivative(relative, error);
      if (!step.forward) slope = -TwistMap<D>(slope * adjoint(motion.mean));
      information += slope.transpose() * slope;
      pull -= slope.transpose() * Twist<D>(step.whitener * error);
    }
    const TwistMap<D> root = upper_inverse(upper_root(information));
    motion.covariance = root * root.transpose();
    motion.mean = motion.mean * pose_exp(Twist<D>(motion.covariance * pull));
  }
  return motion;
}

}  // namespace

template <int D>
std::vector<Edge<D>> carried_odometry(Key key, const std::vector<Edge<D>>& steps) {
  std::map<Key, std::vector<const Edge<D>*>> neighbours;
  for (const Edge<D>& step : steps)
    neighbours[step.from == key ? step.to : step.from].push_back(&step);
  neighbours.erase(key);
  const auto are_certain = [](const std::vector<const Edge<D>*>& parallel) {
    return std::all_of(parallel.begin(), parallel.end(),
                       [](const Edge<D>* step) { return step->certain; });
  };
  std::vector<Edge<D>> carried;
  for (auto to = neighbours.begin(); to != neighbours.end(); ++to) {
    if (to == neighbours.begin()) continue;
    const auto from = std::prev(to);
    const UncertainMotion<D> first = motion_from(from->first, from->second);
    const UncertainMotion<D> second = motion_from(key, to->second);
    const TwistMap<D> covariance = first.covariance_after(second.mean) + second.covariance;
    const TwistMap<D> root = upper_inverse(upper_root(covariance));
    carried.push_back({from->first, to->first, first.mean * second.mean, root * root.transpose(),
                       EdgeKind::kOdometry, are_certain(from->second) && are_certain(to->second)});
  }
  return carried;
}

template std::vector<Edge<2>> carried_odometry(Key, const std::vector<Edge<2>>&);
template std::vector<Edge<3>> carried_odometry(Key, const std::vector<Edge<3>>&);

}  // namespace certipose::internal
