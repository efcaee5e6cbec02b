#include "solvers/staircase/robust_translations.h"

#include <numeric>

#include "certify/dual_point.h"
#include "solvers/least_squares/chordal_start.h"
#include "solvers/local/local_solver.h"
#include "solvers/problem/connectivity.h"
#include "solvers/problem/disjoint_sets.h"
#include "src/sparse/linear_solver.h"

namespace certipose::internal {
namespace {

constexpr int kMostRounds = 40;
constexpr int kIterationsPerRound = 30;
constexpr double kZoneShrink = 0.3;

// A saturated loss is flat along its gradient. The preconditioner keeps this share of its
// stiffness.
constexpr double kFlatShare = 0.03;

template <int D>
class TranslationProblem final : public SmoothProblem {
 public:
  TranslationProblem(const LeveredGraph<D>& graph, const BlockPattern& pattern, Loss loss,
                     const Poses<D>& poses, ThreadPool& pool)
      : graph_(graph), pattern_(pattern), solver_(pattern, Fixed<D>(), pool) {
    for (Index e = 0; e < graph.size(); ++e) {
      const Measurement<D>& edge = graph.edges[e];
      const Matrix<D, D> axes = graph.axes_of(e).from_axes;
      losses_.emplace_back(loss, edge.translation_weight);
      frames_.push_back(poses[edge.from].rotation * axes);
      const Vector<D> lever = poses[edge.from].between(poses[edge.to]).rotation * edge.lever;
      targets_.push_back(axes.transpose() * Vector<D>(edge.pose.translation - lever));
    }
  }

  double value(const Point& t) override {
    double sum = 0;
    for (Index e = 0; e < graph_.size(); ++e) sum += losses_[e].value(residual(t, e));
    return sum;
  }

  double linearise(const Point& t, Point& gradient) override {
    double sum = 0;
    gradient.setZero();
    for (Index e = 0; e < graph_.size(); ++e) {
      sum += losses_[e].linearise(residual(t, e));
      scatter(e, losses_[e].multiplier(), gradient);
    }
    return sum;
  }

  void apply_hessian(const Point& /*t*/, const Point& tangent, Point& out) override {
    out.setZero();
    for (Index e = 0; e < graph_.size(); ++e) {
      scatter(e, losses_[e].derivative(difference(tangent, e)), out);
    }
  }

  void update_preconditioner(const Point& /*t*/) override {
    BlockMatrix<double>& matrix = solver_.matrix();
    matrix.set_zero();
    for (Index e = 0; e < graph_.size(); ++e) {
      Matrix<D, D> block = kFlatShare * losses_[e].stiffness() * Matrix<D, D>::Identity();
      for (int k = 0; k < D; ++k) block.col(k) += losses_[e].derivative(Vector<D>::Unit(k));
      block = frame(e) * block * frame(e).transpose();
      matrix.node_block<D>(graph_.edges[e].from) += block;
      matrix.node_block<D>(graph_.edges[e].to) += block;
      matrix.edge_block<D>(e) = -block;
    }
    matrix.node_block<D>(0) *= 2;  // fixes the gauge
    solver_.prepare();
  }

  void precondition(const Point& /*t*/, const Point& tangent, Point& out) override {
    out = tangent;
    solver_.precondition(out.data(), 1);
  }

  void retract(const Point& t, const Point& tangent, Point& out) override { out = t + tangent; }
  void project(const Point& /*t*/, Point& /*vector*/) override {}

  void smooth(double zone) {
    for (SmoothedLoss<D>& loss : losses_) {
      loss.recentre();
      loss.set_zone(zone);
    }
  }

  [[nodiscard]] double cost(const Point& t) const {
    double sum = 0;
    for (Index e = 0; e < graph_.size(); ++e) sum += losses_[e].cost(residual(t, e));
    return sum;
  }

  [[nodiscard]] double mean_residual(const Point& t) const {
    double sum = 0;
    for (Index e = 0; e < graph_.size(); ++e) sum += residual(t, e).norm();
    return sum / static_cast<double>(graph_.size());
  }

  // Forces G that balance at every pose and lie in the losses' domains bound the cost by
  // -sum <G, t_ij> + f*(G). The multipliers at t are made so: balanced, then scaled down.
  double lower_bound(const Point& t) {
    const std::vector<Vector<D>> forces = balanced_forces(t);
    double load = 1;
    double work = 0;
    double conjugates = 0;
    double magnitude = 0;
    for (Index e = 0; e < graph_.size(); ++e) {
      load = std::max(load, losses_[e].load(forces[e]));
      work -= forces[e].dot(targets_[e]);
      conjugates += losses_[e].conjugate(forces[e]);
      magnitude += forces[e].template lpNorm<1>() *
                   (targets_[e].template lpNorm<1>() + graph_.edges[e].lever.template lpNorm<1>());
    }
    const double rounding = summation_error(graph_.size());
    load *= 1 + rounding;
    return (work - conjugates / load) / load - rounding * (magnitude + conjugates);
  }

 private:
  [[nodiscard]] const Matrix<D, D>& frame(Index e) const { return frames_[e]; }

  [[nodiscard]] Vector<D> difference(const Point& t, Index e) const {
    const Ends& ends = pattern_.ends(e);
    return frame(e).transpose() *
           (t.segment<D>(Index{ends.to} * D) - t.segment<D>(Index{ends.from} * D));
  }

  [[nodiscard]] Vector<D> residual(const Point& t, Index e) const {
    return difference(t, e) - targets_[e];
  }

  void scatter(Index e, const Vector<D>& force, Point& out) const {
    const Vector<D> turned = frame(e) * force;
    out.segment<D>(Index{pattern_.ends(e).to} * D) += turned;
    out.segment<D>(Index{pattern_.ends(e).from} * D) -= turned;
  }

  // What is out of balance flows to the root along the tree of edges with the most force to spare.
  std::vector<Vector<D>> balanced_forces(const Point& t) {
    Point imbalance(t.size());
    linearise(t, imbalance);
    std::vector<Vector<D>> forces;
    std::vector<std::pair<double, int>> by_spare_force;
    for (int e = 0; e < graph_.size(); ++e) {
      forces.push_back(losses_[e].multiplier());
      const double weight = graph_.edges[e].translation_weight;
      if (graph_.edges[e].measures_translation())
        by_spare_force.emplace_back(weight * (losses_[e].load(forces[e]) - 1.001), e);
    }
    std::sort(by_spare_force.begin(), by_spare_force.end());
    DisjointSets joined(graph_.poses);
    std::vector<int> tree_edges;
    std::vector<Ends> tree_ends;
    for (const auto& [spare, e] : by_spare_force) {
      if (!joined.unite(pattern_.ends(e).from, pattern_.ends(e).to)) continue;
      tree_edges.push_back(e);
      tree_ends.push_back(pattern_.ends(e));
    }
    const Forest tree = spanning_forest({graph_.poses, std::move(tree_ends)});
    for (auto node = tree.order.rbegin(); node != tree.order.rend(); ++node) {
      const Link& up = tree.to_parent[*node];
      if (up.edge < 0) continue;
      const int e = tree_edges[up.edge];
      const Vector<D> change =
          (up.outgoing ? 1 : -1) * (frame(e).transpose() * imbalance.segment<D>(Index{*node} * D));
      forces[e] += change;
      scatter(e, change, imbalance);
    }
    return forces;
  }

  const LeveredGraph<D>& graph_;
  const BlockPattern& pattern_;
  std::vector<Matrix<D, D>> frames_;  // in which the residuals are taken
  std::vector<Vector<D>> targets_;
  std::vector<SmoothedLoss<D>> losses_;
  LinearSolver<double> solver_;
};

}  // namespace

template <int D>
TranslationStage solve_robust_translations(const LeveredGraph<D>& graph,
                                           const BlockPattern& pattern, Loss loss, RunControl& run,
                                           Poses<D>& poses) {
  fit_translations(graph, pattern, run.pool(), poses);
  Point t(Index{graph.poses} * D);
  for (Index i = 0; i < graph.poses; ++i) t.segment<D>(i * D) = poses[i].translation;

  TranslationProblem<D> problem(graph, pattern, loss, poses, run.pool());
  TranslationStage stage{problem.cost(t), 0};
  const double tolerance = run.options().tolerance;
  const double least_zone = 1e-12 * typical_length(graph);
  double zone = kZoneShrink * problem.mean_residual(t);
  for (int round = 0; round < kMostRounds && zone > least_zone; ++round) {
    const double gap = stage.cost - stage.lower_bound;
    if (gap <= tolerance * stage.lower_bound || run.should_stop()) break;
    run.report("translations", "round " + std::to_string(round + 1));
    problem.smooth(zone);
    const LocalGoal goal{1e-4 * gap * gap / stage.cost, kIterationsPerRound};
    if (minimise_by_trust_region(problem, goal, run, t)) zone *= kZoneShrink;
    stage.lower_bound = std::max(stage.lower_bound, problem.lower_bound(t));
    const double cost = problem.cost(t);
    if (!(cost < stage.cost)) continue;
    stage.cost = cost;
    for (Index i = 0; i < graph.poses; ++i) poses[i].translation = t.segment<D>(i * D);
  }
  return stage;
}

template <int D>
double translation_cost(const LeveredGraph<D>& graph, Loss loss, const Poses<D>& poses) {
  double sum = 0;
  for (Index e = 0; e < graph.size(); ++e) {
    const Measurement<D>& edge = graph.edges[e];
    const Pose<D> relative = poses[edge.from].between(poses[edge.to]);
    const Vector<D> miss = edge.shift_miss(relative);
    sum += SmoothedLoss<D>(loss, edge.translation_weight)
               .cost(graph.axes_of(e).from_axes.transpose() * miss);
  }
  return sum;
}

template TranslationStage solve_robust_translations(const LeveredGraph<2>&, const BlockPattern&,
                                                    Loss, RunControl&, Poses<2>&);
template TranslationStage solve_robust_translations(const LeveredGraph<3>&, const BlockPattern&,
                                                    Loss, RunControl&, Poses<3>&);
template double translation_cost(const LeveredGraph<2>&, Loss, const Poses<2>&);
template double translation_cost(const LeveredGraph<3>&, Loss, const Poses<3>&);

}  // namespace certipose::internal
