#include "src/pipeline/odometry_carry.h"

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

template <int D>
UncertainMotion<D> motion_from(Key key, const Edge<D>& step) {
  ChiSquaredTerm<D> term = statement_of(step).term;
  const std::optional<Kind> partial = restate_for_solvers(term, false);
  const EdgeNoise<D> noise = edge_noise<D>(term.information, partial, Options());
  if (noise.kind != Kind::kPose) {
    throw InputError("edge from " + std::to_string(step.from) + " to " + std::to_string(step.to) +
                     ": it measures only part of a pose, and cannot be carried over");
  }
  const TwistMap<D> root = upper_inverse(noise.whitener);
  const UncertainMotion<D> motion{term.measured, root * root.transpose()};
  if (step.from == key) return motion;
  return {motion.mean.inverse(), motion.covariance_after(motion.mean.inverse())};
}

}  // namespace

template <int D>
std::vector<Edge<D>> carried_odometry(Key key, const std::vector<Edge<D>>& steps) {
  std::map<Key, const Edge<D>*> neighbours;
  for (const Edge<D>& step : steps)
    neighbours.emplace(step.from == key ? step.to : step.from, &step);
  neighbours.erase(key);
  std::vector<Edge<D>> carried;
  for (auto to = neighbours.begin(); to != neighbours.end(); ++to) {
    if (to == neighbours.begin()) continue;
    const auto from = std::prev(to);
    const UncertainMotion<D> first = motion_from(from->first, *from->second);
    const UncertainMotion<D> second = motion_from(key, *to->second);
    const TwistMap<D> covariance = first.covariance_after(second.mean) + second.covariance;
    const TwistMap<D> root = upper_inverse(upper_root(covariance));
    carried.push_back({from->first, to->first, first.mean * second.mean, root * root.transpose(),
                       EdgeKind::kOdometry, from->second->certain && to->second->certain});
  }
  return carried;
}

template std::vector<Edge<2>> carried_odometry(Key, const std::vector<Edge<2>>&);
template std::vector<Edge<3>> carried_odometry(Key, const std::vector<Edge<3>>&);

}  // namespace certipose::internal
