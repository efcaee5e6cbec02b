#include "certipose/online_solver.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "solvers/least_squares/refinement.h"
#include "solvers/online/resume_selection.h"
#include "src/graph/validation.h"
#include "src/pipeline/alternatives.h"
#include "src/pipeline/default_method.h"
#include "src/pipeline/option_checks.h"

namespace certipose {
namespace {

using internal::EdgeFlags;
using internal::Problem;
using internal::Selection;

// Once the graph has grown by these factors, every decision is reviewed, the map is challenged, or
// it is selected afresh, so that nothing learnt from a small graph lasts. Each costs a constant for
// each edge in the long run.
constexpr double kGrowthBeforeReview = 1.05;
constexpr double kGrowthBeforeChallenge = 1.1;
constexpr double kGrowthBeforeRestart = 1.5;

// The new number of each old measurement, or -1 for the hold of a fixed pose that may have changed.
template <int D>
std::vector<int> renumbering(const Problem<D>& old, std::size_t old_size, const Problem<D>& now,
                             std::size_t same_holds) {
  std::vector<int> numbers(old_size, -1);
  for (const auto& list : Problem<D>::kLists) {
    const auto kind = list.numbers;
    for (std::size_t k = 0; k < (old.*kind).size(); ++k) {
      if ((old.*kind)[k] != Problem<D>::kUnused) numbers[(old.*kind)[k]] = (now.*kind)[k];
    }
  }
  for (const auto& [e, before] : old.alternatives) {
    for (std::size_t k = 0; k < before.size(); ++k) {
      if (before[k] != Problem<D>::kUnused) numbers[before[k]] = now.alternatives.at(e)[k];
    }
  }
  std::iota(numbers.end() - same_holds, numbers.end(),
            static_cast<int>(now.graph.edges.size() - same_holds));
  return numbers;
}

template <int D>
bool are_equal(const std::map<Key, Pose<D>>& first, const std::map<Key, Pose<D>>& second) {
  return std::equal(first.begin(), first.end(), second.begin(), second.end(),
                    [](const auto& a, const auto& b) {
                      return a.first == b.first && !internal::differ(a.second, b.second);
                    });
}

// Unset unless the selection keeps several alternatives of one edge. The next update goes on from
// the selection as it was, and may choose otherwise.
template <int D>
std::optional<Selection<D>> with_one_alternative(Problem<D>& problem, const Selection<D>& selection,
                                                 internal::RunControl& run) {
  if (problem.alternatives.empty()) return std::nullopt;
  Selection<D> narrowed = selection;
  if (!internal::choose_alternatives(problem, narrowed.log_odds, narrowed.kept))
    return std::nullopt;
  internal::refine(problem.graph, narrowed.kept, run, narrowed.poses);
  return narrowed;
}

}  // namespace

template <int D>
class OnlineSolver<D>::State {
 public:
  explicit State(Options options) : options_(std::move(options)) {}

  Result<D> update(const PoseGraph<D>& graph, bool certify) {
    internal::RunControl run(options_);
    Problem<D> problem = internal::make_problem(graph, options_);
    std::map<Key, Pose<D>> fixed_poses = graph.fixed_poses();
    const auto size = static_cast<double>(problem.graph.size());
    const bool restart = size > kGrowthBeforeRestart * size_at_restart_;
    const bool challenge = restart || certify || size > kGrowthBeforeChallenge * size_at_challenge_;
    const bool same_holds = are_equal(fixed_poses, fixed_poses_);
    // The map is of use only where small updates follow one another, and leave the poses' numbers.
    const bool gradual = same_holds && keeps_pose_numbers(problem) &&
                         size <= kGrowthBeforeReview * static_cast<double>(selection_.kept.size());

    GrowingMapPointer map = std::move(map_);  // a call that throws may have spoilt it
    if (!gradual || challenge || size > kGrowthBeforeReview * size_at_review_) map.reset();
    Selection<D> selection =
        restart ? internal::select_edges(problem.graph, run)
                : resume(problem, same_holds ? fixed_poses.size() : 0, challenge, map, run);
    const bool reviewed = map == nullptr;
    if (reviewed && gradual && !run.stop())
      map = internal::growing_map(problem.graph, selection, run);
    const std::optional<Selection<D>> narrowed = with_one_alternative(problem, selection, run);
    const Selection<D>& shown = narrowed ? *narrowed : selection;
    Result<D> result = certify ? internal::certified_result(graph, problem, shown, run)
                               : internal::uncertified_result(graph, problem, shown, run);
    problem.graph = {};
    problem_ = std::move(problem);
    fixed_poses_ = std::move(fixed_poses);
    selection_ = std::move(selection);
    map_ = std::move(map);
    if (restart) size_at_restart_ = size;
    if (challenge) size_at_challenge_ = size;
    if (reviewed) size_at_review_ = size;
    return result;
  }

 private:
  using GrowingMapPointer = std::unique_ptr<internal::GrowingMap<D>>;

  [[nodiscard]] bool keeps_pose_numbers(const Problem<D>& problem) const {
    return problem.has_world == problem_.has_world && problem.point_keys.empty() &&
           std::equal(problem_.keys.begin(), problem_.keys.end(), problem.keys.begin());
  }

  // New keys may fall between old ones, so the last state is numbered anew.
  Selection<D> resume(const Problem<D>& problem, std::size_t same_holds, bool challenge,
                      GrowingMapPointer& map, internal::RunControl& run) const {
    Selection<D> earlier{EdgeFlags(problem.graph.size()),
                         internal::Poses<D>(problem.graph.poses),
                         std::vector<double>(problem.graph.size()),
                         selection_.noise,
                         selection_.stated,
                         selection_.learnt,
                         {}};
    const std::vector<int> numbers =
        renumbering(problem_, selection_.kept.size(), problem, same_holds);
    EdgeFlags added(problem.graph.size(), 1);
    for (std::size_t e = 0; e < numbers.size(); ++e) {
      if (numbers[e] < 0) continue;
      earlier.kept[numbers[e]] = selection_.kept[e];
      earlier.log_odds[numbers[e]] = selection_.log_odds[e];
      added[numbers[e]] = 0;
    }
    if (map) map->renumber_edges(numbers);
    for (int i = problem_.first_keyed_pose(); i < static_cast<int>(selection_.poses.size()); ++i)
      earlier.poses[problem.pose_of(problem_.key_of(i))] = selection_.poses[i];
    if (problem_.has_world) {
      Pose<D> shift;
      shift.translation = problem.world_origin - problem_.world_origin;
      earlier.poses[0] = selection_.poses[0] * shift;
    }
    return internal::resume_selection(problem.graph, std::move(earlier), internal::flagged(added),
                                      challenge, map, run);
  }

  Options options_;
  Problem<D> problem_;  // its numbering alone
  std::map<Key, Pose<D>> fixed_poses_;
  Selection<D> selection_;
  GrowingMapPointer map_;
  double size_at_restart_ = 0;
  double size_at_challenge_ = 0;
  double size_at_review_ = 0;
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
