#include "src/pipeline/chi_squared.h"

#include "certify/minorant.h"
#include "solvers/staircase/range_bound.h"
#include "src/pipeline/description.h"
#include "src/pipeline/edge_noise.h"

namespace certipose::internal {

template <int D>
ChiSquaredProblem<D>::ChiSquaredProblem(const PoseGraph<D>& graph, const Problem<D>& problem,
                                        const EdgeFlags& kept, const MapWeights& weights,
                                        RunControl& run, bool logarithmic)
    : run_(run), graph_{subgraph(problem.graph, kept)}, pattern_(run.ordered(graph_.pattern())) {
  std::vector<int> term_of(kept.size(), -1);
  graph_.terms.reserve(graph_.size());
  for (const int e : flagged(kept)) {
    term_of[e] = static_cast<int>(graph_.terms.size());
    graph_.terms.push_back({problem.graph.edges[e].pose});  // all that a hold needs
  }
  ChiSquaredCoverage coverage;
  Information<D> last = Information<D>::Zero();  // most files repeat one matrix
  CostInformation<D> usable;
  problem.for_each_statement(graph, [&](const Statement<D>& statement, int e) {
    const bool self_loop = statement.from == statement.to;
    if (!self_loop && e == Problem<D>::kUnused) return;
    const bool counts = self_loop || kept[e] != 0;
    if (!counts && !run.options().prove_rejections) return;
    if (last != statement.term.information) {
      usable = CostInformation<D>(last = statement.term.information, problem.planar);
      if (run.options().rotations_only) usable.drop_translation();
    }
    const DeviationFactors factors = self_loop || weights.empty() ? DeviationFactors() : weights[e];
    ChiSquaredTerm<D> term = statement.term;
    usable.apply(factors.translation, factors.rotation, term);
    term.is_logarithmic = logarithmic && !term.is_direction &&
                          !term.information.template bottomRows<kRotationDof<D>>().isZero(0);
    coverage.repaired += counts && usable.repaired ? 1 : 0;
    if (self_loop) return self_loops_.push_back(term);

    const Measurement<D>& stated = problem.graph.edges[e];
    if (!term.is_direction && !stated.measures_translation()) {
      term.measured.translation = term.lever = Vector<D>::Zero();
    } else if (!term.is_direction && !statement.from) {
      term.measured.translation -= problem.world_origin;
    }
    if (!counts) {
      rejected_.push_back({{stated.from, stated.to}, term, stated.kind == Kind::kHorizontal});
      return rejected_numbers_.push_back(e);
    }
    graph_.terms[term_of[e]] = term;
    graph_.edges[term_of[e]].translation_weight /= factors.translation;
    graph_.edges[term_of[e]].rotation_weight /= factors.rotation;
    coverage.reweighted += factors.translation != 1 || factors.rotation != 1 ? 1 : 0;
  });
  coverage.planar = problem.planar;
  coverage.logarithmic = logarithmic;
  coverage.total = problem.count();
  coverage.used = problem.count(&kept);
  coverage.fixed_poses = !graph.fixed_poses().empty();
  words_ = chi_squared_in_words(run.options(), coverage);
}

template <int D>
void ChiSquaredProblem<D>::settle(ChiSquaredMinimum<D>& best, Poses<D> start) const {
  best.escape(std::move(start));
  bound_with_ranges(graph_, pattern_, run_, best);
}

template <int D>
double ChiSquaredProblem<D>::cost_rounding(const Poses<D>& poses) const {
  double sum = rounding_between_poses(poses);
  for (const ChiSquaredTerm<D>& term : self_loops_)
    sum += internal::cost_rounding(term, Pose<D>(), Pose<D>());
  return sum;
}

template <int D>
double ChiSquaredProblem<D>::rounding_between_poses(const Poses<D>& poses) const {
  return run_.pool().sum_chunks(
      graph_.size(), ThreadPool::grain_for(400), [&](Index begin, Index end) {
        double sum = 0;
        for (Index e = begin; e < end; ++e) {
          const auto [from, to] = pattern_.ends(e);
          sum += internal::cost_rounding(graph_.terms[e], poses[from], poses[to]);
        }
        return sum;
      });
}

template <int D>
ChiSquared ChiSquaredProblem<D>::judge(const Poses<D>& poses,
                                       const ChiSquaredMinimum<D>& best) const {
  ChiSquared proof{words_, Status::kBounded, cost(poses), best.lower_bound(), best.cost()};
  double rounding = rounding_between_poses(poses);
  const bool negligible = proof.cost + rounding <= best.negligible_cost();
  if (proof.lower_bound > proof.cost)
    proof.lower_bound = credible_bound(proof.lower_bound, proof.cost, rounding);
  if (proof.lower_bound > proof.best_cost)
    proof.lower_bound =
        credible_bound(proof.lower_bound, proof.best_cost, rounding_between_poses(best.poses()));
  for (const ChiSquaredTerm<D>& term : self_loops_) {
    const double own = cost_of(term, Pose<D>());
    const double error = internal::cost_rounding(term, Pose<D>(), Pose<D>());
    proof.cost += own;
    proof.best_cost += own;
    proof.lower_bound += std::max(0.0, own - error);
    rounding += error;
  }
  proof.best_cost = std::min(proof.best_cost, proof.cost);
  const double gap = proof.cost + rounding - proof.lower_bound;
  const double tolerance = run_.options().tolerance;
  const bool resolved = rounding <= best.negligible_cost() + tolerance * proof.cost;
  if ((negligible && resolved) || gap <= tolerance * proof.lower_bound)
    proof.status = Status::kOptimal;
  return proof;
}

template class ChiSquaredProblem<2>;
template class ChiSquaredProblem<3>;

}  // namespace certipose::internal
