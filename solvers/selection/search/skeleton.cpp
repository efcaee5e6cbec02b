#include "solvers/selection/search/skeleton.h"

#include <utility>

#include "solvers/least_squares/chordal_start.h"
#include "solvers/selection/noise/thresholds.h"
#include "solvers/selection/search/convergence.h"

namespace certipose::internal {
namespace {

// Among very many false closures, two neighbours may agree by chance.
constexpr Index kShortestRun = 3;

// With fewer runs, growth has few rounds to save.
constexpr std::size_t kFewestOfSkeleton = 32;

// The multiplications of a factorisation, for each edge of the graph.
constexpr double kMostWorkPerEdge = 1e5;

// The rotations may cost this many times what the noise expects, since cycles show only its
// tightest mode.
constexpr double kMostTurnCost = 10;

// Each pruning takes out the runs whose torque is within this factor of the greatest.
constexpr double kPrunedRange = 4;
constexpr int kMostPrunings = 8;

// Each family's longest run, unless the map speaks against it. Runs between components need a
// hearing of their own.
template <int D>
std::vector<int> longest_runs(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const WeightedGraph<D>& graph = model.graph();
  const Runs& runs = model.survey.runs;
  const LargeVector<Evidence>& evidence = hypothesis.assessment.edges;
  const std::vector<int> roots = component_roots(graph.pattern(flagged(hypothesis.kept)));
  const auto is_open = [&](int e) {
    const Measurement<D>& edge = graph.edges[e];
    return hypothesis.kept[e] == 0 && edge.source == Source::kClosure &&
           roots[edge.from] == roots[edge.to] && (evidence.empty() || evidence[e].log_ratio >= 0);
  };
  std::vector<int> longest(graph.size(), -1);  // by family
  for (int run = 0; run < runs.size(); ++run) {
    const Runs::Members members = runs.members(run);
    if (members.size() < kShortestRun || !std::all_of(members.begin(), members.end(), is_open))
      continue;
    int& best = longest[model.survey.families[members.middle()]];
    if (best < 0 || members.size() > runs.members(best).size()) best = run;
  }
  longest.erase(std::remove(longest.begin(), longest.end(), -1), longest.end());
  return longest;
}

// The presumed edges and the runs on trial, under linear least squares.
template <int D>
class LinearTrial {
 public:
  LinearTrial(const EdgeModel<D>& model, EdgeFlags kept, std::vector<int> chosen, RunControl& run)
      : runs_(model.survey.runs),
        pool_(run.pool()),
        chosen_(std::move(chosen)),
        numbers_(with_chosen(std::move(kept))),
        pattern_(run.ordered(model.graph().pattern(numbers_))),
        graph_(weighted_subgraph(model, numbers_, pool_)) {}

  [[nodiscard]] double work() const {
    return pattern_.elimination().operations * std::pow(kPoseDof<D>, 3);
  }

  [[nodiscard]] std::size_t runs() const { return chosen_.size(); }
  [[nodiscard]] std::vector<int> edges() const {
    std::vector<int> edges;
    for (const int run : chosen_)
      edges.insert(edges.end(), runs_.members(run).begin(), runs_.members(run).end());
    return edges;
  }

  // Whether they agree.
  bool fit_rotations() {
    poses_ = chordal_rotations(graph_, pattern_, pool_);
    double cost = 0;
    for (const Measurement<D>& edge : graph_.edges) {
      if (edge.measures_rotation() && edge.source != Source::kPrior)
        cost += std::pow(turn_residual(edge), 2) / 2;
    }
    return cost <= kMostTurnCost * kRotationDof<D> * static_cast<double>(edges().size());
  }

  void prune() {
    std::vector<double> torques;
    for (const int run : chosen_) {
      double& torque = torques.emplace_back();
      for (const int e : runs_.members(run))
        torque += edge(e).rotation_weight * turn_residual(edge(e));
    }
    const double limit = *std::max_element(torques.begin(), torques.end()) / kPrunedRange;
    std::size_t staying = 0;
    for (std::size_t k = 0; k < chosen_.size(); ++k) {
      if (torques[k] <= limit) {
        chosen_[staying++] = chosen_[k];
        continue;
      }
      for (const int e : runs_.members(chosen_[k]))
        edge(e).rotation_weight = edge(e).translation_weight = 0;
    }
    chosen_.resize(staying);
  }

  [[nodiscard]] Poses<D> take_poses() {
    if (graph_.has_translations()) fit_translations(graph_, pattern_, pool_, poses_);
    return std::move(poses_);
  }

 private:
  [[nodiscard]] std::vector<int> with_chosen(EdgeFlags kept) const {
    for (const int e : edges()) kept[e] = 1;
    return flagged(kept);
  }

  [[nodiscard]] Measurement<D>& edge(int e) {
    return graph_.edges[std::lower_bound(numbers_.begin(), numbers_.end(), e) - numbers_.begin()];
  }

  [[nodiscard]] double turn_residual(const Measurement<D>& edge) const {
    return edge.rotation_weight * edge.turn_miss(poses_[edge.from].between(poses_[edge.to]));
  }

  const Runs& runs_;
  ThreadPool& pool_;
  std::vector<int> chosen_;
  std::vector<int> numbers_;
  BlockPattern pattern_;
  WeightedGraph<D> graph_;
  Poses<D> poses_;
};

}  // namespace

template <int D>
std::optional<Skeleton<D>> Skeleton<D>::raise(const EdgeModel<D>& model, Hypothesis<D>& hypothesis,
                                              RunControl& run) {
  if (!model.survey.noise_is_known || run.should_stop()) return std::nullopt;
  std::vector<int> chosen = longest_runs(model, hypothesis);
  if (chosen.size() < kFewestOfSkeleton) return std::nullopt;
  LinearTrial<D> trial(model, hypothesis.kept, std::move(chosen), run);
  if (trial.work() > kMostWorkPerEdge * static_cast<double>(model.graph().size()) ||
      run.should_stop())
    return std::nullopt;
  for (int prunings = 0; !trial.fit_rotations(); ++prunings) {
    trial.prune();
    if (prunings == kMostPrunings || trial.runs() < kFewestOfSkeleton || run.should_stop())
      return std::nullopt;
  }
  if (run.should_stop()) return std::nullopt;
  Skeleton skeleton;
  skeleton.edges_ = trial.edges();
  for (const int e : skeleton.edges_) hypothesis.kept[e] = 1;
  skeleton.poses_before_ = std::exchange(hypothesis.poses, trial.take_poses());
  return skeleton;
}

template <int D>
bool Skeleton<D>::stands(const EdgeModel<D>& model, const Hypothesis<D>& hypothesis) {
  const Runs& runs = model.survey.runs;
  for (Index run = 0; run < runs.size(); ++run) {
    const Evidence& evidence = hypothesis.assessment.runs[run];
    if (hypothesis.kept[runs.members(run).middle()] != 0 && evidence.checked &&
        model.rates.log_odds(run) + evidence.log_ratio < kEvictionLogOdds)
      return false;
  }
  return true;
}

template <int D>
void Skeleton<D>::withdraw(Hypothesis<D>& hypothesis) {
  for (const int e : edges_) hypothesis.kept[e] = 0;
  hypothesis.poses = std::move(poses_before_);
}

template <int D>
std::vector<int> Skeleton<D>::unconfirmed(const EdgeModel<D>& model,
                                          const Hypothesis<D>& hypothesis) const {
  std::vector<int> edges;
  for (const int e : edges_) {
    if (hypothesis.assessment.runs[model.survey.runs.of_edge(e)].log_ratio < kConfidentLogOdds)
      edges.push_back(e);
  }
  return edges;
}

template class Skeleton<2>;
template class Skeleton<3>;

}  // namespace certipose::internal
