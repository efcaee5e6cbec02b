// Work is counted in the chunks of the pool's loops, which take some tens of microseconds each.
#include <gtest/gtest.h>

#include <atomic>

#include "solvers/staircase/certified_estimate.h"
#include "src/pipeline/default_method.h"
#include "tests/src/pipeline/random_closures.h"

namespace certipose::test {
namespace {

struct Work {
  std::vector<double> at_checkpoints;  // up to the one that cancelled
  double total = 0;
};

Work cancel_at(const PoseGraph2& graph, Method method, std::size_t checkpoint) {
  std::atomic<bool> cancel(false);
  Options options;
  options.method = method;
  options.threads = 1;
  options.cancel = &cancel;
  Work work;
  internal::ThreadPool* pool = nullptr;
  internal::RunControl run(options, [&] {
    if (!cancel) work.at_checkpoints.push_back(pool->chunks_run());
    cancel = work.at_checkpoints.size() > checkpoint;
    return 0.0;
  });
  pool = &run.pool();
  const internal::Problem<2> problem = internal::make_problem(graph, options);
  if (method == Method::kAuto) {
    (void)internal::certified_result(graph, problem, internal::select_edges(problem.graph, run),
                                     run);
  } else {
    (void)internal::certified_estimate<2>(problem.graph, method, run);
  }
  work.total = pool->chunks_run();
  return work;
}

// Between two neighbours among the checkpoints that are tried, the work grows by under a tenth, or
// else there is no other.
void expect_little_work_after_any_checkpoint(const PoseGraph2& graph, Method method) {
  const double allowed = 300 + 0.1 * static_cast<double>(graph.edges().size());
  const Work whole = cancel_at(graph, method, std::numeric_limits<std::size_t>::max());
  const std::vector<double>& marks = whole.at_checkpoints;
  double last = -whole.total;
  for (std::size_t k = 0; k < marks.size(); ++k) {
    const double next = k + 1 < marks.size() ? marks[k + 1] : whole.total;
    EXPECT_LT(next - marks[k], allowed) << "between checkpoints, after " << k;
    if (k > 0 && marks[k] < 1.1 * last + 1) continue;
    last = marks[k];
    EXPECT_LT(cancel_at(graph, method, k).total - last, allowed) << "after checkpoint " << k;
  }
}

TEST(TimeLimit, LittleWorkFollowsAnInterruptedFactorisation) {
  expect_little_work_after_any_checkpoint(random_closures(2000, 1), Method::kAuto);
}

TEST(TimeLimit, LittleWorkFollowsOnConjugateGradients) {
  expect_little_work_after_any_checkpoint(random_closures(600, 4), Method::kAuto);
  expect_little_work_after_any_checkpoint(random_closures(600, 4), Method::kLeastSquares);
}

TEST(TimeLimit, LittleWorkFollowsOnATrajectory) {
  const PoseGraph2 graph = simulate<2>(scene(Topology::kManhattan, 500, 0.2)).graph;
  expect_little_work_after_any_checkpoint(graph, Method::kAuto);
  expect_little_work_after_any_checkpoint(graph, Method::kLeastSquares);
}

}  // namespace
}  // namespace certipose::test
