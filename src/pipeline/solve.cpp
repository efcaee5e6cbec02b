#include "certipose/solve.h"

#include "solvers/staircase/certified_estimate.h"
#include "src/graph/validation.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/description.h"
#include "src/pipeline/problem.h"
#include "src/pipeline/result_assembly.h"

namespace certipose {
namespace {

using internal::Poses;
using internal::Problem;

// How far a given pose may lie from its fixed value: in radians, and over the typical length of an
// edge. It allows for six printed digits.
constexpr double kFixedPoseSlack = 1e-4;

// One fixed pose alone only chooses the frame, so the world moves to suit the given one. Otherwise
// poses that leave their fixed values answer another problem, and no verdict would mean anything.
template <int D>
void hold_fixed_poses(const PoseGraph<D>& graph, const Problem<D>& problem, Poses<D>& poses) {
  const bool frame_only = graph.fixed_poses().size() == 1 && graph.priors().empty();
  const double length = internal::typical_length(problem.graph);
  for (const auto& hold : problem.graph.edges) {
    if (!hold.hold) continue;
    if (frame_only) poses[0] = poses[hold.to] * hold.pose.inverse();
    const Pose<D> miss = (poses[0] * hold.pose).between(poses[hold.to]);
    const double distance = hold.measures_translation() ? miss.translation.norm() : 0;
    const double angle = internal::rotation_log(miss.rotation).norm();
    if (distance <= kFixedPoseSlack * length && angle <= kFixedPoseSlack) continue;
    throw InputError("pose " + std::to_string(problem.keys[hold.to - 1]) +
                     ": the graph fixes it, but its value is " + std::to_string(distance) +
                     " away and turned by " + std::to_string(angle) + " rad");
  }
  internal::place_fixed_poses(problem.graph, poses);
}

// The caller's poses in the solvers' numbering, moved near the origin, which changes no cost.
template <int D>
Poses<D> numbered_poses(const Problem<D>& problem, const std::map<Key, Pose<D>>& given) {
  std::vector<bool> measured(problem.graph.poses);
  for (const auto& edge : problem.graph.edges) measured[edge.from] = measured[edge.to] = true;
  std::optional<internal::Vector<D>> origin;
  if (problem.has_world) origin = problem.world_origin;

  Poses<D> poses(problem.graph.poses);
  for (const Key key : problem.keys) {
    if (!measured[problem.pose_of(key)]) continue;
    const auto found = given.find(key);
    const char* fault =
        found == given.end() ? "it has no value" : internal::pose_fault(found->second);
    if (fault != nullptr) throw InputError("pose " + std::to_string(key) + ": " + fault);
    if (!origin) origin = found->second.translation;
    Pose<D>& pose = poses[problem.pose_of(key)];
    pose = internal::orthonormalised(found->second);
    pose.translation -= *origin;
  }
  return poses;
}

}  // namespace

template <int D>
Result<D> solve(const PoseGraph<D>& graph, const Options& options) {
  internal::RunControl run(options);
  Problem<D> problem = internal::make_problem(graph, options);
  if (options.method == Method::kAuto) {
    internal::Selection<D> selection = internal::select_edges(problem.graph, run);
    internal::choose_alternatives(problem, selection.log_odds, selection.kept);
    return internal::certified_result(graph, problem, selection, run);
  }
  return internal::assemble_result(
      graph, problem, options, internal::certified_estimate<D>(problem.graph, options.method, run),
      internal::EdgeFlags(problem.graph.size(), 1), {});
}

template <int D>
Certificate certify(const PoseGraph<D>& graph, const std::map<Key, Pose<D>>& poses,
                    const Options& options) {
  Options judged = options;
  if (judged.method == Method::kAuto) judged.method = Method::kLeastSquares;
  internal::RunControl run(judged);
  const Problem<D> problem = internal::make_problem(graph, judged);
  Poses<D> given = numbered_poses(problem, poses);
  hold_fixed_poses(graph, problem, given);
  Certificate certificate =
      internal::judge_poses<D>(problem.graph, judged.method, given, run).certificate;
  const std::size_t total = graph.edges().size() + graph.priors().size();
  internal::describe(judged, {total, total, !graph.fixed_poses().empty()}, certificate);
  return certificate;
}

template Result<2> solve(const PoseGraph2&, const Options&);
template Result<3> solve(const PoseGraph3&, const Options&);
template Certificate certify(const PoseGraph2&, const std::map<Key, Pose2>&, const Options&);
template Certificate certify(const PoseGraph3&, const std::map<Key, Pose3>&, const Options&);

}  // namespace certipose
