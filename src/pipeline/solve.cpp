#include "certipose/solve.h"

#include "solvers/staircase/certified_estimate.h"
#include "src/graph/validation.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/description.h"
#include "src/pipeline/problem.h"
#include "src/pipeline/result_assembly.h"

namespace certipose {
namespace {

using internal::Poses;
using internal::Problem;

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
  const Problem<D> problem = internal::make_problem(graph, options);
  if (options.method == Method::kAuto) {
    return internal::certified_result(graph, problem, internal::select_edges(problem.graph, run),
                                      run);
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
  Certificate certificate =
      internal::judge_poses<D>(problem.graph, judged.method, numbered_poses(problem, poses), run);
  const std::size_t total = graph.edges().size() + graph.priors().size();
  internal::describe(judged, {total, total, !graph.fixed_poses().empty()}, certificate);
  return certificate;
}

template Result<2> solve(const PoseGraph2&, const Options&);
template Result<3> solve(const PoseGraph3&, const Options&);
template Certificate certify(const PoseGraph2&, const std::map<Key, Pose2>&, const Options&);
template Certificate certify(const PoseGraph3&, const std::map<Key, Pose3>&, const Options&);

}  // namespace certipose
