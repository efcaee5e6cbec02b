#include "certipose/online_solver.h"

#include <optional>

#include "src/pipeline/default_method.h"
#include "src/pipeline/option_checks.h"

namespace certipose {
namespace {

using internal::EdgeFlags;
using internal::Problem;
using internal::Selection;

// Once the graph has grown by these factors, the map is challenged, or selected afresh, so that
// nothing learnt from a small graph lasts. Either costs a constant for each edge in the long run.
constexpr double kGrowthBeforeChallenge = 1.1;
constexpr double kGrowthBeforeRestart = 1.5;

void carry_decisions(const std::vector<int>& old_numbers, const EdgeFlags& old_kept,
                     const std::vector<int>& numbers, EdgeFlags& kept, EdgeFlags& added) {
  for (std::size_t k = 0; k < old_numbers.size(); ++k) {
    if (numbers[k] < 0) continue;
    kept[numbers[k]] = old_kept[old_numbers[k]];
    added[numbers[k]] = 0;
  }
}

}  // namespace

template <int D>
class OnlineSolver<D>::State {
 public:
  explicit State(Options options) : options_(std::move(options)) {}

  Result<D> update(const PoseGraph<D>& graph, bool certify) {
    internal::RunControl run(options_);
    Problem<D> problem = internal::make_problem(graph, options_);
    const auto size = static_cast<double>(problem.graph.size());
    const bool restart = size > kGrowthBeforeRestart * size_at_restart_;
    const bool challenge = restart || certify || size > kGrowthBeforeChallenge * size_at_challenge_;
    Selection<D> selection =
        restart ? internal::select_edges(problem.graph, run) : resume(problem, challenge, run);
    Result<D> result = certify ? internal::certified_result(graph, problem, selection, run)
                               : internal::uncertified_result(graph, problem, selection, run);
    problem.graph = {};
    problem_ = std::move(problem);
    selection_ = std::move(selection);
    if (restart) size_at_restart_ = size;
    if (challenge) size_at_challenge_ = size;
    return result;
  }

 private:
  // New keys may fall between old ones, so the last state is numbered anew.
  Selection<D> resume(const Problem<D>& problem, bool challenge, internal::RunControl& run) const {
    Selection<D> earlier{EdgeFlags(problem.graph.size()),
                         internal::Poses<D>(problem.graph.poses),
                         {},
                         selection_.noise,
                         selection_.likelihoods,
                         {}};
    EdgeFlags added(problem.graph.size(), 1);
    carry_decisions(problem_.measurement_of_edge, selection_.kept, problem.measurement_of_edge,
                    earlier.kept, added);
    carry_decisions(problem_.measurement_of_prior, selection_.kept, problem.measurement_of_prior,
                    earlier.kept, added);
    for (std::size_t k = 0; k < problem_.keys.size(); ++k) {
      earlier.poses[problem.pose_of(problem_.keys[k])] =
          selection_.poses[k + problem_.first_keyed_pose()];
    }
    if (problem_.has_world) {
      Pose<D> shift;
      shift.translation = problem.world_origin - problem_.world_origin;
      earlier.poses[0] = selection_.poses[0] * shift;
    }
    return internal::resume_selection(problem.graph, std::move(earlier), added, challenge, run);
  }

  Options options_;
  Problem<D> problem_;  // its numbering alone
  Selection<D> selection_;
  double size_at_restart_ = 0;
  double size_at_challenge_ = 0;
};

template <int D>
OnlineSolver<D>::OnlineSolver(const Options& options) : state_(std::make_unique<State>(options)) {
  if (options.method != Method::kAuto)
    throw InputError("online solving takes the default method only");
  internal::check_options(options, D);
}

template <int D>
OnlineSolver<D>::~OnlineSolver() = default;

template <int D>
OnlineSolver<D>::OnlineSolver(OnlineSolver&& other) noexcept = default;

template <int D>
OnlineSolver<D>& OnlineSolver<D>::operator=(OnlineSolver&& other) noexcept = default;

template <int D>
Result<D> OnlineSolver<D>::update() {
  return state_->update(graph_, false);
}

template <int D>
Result<D> OnlineSolver<D>::certify() {
  return state_->update(graph_, true);
}

template class OnlineSolver<2>;
template class OnlineSolver<3>;

}  // namespace certipose
