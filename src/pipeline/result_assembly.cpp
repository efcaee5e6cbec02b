#include "src/pipeline/result_assembly.h"

#include <limits>

#include "certipose/error.h"
#include "solvers/problem/frames.h"
#include "src/pipeline/description.h"
#include "src/pipeline/world_frame.h"

namespace certipose::internal {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The default threshold of the paper's methods, in stated root mean square errors.
constexpr double kDefaultThreshold = 5;

template <int D>
class ResultBuilder {
 public:
  ResultBuilder(const PoseGraph<D>& graph, const Problem<D>& problem, const Options& options,
                const EdgeFlags& kept, const std::vector<double>& log_odds)
      : graph_(graph),
        problem_(problem),
        options_(options),
        kept_(kept),
        log_odds_(log_odds),
        numbers_(flagged(kept)) {
    Frames frames(problem.graph, numbers_);
    roots_ = std::move(frames.roots);
    for (Index e = 0, next = 0; e < problem.graph.size(); ++e) {
      const Measurement<D>& edge = problem.graph.edges[e];
      checked_.push_back(kept[e] != 0 ? frames.cut_labels[next++] != 0
                                      : !edge.ties || roots_[edge.from] == roots_[edge.to]);
    }
  }

  Result<D> build(Estimate<D> estimate) {
    result_.keys = problem_.keys;
    result_.point_keys = problem_.point_keys;
    result_.warnings = problem_.warnings;
    result_.certificate = std::move(estimate.certificate);
    result_.translation_stage = estimate.translation_stage;
    result_.termination = estimate.termination;
    if (!graph_.ranges().empty()) result_.range_calibration = problem_.range_calibration;
    place_components(std::move(estimate.poses));
    decide_all();
    describe(options_,
             {problem_.count(&kept_), problem_.count(), !graph_.fixed_poses().empty(),
              D == 3 && !graph_.directions().empty()},
             result_.certificate);
    warn_of_components();
    report_poses();
    return std::move(result_);
  }

 private:
  void place_components(Poses<D> poses) {
    poses_ = std::move(poses);
    standardise_frames(problem_.graph, numbers_, roots_, poses_);
    if (const std::optional<Warning> open = open_rotation(problem_.graph, numbers_, roots_, poses_))
      result_.warnings.push_back(*open);
    place_lone_points();
    for (int i = problem_.first_keyed_pose(); i < problem_.graph.poses; ++i) {
      if (problem_.has_world && roots_[i] == 0) poses_[i].translation += problem_.world_origin;
      if (!poses_[i].rotation.allFinite() || !poses_[i].translation.allFinite()) {
        throw Error("the solve overflowed: the graph's numbers span too wide a range");
      }
    }
    for (const auto& [key, pose] : graph_.fixed_poses()) poses_[problem_.pose_of(key)] = pose;
    for (Pose<D>& pose : poses_) {
      if (options_.rotations_only) pose.translation.setZero();
    }
    number_components();
  }

  // A point with no kept sighting goes where its likeliest one puts it.
  void place_lone_points() {
    const WeightedGraph<D>& graph = problem_.graph;
    std::map<int, int> likeliest;
    for (const int e : problem_.numbers[kSightingList]) {
      if (e == Problem<D>::kUnused || roots_[graph.edges[e].to] != graph.edges[e].to) continue;
      int& best = likeliest.emplace(graph.edges[e].to, e).first->second;
      if (log_odds_[e] > log_odds_[best]) best = e;
    }
    for (const auto& [point, e] : likeliest) {
      poses_[point] = poses_[graph.edges[e].from] * graph.edges[e].pose;
      roots_[point] = roots_[graph.edges[e].from];
    }
    if (likeliest.empty()) return;
    result_.warnings.push_back(
        {"points with no kept sighting: " + std::to_string(likeliest.size()) +
             " (each lies where its likeliest one puts it)",
         {}});
  }

  void number_components() {
    const WeightedGraph<D>& graph = problem_.graph;
    std::vector<std::optional<std::size_t>> numbers(graph.poses);
    for (int i = problem_.first_keyed_pose(); i < graph.poses; ++i) {
      std::optional<std::size_t>& number = numbers[roots_[i]];
      if (!number) number = result_.component_count++;
      (graph.is_point(i) ? result_.point_components : result_.components).push_back(*number);
    }
    if (!problem_.has_world) return;
    result_.world_component = numbers[0];
    for (const int e : numbers_) {
      if (numbers[0] || graph.edges[e].ties) continue;
      const std::size_t turned = *numbers[roots_[graph.edges[e].to]];
      result_.world_component = std::min(turned, result_.world_component.value_or(turned));
    }
  }

  void report_poses() {
    const auto points = poses_.end() - problem_.graph.points;
    for (auto point = points; point != poses_.end(); ++point)
      result_.points.push_back(point->translation);
    result_.poses.assign(poses_.begin() + problem_.first_keyed_pose(), points);
  }

  [[nodiscard]] std::size_t chosen_alternative(std::size_t e) const {
    const auto found = problem_.alternatives.find(e);
    if (found == problem_.alternatives.end()) return 0;
    const std::vector<int>& numbers = found->second;
    return std::find(numbers.begin(), numbers.end(), problem_.numbers[kEdgeList][e]) -
           numbers.begin();
  }

  void decide_all() {
    result_.edges.reserve(graph_.edges().size());
    for (std::size_t e = 0; e < graph_.edges().size(); ++e) {
      const std::size_t alternative = chosen_alternative(e);
      result_.edges.push_back(
          decide(problem_.numbers[kEdgeList][e], statement_of(graph_.edge(e, alternative))));
      result_.edges.back().alternative = alternative;
    }
    for_each_other_list(graph_, [&](int list, const auto& items) {
      std::vector<Decision>& decisions = result_.*kResultLists[list].decisions;
      decisions.reserve(items.size());
      for (std::size_t k = 0; k < items.size(); ++k)
        decisions.push_back(decide(problem_.numbers[list][k], problem_.corrected(items[k])));
    });
  }

  [[nodiscard]] Decision decide(int number, const Statement<D>& statement) const {
    Pose<D> fitted = poses_[problem_.pose_of(statement.to)];
    if (statement.from) fitted = poses_[problem_.pose_of(*statement.from)].between(fitted);
    const ChiSquaredTerm<D>& term = statement.term;
    const Pose<D> error = term.measured.between(at_lever(fitted, term.lever));
    Decision decision;
    decision.translation_residual = options_.rotations_only ? 0 : error.translation.norm();
    decision.rotation_residual = rotation_log(error.rotation).norm();
    decision.checked = number != Problem<D>::kUnused && checked_[number];
    if (number == Problem<D>::kUnused) return decision;

    const Measurement<D>& edge = problem_.graph.edges[number];
    if (edge.kind == Kind::kHorizontal)
      decision.translation_residual = error.translation.template head<2>().norm();
    if (edge.is_range())
      decision.translation_residual = std::abs(decision.translation_residual - edge.distance);
    if (!edge.measures_translation()) decision.translation_residual = 0;
    if (!edge.measures_rotation())
      decision.rotation_residual = edge.is_direction() ? edge.error(fitted).norm() : 0;
    if (options_.method == Method::kAuto) {
      decision.kept = kept_[number] != 0;
      decision.log_odds = edge.certain ? kInfinity : log_odds_[number];
    } else if (!edge.certain) {
      decision.kept = decision.translation_residual < options_.translation_threshold.value_or(
                                                          threshold(D, edge.translation_weight)) &&
                      decision.rotation_residual < options_.rotation_threshold.value_or(threshold(
                                                       kRotationDof<D>, edge.rotation_weight));
    }
    return decision;
  }

  [[nodiscard]] double threshold(int dof, double weight) const {
    if (options_.method == Method::kLeastSquares) return kInfinity;
    return kDefaultThreshold * std::sqrt(dof) / weight;
  }

  void warn_of_components() {
    if (result_.component_count < 2) return;
    std::vector<std::size_t> sizes(result_.component_count);
    for (const std::size_t component : result_.components) ++sizes[component];
    Warning warning{"components: " + std::to_string(sizes.size()) + " (they share no frame", {}};
    if (const auto lone = std::count(sizes.begin(), sizes.end(), 1); lone > 0) {
      warning.message += "; poses that stand alone: " + std::to_string(lone);
    }
    warning.message += ")";
    for (std::size_t e = 0; e < graph_.edges().size() && !warning.first_edge; ++e) {
      const Edge<D>& edge = graph_.edges()[e];
      const int root = roots_[problem_.first_keyed_pose()];
      if (roots_[problem_.pose_of(edge.from)] != root ||
          roots_[problem_.pose_of(edge.to)] != root) {
        warning.first_edge = e;
      }
    }
    result_.warnings.push_back(std::move(warning));
  }

  const PoseGraph<D>& graph_;
  const Problem<D>& problem_;
  const Options& options_;
  const EdgeFlags& kept_;
  const std::vector<double>& log_odds_;
  std::vector<int> numbers_;  // of the kept measurements
  std::vector<int> roots_;
  Poses<D> poses_;  // in the caller's frames
  std::vector<bool> checked_;
  Result<D> result_;
};

}  // namespace

template <int D>
Result<D> assemble_result(const PoseGraph<D>& graph, const Problem<D>& problem,
                          const Options& options, Estimate<D> estimate, const EdgeFlags& kept,
                          const std::vector<double>& log_odds) {
  return ResultBuilder<D>(graph, problem, options, kept, log_odds).build(std::move(estimate));
}

template Result<2> assemble_result(const PoseGraph2&, const Problem<2>&, const Options&,
                                   Estimate<2>, const EdgeFlags&, const std::vector<double>&);
template Result<3> assemble_result(const PoseGraph3&, const Problem<3>&, const Options&,
                                   Estimate<3>, const EdgeFlags&, const std::vector<double>&);

}  // namespace certipose::internal
