#include "src/pipeline/chi_squared.h"

#include "certify/minorant.h"
#include "src/pipeline/description.h"
#include "src/pipeline/edge_noise.h"

namespace certipose::internal {

template <int D>
ChiSquaredProblem<D>::ChiSquaredProblem(const PoseGraph<D>& graph, const Problem<D>& problem,
                                        const EdgeFlags& kept, const MapWeights& weights,
                                        RunControl& run)
    : run_(run), graph_{subgraph(problem.graph, kept)}, pattern_(run.ordered(graph_.pattern())) {
  const bool rotations_only = run.options().rotations_only;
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
    if (!self_loop && (e == Problem<D>::kUnused || kept[e] == 0)) return;
    if (last != statement.term.information)
      usable = cost_information<D>(last = statement.term.information, rotations_only);
    ChiSquaredTerm<D>& term = self_loop ? self_loops_.emplace_back() : graph_.terms[term_of[e]];
    const DeviationFactors factors = self_loop || weights.empty() ? DeviationFactors() : weights[e];
    term = statement.term;
    term.information = usable.with_factors(factors.translation, factors.rotation);
    coverage.repaired += usable.repaired ? 1 : 0;
    if (self_loop) return;

    Measurement<D>& edge = graph_.edges[term_of[e]];
    if (!term.is_direction && !edge.measures_translation()) {
      term.measured.translation = term.lever = Vector<D>::Zero();
    } else if (!term.is_direction && !statement.from) {
      term.measured.translation -= problem.world_origin;
    }
    edge.translation_weight /= factors.translation;
    edge.rotation_weight /= factors.rotation;
    coverage.reweighted += factors.translation != 1 || factors.rotation != 1 ? 1 : 0;
  });
  coverage.total = problem.count();
  coverage.used = problem.count(&kept);
  coverage.fixed_poses = !graph.fixed_poses().empty();
  words_ = chi_squared_in_words(run.options(), coverage);
}

template <int D>
ChiSquaredMinimum<D> ChiSquaredProblem<D>::minimise(Poses<D> start, const Estimate<D>& isotropic) {
  negligible_cost_ = isotropic.negligible_cost;
  std::vector<Poses<D>> starts{isotropic.poses};
  starts.push_back(std::move(start));
  return minimise_chi_squared(graph_, pattern_, std::move(starts),
                              isotropic.certificate.lower_bound, negligible_cost_, run_);
}

template <int D>
double ChiSquaredProblem<D>::cost_rounding(const Poses<D>& poses) const {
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
  ChiSquared proof{words_, Status::kBounded, chi_squared(graph_, poses, run_.pool()),
                   best.lower_bound, best.cost};
  const double rounding = cost_rounding(poses);
  const bool negligible = proof.cost + rounding <= negligible_cost_;
  for (const ChiSquaredTerm<D>& term : self_loops_) {
    const double cost = cost_of(term, Pose<D>());
    proof.cost += cost;
    proof.best_cost += cost;
    proof.lower_bound += std::max(0.0, cost - internal::cost_rounding(term, Pose<D>(), Pose<D>()));
  }
  proof.best_cost = std::min(proof.best_cost, proof.cost);
  const double gap = proof.cost + rounding - proof.lower_bound;
  if (negligible || gap <= run_.options().tolerance * proof.lower_bound)
    proof.status = Status::kOptimal;
  return proof;
}

template class ChiSquaredProblem<2>;
template class ChiSquaredProblem<3>;

}  // namespace certipose::internal
