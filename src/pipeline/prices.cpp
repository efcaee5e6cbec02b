#include "src/pipeline/prices.h"

#include <limits>

#include "solvers/problem/frames.h"
#include "src/pipeline/pose_numbering.h"
#include "src/pipeline/world_frame.h"

namespace certipose::internal {
namespace {

// `prices` has one for each measurement.
template <int D>
void report_prices(const Problem<D>& problem, const std::vector<double>& prices,
                   Result<D>& result) {
  for (int list = 0; list < kListCount; ++list) {
    const std::vector<int>& numbers = problem.numbers[list];
    std::vector<Decision>& decisions = result.*kResultLists[list].decisions;
    for (std::size_t k = 0; k < decisions.size(); ++k) {
      if (!decisions[k].kept) decisions[k].price = numbers[k] < 0 ? 0 : prices[numbers[k]];
    }
  }
}

// Moves radii from the minimum to the poses that were returned, which differ without refinement.
template <int D>
void centre_on_result(const Problem<D>& problem, const std::vector<int>& roots,
                      const Poses<D>& minimum, const Result<D>& result,
                      std::vector<double>& radii) {
  const Poses<D> returned = solver_poses(problem, result);
  for (int i = problem.first_keyed_pose(); i < problem.graph.poses; ++i) {
    const int root = roots[i];
    Vector<D> place = minimum[i].translation;
    if (problem.has_world && root == 0) place += problem.world_origin;
    radii[i] += (place - returned[i].translation).norm() + 8 * kUnitRoundoff * place.norm();
    const bool same_frame =
        (minimum[root].rotation - returned[root].rotation).norm() < 100 * kPoseRounding;
    if (!same_frame || problem.graph.is_point(root))
      radii[i] = std::numeric_limits<double>::infinity();
  }
}

}  // namespace

template <int D>
void add_prices_and_error_bars(const Problem<D>& problem, const EdgeFlags& kept,
                               const ChiSquaredProblem<D>& full, const ChiSquaredMinimum<D>& best,
                               RunControl& run, Result<D>& result) {
  const std::optional<double> margin = run.options().error_bar_margin;
  if (!margin && !run.options().prove_rejections) return;
  std::vector<double> prices(problem.graph.size());
  std::vector<double> radii(problem.graph.poses, std::numeric_limits<double>::infinity());
  if ((margin || !full.rejected().empty()) && !run.should_stop()) {
    run.report("proving", margin ? "error bars" : "rejections");
    // No less than the optimum.
    const double most = (best.cost() + full.cost_rounding(best.poses())) *
                        (1 + summation_error(full.graph().size()));
    Poses<D> poses = best.poses();
    std::vector<int> roots;
    if (margin) {
      const std::vector<int> numbers = flagged(kept);
      roots = Frames(problem.graph, numbers).roots;
      standardise_frames(problem.graph, numbers, roots, poses);
    }
    GlobalBound<D> bound(full.graph(), full.pattern(), std::move(poses), run, problem.has_world);
    if (const auto growth = best.growth(bound, 2 * (most + margin.value_or(0)))) {
      const StopRequest stop = [&] { return run.should_stop(); };
      const std::vector<double> bounds = growth->bounds_with(full.rejected(), stop);
      for (std::size_t k = 0; k < bounds.size(); ++k)
        prices[full.rejected_numbers()[k]] = std::max(0.0, bounds[k] - most);
      if (margin) {
        radii = growth->radii(most + *margin, roots, stop);
        centre_on_result(problem, roots, growth->poses, result, radii);
      }
    }
  }
  if (run.options().prove_rejections) report_prices(problem, prices, result);
  if (!margin) return;
  const auto points = radii.end() - problem.graph.points;
  result.error_bars.assign(radii.begin() + problem.first_keyed_pose(), points);
  result.point_error_bars.assign(points, radii.end());
}

template void add_prices_and_error_bars(const Problem<2>&, const EdgeFlags&,
                                        const ChiSquaredProblem<2>&, const ChiSquaredMinimum<2>&,
                                        RunControl&, Result<2>&);
template void add_prices_and_error_bars(const Problem<3>&, const EdgeFlags&,
                                        const ChiSquaredProblem<3>&, const ChiSquaredMinimum<3>&,
                                        RunControl&, Result<3>&);

}  // namespace certipose::internal
