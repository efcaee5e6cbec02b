#include "src/pipeline/result_assembly.h"

#include <limits>

#include "certipose/error.h"
#include "solvers/problem/connectivity.h"
#include "src/pipeline/description.h"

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
      : graph_(graph), problem_(problem), options_(options), kept_(kept), log_odds_(log_odds) {
    const BlockPattern pattern = problem.graph.pattern(flagged(kept));
    roots_ = component_roots(pattern);
    const std::vector<std::uint64_t> labels = cut_labels(pattern);
    for (Index e = 0, next = 0; e < problem.graph.size(); ++e) {
      const Measurement<D>& edge = problem.graph.edges[e];
      checked_.push_back(kept[e] != 0 ? labels[next++] != 0 : roots_[edge.from] == roots_[edge.to]);
    }
  }

  Result<D> build(Estimate<D> estimate) {
    result_.keys = problem_.keys;
    result_.warnings = problem_.warnings;
    result_.certificate = std::move(estimate.certificate);
    result_.translation_stage = estimate.translation_stage;
    result_.termination = estimate.termination;
    place_components(estimate.poses);
    decide_all();
    const std::size_t unused =
        count_unused(problem_.measurement_of_edge) + count_unused(problem_.measurement_of_prior);
    const std::size_t total = graph_.edges().size() + graph_.priors().size();
    describe(options_, {total - unused, total, !graph_.fixed_poses().empty()}, result_.certificate);
    warn_of_components();
    return std::move(result_);
  }

 private:
  void place_components(const Poses<D>& poses) {
    const int first = problem_.first_keyed_pose();
    std::vector<std::optional<std::size_t>> numbers(problem_.graph.poses);
    result_.poses.reserve(problem_.keys.size());
    for (int i = first; i < problem_.graph.poses; ++i) {
      if (!numbers[roots_[i]]) numbers[roots_[i]] = result_.component_count++;
      result_.components.push_back(*numbers[roots_[i]]);
      Pose<D> pose = i == roots_[i] ? Pose<D>() : poses[roots_[i]].between(poses[i]);
      if (roots_[i] < first) pose.translation += problem_.world_origin;
      if (!pose.rotation.allFinite() || !pose.translation.allFinite()) {
        throw Error("the solve overflowed: the graph's numbers span too wide a range");
      }
      result_.poses.push_back(pose);
    }
    if (problem_.has_world) result_.world_component = numbers[0];
    for (const auto& [key, pose] : graph_.fixed_poses()) {
      result_.poses[problem_.pose_of(key) - first] = pose;
    }
    if (!options_.rotations_only) return;
    for (Pose<D>& pose : result_.poses) pose.translation.setZero();
  }

  [[nodiscard]] std::size_t count_unused(const std::vector<int>& numbers) const {
    return std::count_if(numbers.begin(), numbers.end(), [&](int number) {
      return number != Problem<D>::kUnused && kept_[number] == 0;
    });
  }

  [[nodiscard]] std::size_t chosen_alternative(std::size_t e) const {
    const auto found = problem_.alternatives.find(e);
    if (found == problem_.alternatives.end()) return 0;
    const std::vector<int>& numbers = found->second;
    return std::find(numbers.begin(), numbers.end(), problem_.measurement_of_edge[e]) -
           numbers.begin();
  }

  void decide_all() {
    const auto pose = [&](Key key) -> const Pose<D>& {
      return result_.poses[problem_.pose_of(key) - problem_.first_keyed_pose()];
    };
    result_.edges.reserve(graph_.edges().size());
    for (std::size_t e = 0; e < graph_.edges().size(); ++e) {
      const std::size_t alternative = chosen_alternative(e);
      const Edge<D>& edge = graph_.edge(e, alternative);
      result_.edges.push_back(decide(problem_.measurement_of_edge[e], edge.measurement,
                                     pose(edge.from).between(pose(edge.to))));
      result_.edges.back().alternative = alternative;
    }
    for (std::size_t p = 0; p < graph_.priors().size(); ++p) {
      const Prior<D>& prior = graph_.priors()[p];
      result_.priors.push_back(
          decide(problem_.measurement_of_prior[p], prior.measurement, pose(prior.key)));
    }
  }

  [[nodiscard]] Decision decide(int number, const Pose<D>& measured, const Pose<D>& fitted) const {
    Decision decision;
    const Pose<D> error = measured.between(fitted);
    decision.translation_residual = options_.rotations_only ? 0 : error.translation.norm();
    decision.rotation_residual = rotation_log(error.rotation).norm();
    decision.checked = number != Problem<D>::kUnused && checked_[number];
    if (number == Problem<D>::kUnused) return decision;

    const Measurement<D>& edge = problem_.graph.edges[number];
    if (!edge.measures_translation()) decision.translation_residual = 0;
    if (!edge.measures_rotation()) decision.rotation_residual = 0;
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
  std::vector<int> roots_;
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
