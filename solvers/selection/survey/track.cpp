#include "solvers/selection/survey/track.h"

#include <limits>

#include "src/geometry/small_cholesky.h"

namespace certipose::internal {
namespace {

// In typical lengths, and a tenth of it in radians.
constexpr double kLongestRest = 1e-3;

// A step at rest has this share of the noise of one in motion.
constexpr float kNoiseAtRest = 0.1F;

template <int D>
AxisVariances axis_variances(const TwistMap<D>& whitener, Axes axes) {
  TwistMap<D> whole = whitener;
  for (int k = 0; k < kPoseDof<D>; ++k) {
    if (has_axis(axes, axis_of<D>(k))) continue;
    whole.row(k).setZero();
    whole(k, k) = 1e100;
  }
  const TwistMap<D> root = upper_inverse(whole);
  const double shifts = std::max(1, count_axes(axes, kShift));
  return {root.template topLeftCorner<D, D>().squaredNorm() / shifts,
          root.template topRightCorner<D, kRotationDof<D>>().squaredNorm() / shifts,
          root.template bottomRows<kRotationDof<D>>().squaredNorm() /
              std::max(1, count_axes(axes, kTurn))};
}

}  // namespace

double median_of(std::vector<double>& values) {
  if (values.empty()) return std::numeric_limits<double>::infinity();
  const auto middle = values.begin() + static_cast<Index>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

template <int D>
Track<D>::Track(const InformedGraph<D>& graph, ThreadPool& pool, Survey& survey)
    : chain(graph), stated(graph.size()), poses(graph.poses), sums_(graph.poses) {
  pool.for_each(graph.size(), ThreadPool::grain_for(50 * D), [&](Index e) {
    stated[e] = axis_variances<D>(graph.whiteners[e], survey.roles[e].axes);
  });
  PerPart<std::vector<double>> changes;
  Pose<D> last;
  bool follows = false;
  for (int place = 0; place < graph.poses; ++place) {
    const int e = chain.step_after[place];
    follows = follows && e >= 0;
    if (e < 0) continue;
    const Measurement<D>& edge = graph.edges[e];
    const Pose<D> step = edge.from == chain.pose_at[place] ? edge.pose : edge.pose.inverse();
    Pose<D>& next = poses[chain.pose_at[place + 1]] = poses[chain.pose_at[place]] * step;
    if (place % 64 == 0) next.rotation = nearest_rotation(next.rotation);

    Role& role = survey.roles[e];
    role.at_rest = edge.measures_translation() &&
                   step.translation.norm() < kLongestRest * survey.length &&
                   turn_between<D>(step.rotation, Matrix<D, D>::Identity()) < kLongestRest / 10;
    const AxisVariances& own = stated[e];
    if (role.at_rest) role.noise_share = kNoiseAtRest;
    const double share = role.noise_share * role.noise_share;
    const Vector<D>& pivot = poses[edge.to].translation;
    Sums& sums = sums_[place + 1] = sums_[place];
    sums.variances.shift += share * own.shift;
    sums.variances.swing += share * own.swing;
    sums.variances.turn += share * own.turn;
    sums.first_moment += share * own.turn * pivot;
    sums.second_moment += share * own.turn * pivot.squaredNorm();
    sums.way += step.translation.norm();
    if (role.at_rest) continue;
    ++sums.moves;
    if (std::exchange(follows, true)) {
      changes[kShift].push_back((step.translation - last.translation).norm() / survey.length);
      changes[kTurn].push_back(turn_between<D>(step.rotation, last.rotation));
    }
    last = step;
  }
  roughness = {median_of(changes[kShift]), median_of(changes[kTurn])};
}

template <int D>
AxisVariances Track<D>::variances(int first, int last, const Vector<D>& point) const {
  const Sums& before = sums_[first];
  const Sums& after = sums_[last];
  const double turn = after.variances.turn - before.variances.turn;
  const double levers = turn * point.squaredNorm() + after.second_moment - before.second_moment -
                        2 * point.dot(after.first_moment - before.first_moment);
  return {after.variances.shift - before.variances.shift,
          after.variances.swing - before.variances.swing + std::max(0.0, levers) * (D - 1) / D,
          turn};
}

template class Track<2>;
template class Track<3>;

}  // namespace certipose::internal
