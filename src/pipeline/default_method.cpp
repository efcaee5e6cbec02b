#include "src/pipeline/default_method.h"

#include "solvers/certified_estimate.h"
#include "solvers/refinement.h"
#include "src/pipeline/result_assembly.h"

namespace certipose::internal {
namespace {

template <int D>
std::vector<Ambiguity> ambiguities(const Problem<D>& problem, const std::vector<Rival>& rivals) {
  std::vector<Ambiguity> found;
  for (const Rival& rival : rivals) {
    Ambiguity& ambiguity = found.emplace_back(Ambiguity{rival.margin, {}});
    for (std::size_t e = 0; e < problem.measurement_of_edge.size(); ++e) {
      if (std::binary_search(rival.edges.begin(), rival.edges.end(), problem.measurement_of_edge[e])) {
        ambiguity.edges.push_back(e);
      }
    }
  }
  return found;
}

}  // namespace

template <int D>
Result<D> finish_default_method(const PoseGraph<D>& graph, const Problem<D>& problem,
                                const Selection<D>& selection, bool certify, RunControl& run) {
  Estimate<D> estimate;
  if (certify) {
    estimate = certified_estimate(subgraph(problem.graph, selection.kept), Method::kLeastSquares,
                                  run, &selection.poses);
  } else {
    estimate.poses = selection.poses;
  }
  if (run.options().refine) refine(problem.graph, selection.kept, selection.noise, selection.tail_freedom, run, estimate.poses);
  estimate.termination = run.stop().value_or(estimate.termination);
  Result<D> result = assemble_result(graph, problem, run.options(), std::move(estimate),
                                     selection.kept, selection.log_odds);
  result.noise_scale = selection.noise.scale();
  result.ambiguities = ambiguities(problem, selection.rivals);
  return result;
}

template Result<2> finish_default_method(const PoseGraph2&, const Problem<2>&, const Selection<2>&, bool, RunControl&);
template Result<3> finish_default_method(const PoseGraph3&, const Problem<3>&, const Selection<3>&, bool, RunControl&);

}  // namespace certipose::internal
